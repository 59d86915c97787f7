// The request form. Models come from /models, and the other fields from the OpenAPI document.

import { element, find } from "./dom.js";
import { Field } from "./field.js";
import { Unreadable } from "./values.js";

const SECTIONS = {
  "#contract-fields": ["payoff", "strikes", "polynomial", "valuation_date", "maturity", "rate", "exercise", "exercise_dates"],
  "#method-fields": ["policy", "accuracy", "greeks"],
  "#settings-fields": ["N", "seed", "upper_bound", "settings"],
};

// Fields that take more than one type of JSON value.
const KINDS = { "/valuation_date": "date", "/maturity": "time", "/rate": "number_or_curve", "/exercise": "exercise" };

// A job's request has its preset spelled out, which would override a later change to these.
const PRESET_INPUTS = ["/policy", "/accuracy", "/N", "/exercise"];

/** The fields for one property of a JSON schema; an object gives one for each of its members. */
function schemaFields(pointer, property, schemas) {
  const label = pointer.split("/").at(-1);
  const hint = property.description?.replaceAll("`", "");
  if (pointer in KINDS) return [new Field({ pointer, label, kind: KINDS[pointer], fallback: property.default, hint })];
  const option = (property.anyOf ?? property.oneOf ?? [property])[0];
  const type = option.$ref ? schemas[option.$ref.split("/").at(-1)] : option;
  if (type.properties) {
    return Object.entries(type.properties).flatMap(([name, member]) => schemaFields(`${pointer}/${name}`, member, schemas));
  }
  const kind = type.enum ? "choice" : ({ array: "numbers", boolean: "boolean" }[type.type] ?? "number");
  const field = new Field({ pointer, label, kind, choices: type.enum, fallback: property.default, hint });
  if (kind === "number" && property.anyOf) field.control.placeholder = "default";
  return [field];
}

function parameterFields({ name, kind, choices, range, description, default: fallback, parameters }) {
  if (kind === "object") return parameters.flatMap((each) => parameterFields({ ...each, name: `${name}/${each.name}` }));
  // Limits such as 1e+15 only guard against overflow, and would crowd out the description.
  const limits = range && kind !== "choice" && !range.includes("e+") ? ` In\u00a0${range.replace(" ", "\u00a0")}.` : "";
  const hint = description.replaceAll("`", "") + limits;
  const label = name.replace("/", " ");
  return [new Field({ pointer: `/model/${name}`, label, kind, choices, fallback, hint, wide: kind === "choice" })];
}

export class RequestForm {
  #models;
  #type;
  #parameters = [];
  #others = [];
  #spelledOut = new Set();

  constructor(models, schemas) {
    this.#models = models;
    const choices = models.map((model) => [model.type, model.title]);
    this.#type = new Field({ pointer: "/model/type", label: "type", kind: "choice", choices, fallback: models[0].type, wide: true });
    find("#model-choice").replaceChildren(this.#type.node);
    for (const [section, names] of Object.entries(SECTIONS)) {
      const fields = names.flatMap((name) => schemaFields(`/${name}`, schemas.PriceRequest.properties[name], schemas));
      find(section).replaceChildren(...fields.map((field) => field.node));
      this.#others.push(...fields);
    }

    this.#type.control.addEventListener("input", () => this.fillExample(this.#type.control.value));
    this.field("/payoff").control.addEventListener("input", () => this.#showPayoffFields());
    // Each of the two takes the other's place.
    const styles = ["/exercise", "/exercise_dates"].map((pointer) => this.field(pointer));
    styles.forEach((field, index) => field.control.addEventListener("input", () => styles[1 - index].fill({})));
    for (const field of this.#others) {
      field.control.addEventListener("input", () => {
        this.#spelledOut.delete(field);
        if (PRESET_INPUTS.includes(field.pointer)) this.#spelledOut.forEach((setting) => setting.fill({}));
      });
    }
  }

  get #fields() {
    return [this.#type, ...this.#parameters, ...this.#others];
  }

  field(pointer) {
    return this.#fields.find((field) => field.pointer === pointer);
  }

  #model(type) {
    return this.#models.find((model) => model.type === type);
  }

  fillExample(type) {
    this.fill(this.#model(type).example);
  }

  fill(request) {
    const model = this.#model(request.model.type);
    this.#parameters = model.parameters.flatMap(parameterFields);
    find("#model-fields").replaceChildren(...this.#parameters.map((field) => field.node));
    find("#model-description").textContent = model.description;
    find("#model-equation").textContent = model.equation;
    find("#upload").hidden = model.type !== "paths";
    find("#request-error").replaceChildren();
    for (const field of this.#fields) field.fill(request);
    this.#spelledOut = new Set(this.#others.filter((field) => field.path[0] === "settings" && field.control.value));
    this.#showPayoffFields();
  }

  #showPayoffFields() {
    const payoff = this.field("/payoff").control.value;
    this.field("/strikes").node.hidden = !["put", "call"].includes(payoff);
    for (const field of this.#others) {
      if (field.path[0] === "polynomial") field.node.hidden = payoff !== "polynomial";
    }
  }

  /** The request as typed, and an error for each field that could not be read. */
  read() {
    const [request, errors] = [{}, []];
    for (const field of this.#fields) {
      try {
        field.addTo(request);
      } catch (error) {
        if (!(error instanceof Unreadable)) throw error;
        errors.push({ pointer: field.pointer, detail: error.message });
      }
    }
    return { request, errors };
  }

  /** Puts each error beside its field, or above the button if it has none; focuses the first. */
  showErrors(errors) {
    for (const field of this.#fields) field.clearError();
    const general = [];
    for (const error of errors) {
      const field = this.#fields.find((candidate) => candidate.owns(error.pointer));
      if (field) field.showError(error);
      else general.push(error.pointer ? `${error.pointer.slice(1)}: ${error.detail}` : error.detail);
    }
    find("#request-error").replaceChildren(...general.map((text) => element("div", {}, text)));
    const first = this.#fields.find((field) => field.error.textContent);
    first?.control.focus();
    first?.node.scrollIntoView({ block: "nearest" });
  }
}
