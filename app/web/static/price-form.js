// The form of a request to price.

import { curlCommand } from "./api.js";
import { ContractFields } from "./contract-fields.js";
import { find } from "./dom.js";
import { Field } from "./field.js";
import { Form } from "./form.js";
import { ModelFields } from "./model-fields.js";
import { today } from "./times.js";

const POLICIES = [
  ["regression", "regression: tightest bounds"],
  ["deep", "deep: reads the path’s signature"],
  ["linear", "linear: as in the paper"],
  ["expected_signature", "expected signature: for study"],
];
const BY_ACCURACY = "by accuracy";

const METHOD = [
  { pointer: "/valuation_date", label: "Valuation date", kind: "date", hint: "Needed for any other date." },
  { pointer: "/rate", label: "Interest rate", kind: "number_or_curve", fallback: 0, hint: "5% is 0.05." },
  { pointer: "/policy", label: "Exercise policy", choices: POLICIES, empty: "deep; regression for a book or swing", wide: true },
  { pointer: "/accuracy", label: "Accuracy", choices: ["fast", "standard", "high"], fallback: "standard" },
  { pointer: "/greeks", label: "Greeks", kind: "boolean", fallback: false },
];
const SETTINGS = [
  { pointer: "/upper_bound", label: "Upper bound", kind: "boolean", fallback: true },
  { pointer: "/seed", label: "Random seed", fallback: 0 },
  { pointer: "/settings/tolerance", label: "Tolerance", empty: "none", hint: "Prices on until the standard error is below it." },
  { pointer: "/settings/price_paths", label: "Pricing paths", empty: BY_ACCURACY },
  { pointer: "/settings/train_paths", label: "Training paths", empty: BY_ACCURACY },
  { pointer: "/settings/steps_per_date", label: "Steps between dates", empty: BY_ACCURACY },
  { pointer: "/N", label: "Signature level", empty: "usually 3", hint: "From here on: for signature policies." },
  { pointer: "/settings/train_steps", label: "Training steps", empty: BY_ACCURACY },
  { pointer: "/settings/hidden_layers", label: "Hidden layers", empty: "2" },
  { pointer: "/settings/width", label: "Their width", empty: "by the level" },
  { pointer: "/settings/memory", label: "Memory", kind: "choice", choices: ["fading", "none"], empty: "the policy’s own" },
  { pointer: "/settings/randomization", label: "Randomization", kind: "choice", choices: [["log_logistic", "log-logistic"], "exponential"], empty: "the usual one" },
].map((field) => ({ kind: "number", ...field }));

// A job's request has its preset spelled out, which would override a later change to these.
const PRESET_INPUTS = ["/model/type", "/kind", "/style", "/exercise", "/first_day", "/policy", "/accuracy", "/N"];

export class PriceForm extends Form {
  route = "price";
  #spelledOut = new Set();
  #spot = null;

  constructor(models) {
    super(find("#request"));
    this.model = new ModelFields(models);
    this.contract = new ContractFields();
    const [method, settings] = [METHOD, SETTINGS].map((fields) => fields.map((field) => new Field(field)));
    find("#method-fields").replaceChildren(...method.map((field) => field.node));
    find("#settings-fields").replaceChildren(...settings.map((field) => field.node));
    this.method = [...method, ...settings];

    this.model.type.control.addEventListener("input", () => this.#changeModel());
    this.contract.kind.control.addEventListener("input", () => this.#changeKind());
    find("#load-example").addEventListener("click", () => this.fillExample(this.model.type.text));
    this.node.addEventListener("picked", () => this.field("/valuation_date").text || this.field("/valuation_date").set(today()));
    this.node.addEventListener("input", ({ target }) => {
      const field = this.fields.find((each) => each.control === target);
      this.#spelledOut.delete(field);
      if (PRESET_INPUTS.includes(field?.pointer)) this.#spelledOut.forEach((setting) => setting.set(null));
      this.#refresh();
    });
  }

  get fields() {
    return [...this.model.fields, ...this.contract.fields, ...this.method];
  }

  /** A contract of the user's own stays, and so does the spot that its strikes were chosen for. */
  #changeModel() {
    const own = this.contract.edited;
    this.model.show(own && this.#spot > 0 ? { spot: this.#spot } : {});
    if (own) return;
    const { example } = this.model.model;
    this.contract.fill(example);
    if (!this.field("/rate").edited) this.field("/rate").fill(example);
  }

  /** What a book and a swing usually need, unless the user has chosen otherwise. */
  #changeKind() {
    const suggest = (pointer, value) => this.field(pointer).edited || this.field(pointer).set(value);
    const { kind, style } = this.contract;
    if (kind.text === "strikes") return;
    suggest("/policy", null);
    if (kind.text === "swing" && style.text === "american") style.set("even");
    if (kind.text !== "book") return;
    suggest("/greeks", true);
    suggest("/accuracy", "fast");
    if (style.text === "even" && this.field("/model/dividends")) suggest("/style", "american");
  }

  #refresh() {
    const { request, errors } = this.read();
    this.#spot = request.model.spot ?? this.#spot;
    this.contract.dates.control.placeholder = request.model.type === "paths" ? "one for each step" : this.model.model.exercise_dates;
    find("#curl pre").textContent = errors.length ? "# A field of the form cannot be read." : curlCommand(request);
  }

  fillExample(type) {
    const { example } = this.model.models.find((model) => model.type === type);
    this.fill({ ...example, model: { ...example.model, id: null } });
    for (const field of this.fields) field.edited = false;
  }

  fill(request) {
    this.model.fill(request);
    this.contract.fill(request);
    for (const field of this.method) field.fill(request);
    this.contract.edited = this.field("/rate").edited = true;
    for (const each of [this.contract.kind, this.contract.style]) each.edited = false;
    this.#spelledOut = new Set(this.method.filter((field) => field.path[0] === "settings" && field.text));
    this.showErrors([]);
    this.#refresh();
  }

  /** Takes a fitted market. A book or a swing that suits it stays; else it gets the `suggested` contract. */
  useMarket(market, suggested) {
    const { kind, book } = this.contract;
    if (suggested.swing ? kind.text !== "swing" : kind.text !== "book" || !book.value) return this.fill({ ...market, ...suggested });
    this.model.fill(market);
    for (const pointer of ["/valuation_date", "/rate"]) this.field(pointer).fill(market);
    if (!suggested.swing && !this.contract.style.edited) this.contract.style.set(suggested.exercise);
    this.#spelledOut.forEach((setting) => setting.set(null));
    this.node.querySelector("#contract-fields").dispatchEvent(new Event("input", { bubbles: true }));
  }
}
