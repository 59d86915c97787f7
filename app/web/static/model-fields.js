// The model's part of the form. Its parameters come from /models.

import { drawPreview } from "./data-plots.js";
import { count } from "./digits.js";
import { find } from "./dom.js";
import { Field } from "./field.js";
import { forwardsField } from "./forwards-field.js";
import { DAY_FIRST, DECIMAL, Upload } from "./upload.js";
import { spaced } from "./words.js";

const LAYOUT = [
  { name: "transpose", label: "Each column is a path", kind: "boolean", empty: "no" },
  { name: "header", label: "The first row holds labels", kind: "boolean" },
  { name: "index", label: "The first column holds labels", kind: "boolean" },
  DECIMAL,
  { name: "channels", label: "Prices on each path", choices: [..."1234567"] },
  { name: "times", label: "Times of the points", kind: "string", hint: "Separated by commas; or true or false, for whether the labels are times." },
  DAY_FIRST,
  { name: "sheet", label: "The one sheet to read", kind: "string" },
];
// These describe the market, so all models that have them share them. A sigma or a rho is each model's own.
const OF_THE_MARKET = ["spot", "dividends", "dividend_yield", "future", "xi"];

export class ModelFields {
  #form;
  #byType = new Map();
  #shown = null;

  constructor(form, models) {
    this.#form = form;
    this.models = models;
    const choices = models.map((model) => [model.type, model.title]);
    this.type = new Field(form, { pointer: "/model/type", label: "Type", choices, fallback: models[0].type, wide: true });
    this.upload = this.#pathsField();
    this.forwards = forwardsField(form, "field-model-forwards", "Forward quotes");
    for (const model of models) this.#byType.set(model.type, model.parameters.flatMap((parameter) => this.#fieldsOf(model, parameter)));
    find("#model-choice").replaceChildren(this.type.node);
    find("#upload").replaceChildren(this.upload.node);
  }

  #fieldsOf(model, { name, kind, choices, range, description, default: fallback, parameters }) {
    if (kind === "forwards") return [this.forwards];
    if (kind === "object") return parameters.flatMap((each) => this.#fieldsOf(model, { ...each, name: `${name}/${each.name}` }));
    // Limits such as 1e+15 only guard against overflow, and would crowd out the description.
    const [, low, high] = range?.match(/^.([^e]+), ([^e]+).$/) ?? [];
    const hint = description.replaceAll("`", "").replaceAll("_", " ") + (kind !== "choice" && high ? ` From\u00a0${low}\u00a0to\u00a0${high}.` : "");
    const shared = OF_THE_MARKET.includes(name) || (name === "curve_shape" && model.parameters.some((each) => each.name === "xi"));
    const [pointer, key] = [`/model/${name}`, `${shared ? "market" : model.type}/${name}`];
    return [new Field(this.#form, { pointer, key, label: spaced(name), kind, choices: kind === "choice" ? choices : undefined, fallback, hint })];
  }

  /** The upload of sample paths. It adds nothing to the request itself, but fills in the field of the paths' id. */
  #pathsField() {
    const upload = new Upload(this.#form, {
      id: "upload",
      pointer: "/paths",
      label: "Drop sample paths here (CSV, .xlsx or .npy)",
      route: "paths",
      query: () => ({ preview: true }),
      options: LAYOUT,
      optional: true,
      onRead: (set) => this.#id.set(set.id, "file"),
      describe(set) {
        drawPreview(upload.preview, set);
        return [`Read ${count(set.paths, "path")} of ${count(set.steps, "step")}${set.channels > 1 ? `, with ${set.channels} channels` : ""}`];
      },
    });
    upload.addTo = () => {};
    return upload;
  }

  get #id() {
    return this.#byType.get("paths").find((field) => field.pointer === "/model/id");
  }

  get model() {
    return this.models.find((model) => model.type === this.type.text);
  }

  get fields() {
    return [this.type, this.upload, ...this.#byType.get(this.type.text)];
  }

  /** Editing either the file of paths or their id clears the other, so that the two never disagree. */
  edited(field) {
    if (field === this.#id) this.upload.clear();
    else if (field === this.upload || this.upload.options.includes(field)) this.#id.clear();
  }

  /** Fills the fields that the user has not given from the new model's example, except the spot if `keepSpot`. */
  fillGaps(keepSpot) {
    const { state } = this.#form;
    const variance = state.isOwn("market/xi") && state.get("market/xi").text && this.fields.some((field) => field.key === "market/xi");
    for (const field of this.fields.filter((each) => each instanceof Field && each !== this.type && !state.isOwn(each.key))) {
      if (variance && ["v0", "theta"].includes(field.path[1])) field.clear();
      else if (!(keepSpot && field.key === "market/spot" && Number(field.text) > 0)) field.fill({ model: { ...this.model.example.model, id: null } }, "example");
    }
  }

  arrange() {
    const { type, example, description, equation } = this.model;
    const own = this.#byType.get(type);
    const [first, more] = [true, false].map((usual) => own.filter((field) => (field === this.forwards || field.path[1] in example.model) === usual));
    if (this.#shown !== type) {
      this.#shown = type;
      find("#model-fields").replaceChildren(...first.map((field) => field.node));
      find("#model-more .fields").replaceChildren(...more.map((field) => field.node));
      find("#model-description").textContent = description;
      find("#model-equation").textContent = equation;
    }
    find("#upload").hidden = this.upload.node.hidden = type !== "paths";
    const quoted = own.includes(this.forwards) && this.forwards.given;
    for (const field of more) field.node.hidden = quoted && ["forward_curve", "curve_shape"].includes(field.path[1]);
    const applying = more.filter((field) => field.applies);
    const given = applying.filter((field) => field.given);
    const names = new Set((given.length ? given : applying).map((field) => spaced(field.path[1])));
    find("#model-more summary").textContent = `${given.length ? "Also given" : "More"}: ${[...names].join(", ") || "its equation"}`;
  }
}
