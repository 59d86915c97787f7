// The form of a request to price.

import { curlCommand } from "./api.js";
import { ContractFields } from "./contract-fields.js";
import { find, setText } from "./dom.js";
import { Field, foldTitle } from "./field.js";
import { Form } from "./form.js";
import { ModelFields } from "./model-fields.js";
import { keyOf, namesIn } from "./names.js";
import { PAYOFFS } from "./payoffs.js";
import { today } from "./times.js";

const POLICIES = [
  ["regression", "regression: quick, tight bounds"],
  ["deep", "deep: reads the path’s signature"],
  ["linear", "linear: as in the paper"],
  ["expected_signature", "expected signature: for study"],
];
const BY_ACCURACY = "by accuracy";

const METHOD = [
  { pointer: "/valuation_date", label: "Valuation date", kind: "date", hint: "Needed if any time is a date." },
  { pointer: "/rate", label: "Interest rate", kind: "number_or_curve", fallback: 0, hint: "5% is 0.05." },
  { pointer: "/policy", label: "Exercise policy", choices: POLICIES, empty: "deep if plain, else regression", wide: true },
  { pointer: "/accuracy", label: "Accuracy", choices: ["fast", "standard", "high"], fallback: "standard" },
  { pointer: "/greeks", label: "Greeks", kind: "boolean", fallback: false },
];
const MORE_OF_THE_MARKET = [
  { pointer: "/underlying", label: "Underlying", kind: "word", empty: "any", hint: "Of a book, only the options on this name are priced." },
  { pointer: "/timezone", label: "Time zone", kind: "word", empty: "the valuation’s", hint: "Where dates close, as America/New_York." },
  { pointer: "/surface", label: "Volatility surface", kind: "surface", empty: "none", hint: "With one, as a fit gives, puts and calls get a mark." },
];
const SETTINGS = [
  { pointer: "/upper_bound", label: "Upper bound", kind: "boolean", fallback: true },
  { pointer: "/seed", label: "Random seed", fallback: 0 },
  { pointer: "/settings/tolerance", label: "Tolerance", empty: "none", hint: "Adds paths until the standard error is below this." },
  { pointer: "/settings/price_paths", label: "Pricing paths", empty: BY_ACCURACY },
  { pointer: "/settings/train_paths", label: "Training paths", empty: BY_ACCURACY },
  { pointer: "/settings/steps_per_date", label: "Steps between dates", empty: BY_ACCURACY },
  { pointer: "/N", label: "Signature level", empty: "usually 3", hint: "This and the fields after it are for signature policies." },
  { pointer: "/settings/train_steps", label: "Training steps", empty: BY_ACCURACY },
  { pointer: "/settings/hidden_layers", label: "Hidden layers", empty: "2" },
  { pointer: "/settings/width", label: "Their width", empty: "by the level" },
  { pointer: "/settings/memory", label: "Memory", kind: "choice", choices: ["fading", "none"], empty: "the policy’s own" },
  { pointer: "/settings/randomization", label: "Randomization", kind: "choice", choices: [["log_logistic", "log-logistic"], "exponential"], empty: "the usual one" },
].map((field) => ({ kind: "number", ...field }));

// A job's request spells out the settings that its accuracy preset chose. Editing any field but these clears those
// settings, which would otherwise override the preset for the new request.
const LEAVE_THE_PRESET = /^\/(strikes|seed|greeks|upper_bound|underlying|surface|settings\/.*)$/;
const SET_THE_LEVEL = ["/model/type", "/kind", "/path", "/policy"];
const MARKET = ["/underlying", "/timezone", "/valuation_date", "/rate", "/surface"];

export class PriceForm extends Form {
  route = "price";
  #neededMarket = false; // whether the fold of the market was needed when the form was last drawn

  constructor(models) {
    super(find("#request"));
    const [method, market, settings] = [METHOD, MORE_OF_THE_MARKET, SETTINGS].map((fields) => fields.map((field) => new Field(this, field)));
    find("#method-fields").replaceChildren(...method.map((field) => field.node));
    find("#market-more .fields").replaceChildren(...market.map((field) => field.node));
    find("#settings-fields").replaceChildren(...settings.map((field) => field.node));
    Object.assign(this, { method: [...method, ...market, ...settings], market, settings, contract: new ContractFields(this), model: new ModelFields(this, models) });

    find("#load-example").addEventListener("click", () => this.fillExample(this.model.type.text));
    this.node.addEventListener("picked", () => {
      if (!this.field("/valuation_date").text) this.field("/valuation_date").set(today(), "user");
      this.render();
    });
  }

  get fields() {
    return [...this.model.fields, ...this.contract.fields, ...this.method];
  }

  edited(field) {
    this.model.edited(field);
    if (this.contract.fields.includes(field)) this.state.delete("suggested");
    if (field === this.model.type) this.#changeModel();
    if (field === this.contract.kind) this.#changeKind();
    if (field === this.contract.path.kind) this.#changePath(field);
    if (!LEAVE_THE_PRESET.test(field.pointer)) this.#dropPreset();
    if (SET_THE_LEVEL.includes(field.pointer) && this.field("/N").by === "job") this.field("/N").clear();
    super.edited(field);
  }

  #dropPreset() {
    for (const setting of this.settings) if (setting.by === "preset") setting.clear();
  }

  /** Loads the new model's example, but keeps a contract that the user has entered, and the spot that its strikes go with. */
  #changeModel() {
    this.model.fillGaps(this.contract.own);
    if (this.contract.own) return;
    const { example } = this.model.model;
    this.contract.fill(example, "example");
    if (!this.state.isOwn(this.field("/rate").key)) this.field("/rate").fill(example, "example");
  }

  /** Switches to the usual settings of a book, a swing or a storage, except those that the user has chosen. */
  #changeKind() {
    const suggest = (pointer, value) => this.field(pointer).by === "user" || this.field(pointer).set(value, "example");
    const { kind, style, payoff, maturity, path } = this.contract;
    if (kind.text === "strikes") return;
    suggest("/policy", null);
    if (this.contract.hasVolumes && style.text === "american") style.set("even", "example");
    if (kind.text !== "book") return;
    // A row that lacks its expiry must not take that of an example.
    if (maturity.by === "example") maturity.clear();
    // Nor must every row take the barrier or the fixings of the option that was priced before.
    path.kind.clear();
    if (!PAYOFFS[payoff.text].sign) payoff.clear(); // a book holds only puts and calls
    suggest("/greeks", true);
    suggest("/accuracy", "fast");
    if (style.text === "even" && this.field("/model/dividends")) suggest("/style", "american");
  }

  /** A path-dependent option has another default policy, so an example's or an earlier job's gives way to that. */
  #changePath({ text }) {
    if (text !== "plain" && this.field("/policy").by !== "user" && this.field("/policy").text !== "regression") this.field("/policy").clear();
  }

  arrange() {
    this.model.arrange();
    this.contract.arrange();
    this.field("/surface").node.hidden = !this.field("/model/dividends"); // only a share has one
    this.#arrangeMarket();
    find("#settings-summary").textContent = foldTitle("More settings", this.settings);
    this.contract.dates.control.placeholder = this.model.type.text === "paths" ? "one for each step" : this.model.model.exercise_dates;
  }

  /** A single price needs none of these fields, so their fold opens only for a book, a swing or a storage, or once one is given. */
  #arrangeMarket() {
    const fold = find("#market-more");
    const needed = this.contract.kind.text !== "strikes" || this.market.some((field) => field.applies && field.given);
    if (needed && !this.#neededMarket) fold.open = true;
    this.#neededMarket = needed;
    setText(fold.querySelector("summary"), foldTitle(`More: underlying, time zone${this.field("/surface").applies ? ", volatility surface" : ""}`, this.market, "Also given"));
  }

  render() {
    super.render();
    const { request, errors } = this.read();
    this.contract.path.describe(request);
    this.contract.swing.describe(request);
    find("#curl pre").textContent = errors.length ? "# A field of the form cannot be read." : curlCommand(request);
  }

  /** Refuses to price one underlying's options in the market that a job or a fit gave for another. */
  read() {
    const { request, errors } = super.read();
    const [owner, names] = [this.state.get("owner").text, request.underlying ? [request.underlying] : namesIn(request.options ?? [])];
    if (owner && names.length === 1 && keyOf(names[0]) !== keyOf(owner) && this.field("/model/spot")?.by === "job") {
      const detail = `The market in this form is that of ${owner}. For ${names[0]}, open its fit and press “Price with this model”, or type its spot and its other terms.`;
      errors.push({ pointer: "/underlying", detail });
    }
    return { request, errors };
  }

  fillExample(type) {
    const { example } = this.model.models.find((model) => model.type === type);
    this.fill({ ...example, model: { ...example.model, id: null } }, "example");
  }

  take(request, by) {
    for (const field of [this.model.type, ...this.method]) field.fill(request, by);
    for (const field of this.model.fields) field.fill(request, by);
    this.contract.fill(request, by);
    this.state.set("owner", { text: request.underlying ?? "" });
    // A book's request has only the settings that were given.
    const spelledOut = request.options ? [] : this.settings.filter((field) => field.path[0] === "settings" && field.path[1] !== "tolerance");
    for (const field of spelledOut) field.fill(request, "preset");
  }

  /**
   * Fills the form with a fitted market and the `suggested` contract, and returns true. But the user's own contract is kept
   * for them to check, and the result is false, if it suits the market: a book, a swing, a storage, or a path-dependent
   * option that was not struck for another underlying.
   */
  useMarket(market, suggested) {
    const { kind, book, style, path } = this.contract;
    const owner = this.state.get("owner").text;
    const otherName = Boolean(owner) && keyOf(owner) !== keyOf(market.underlying ?? "");
    const suits = suggested.swing ? this.contract.hasVolumes : kind.text === "book" && book.given;
    const stays = !this.state.has("suggested") && (suits || (path.chosen && !otherName));
    const kept = [...(stays ? [...this.contract.fields, ...this.method] : []), book, ...book.options].filter((field) => !MARKET.includes(field.pointer));
    const entries = kept.map((field) => [field.key, this.state.get(field.key)]);
    this.fill({ ...market, ...suggested });
    for (const [key, entry] of entries) this.state.set(key, entry);
    if (!stays) this.state.set("suggested", {}); // until it is edited, the next fit may replace this contract
    if (suits && !suggested.swing && (otherName || style.by !== "user")) style.set(suggested.exercise, "job");
    this.#dropPreset();
    this.render();
    return !stays;
  }
}
