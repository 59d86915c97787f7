// The forms that fit a model: to an option chain, and to a price history.

import { redated } from "./dating.js";
import { drawChain, drawHistory } from "./data-plots.js";
import { count, short, significant } from "./digits.js";
import { element, find, setText } from "./dom.js";
import { Field, foldTitle } from "./field.js";
import { Form } from "./form.js";
import { forwardsField } from "./forwards-field.js";
import { isWithin, pathOf, putAt, valueAt } from "./pointer.js";
import { timeText } from "./times.js";
import { COLUMN, DAY_FIRST, DECIMAL, Upload } from "./upload.js";
import { spaced } from "./words.js";

const IMPLIED = "as the quotes imply";
const SHAPES = [["pattern", "each is a mean, with the pattern"], ["steps", "each holds until the next"], ["linear", "it is linear"]];
const WEIGHTINGS = [["expiry", "each expiry alike"], ["quote", "each quote alike"], ["spread", "tight quotes more"]];
const middleStrike = ({ quotes }) => quotes.map((quote) => quote.strike).sort((a, b) => a - b)[quotes.length >> 1];
const held = (name, empty = "fitted") => ({ pointer: `/model/${name}`, label: spaced(name), kind: "number", empty });

const CHAIN = {
  upload: {
    pointer: "/quotes",
    label: "Drop an option chain here, as it was downloaded (CSV or .xlsx)",
    route: "quotes",
    options: [
      DECIMAL,
      DAY_FIRST,
      { name: "payoff", label: "Its options are", choices: [["put", "puts"], ["call", "calls"]] },
      { name: "maturity", label: "They expire on", kind: "date" },
      { name: "volatilities", label: "Its bids and asks are", kind: "boolean", choices: [["false", "prices"], ["true", "volatilities"]] },
    ],
  },
  first: [
    { pointer: "/model/type", label: "Model", choices: [["rough_bergomi", "Rough Bergomi"], ["rough_heston", "Rough Heston"]], fallback: "rough_bergomi" },
    { pointer: "/exercise", label: "Quotes’ exercise", choices: [["american", "American"], ["european", "European"]], empty: "choose…", hint: "Shares and funds are mostly American, and indexes European." },
    { pointer: "/model/spot", label: "Spot", kind: "number", hint: "When the quotes were taken." },
    { pointer: "/valuation_date", label: "Valuation date", kind: "date" },
    { pointer: "/underlying", label: "Underlying", kind: "word", empty: "not named" },
    { pointer: "/timezone", label: "Time zone", kind: "word", empty: "the valuation’s", hint: "Where dates close, as America/New_York." },
    { pointer: "/model/dividends", label: "Cash dividends", kind: "dividends", empty: "none" },
  ],
  more: [
    { pointer: "/rate", label: "Interest rate", kind: "number_or_curve", empty: IMPLIED },
    { pointer: "/model/dividend_yield", label: "Dividend yield", kind: "number_or_curve", empty: IMPLIED },
    { pointer: "/model/future", label: "The spot is a future’s price", kind: "boolean", fallback: false },
    ...["hurst", "rho", "eta", "sigma"].map((name) => held(name)),
    held("kappa", "0"),
    { pointer: "/min_delta", label: "Least delta", kind: "number", fallback: 0.05 },
    { pointer: "/min_maturity", label: "First expiry", kind: "time", fallback: 7 / 365, empty: "in a week" },
    { pointer: "/max_maturity", label: "Last expiry", kind: "time", fallback: 2, empty: "in two years" },
    { pointer: "/weighting", label: "Weighting", choices: WEIGHTINGS, fallback: "expiry" },
    { pointer: "/seed", label: "Random seed", kind: "number", fallback: 0 },
  ],
};

const HISTORY = {
  upload: {
    pointer: "/history",
    label: "Drop hourly or daily power prices here (CSV or .xlsx)",
    route: "history",
    options: [
      COLUMN,
      { name: "time_column", label: "Column of the times", kind: "string", hint: "Its heading, or its number." },
      { name: "where", label: "Rows of one series", kind: "string", hint: "A column and its value, as Country:France." },
      { name: "period", label: "Average them to", choices: [["hour", "hours"]], empty: "days" },
      DECIMAL,
      DAY_FIRST,
    ],
  },
  first: [
    { pointer: "/valuation_date", label: "Valuation date", kind: "date", empty: "the last day" },
    { pointer: "/model/spot", label: "Spot", kind: "number", empty: "the last price" },
    { pointer: "/rate", label: "Interest rate", kind: "number_or_curve", empty: "0", hint: "5% is 0.05." },
    { pointer: "/underlying", label: "Underlying", kind: "word", empty: "not named", hint: "A name for its jobs, as DE-LU." },
  ],
  more: [
    ...["alpha", "lambda", "sigma"].map((name) => held(name)),
    held("sinh_scale", "if needed"),
    { pointer: "/model/link", label: "Fit a link", kind: "boolean", empty: "if needed", hint: "It gives the model the distribution of these prices." },
    { ...held("spikes/intensity", "if any"), hint: "0 rules spikes out." },
    ...["spikes/mean", "spikes/decay"].map((name) => held(name, "if any")),
    { pointer: "/timezone", label: "Time zone", kind: "word", empty: "none", hint: "Of the prices’ clock, as Europe/Berlin." },
    { pointer: "/model/forward_curve", label: "A forward curve, point by point", kind: "curve", empty: "in place of quotes" },
    { pointer: "/model/curve_shape", label: "Between its points", choices: SHAPES, fallback: "pattern", wide: true },
  ],
};

// The fields that do not describe one file's market, and so are kept when another file is chosen.
const OF_THE_METHOD = /^\/(model\/type|min_delta|weighting|seed|quotes|history)$/;

class FitForm extends Form {
  route = "calibrate";
  #typedBefore = new Map(); // the state when the file was chosen

  constructor(id, { upload, first, more }) {
    super(find(`#${id}`));
    this.upload = new Upload(this, { ...upload, id, describe: (found) => this.describe(found), onRead: (found, before) => this.onRead(found, before), warningsOf: (found) => this.warningsOf(found) });
    const [usual, others] = [first, more].map((fields) => fields.map((field) => new Field(this, { ...field, scope: `${id}-field` })));
    if (id === "history") usual.unshift(forwardsField(this, "history-forwards"));
    this.fields = [this.upload, ...usual, ...others];
    [this.more, this.moreTitle] = [others, element("summary")];
    this.notice = element("p", { class: "notice", role: "status" });
    const grid = (fields) => element("div", { class: "fields" }, ...fields.map((field) => field.node));
    const submit = element("div", { class: "submit" }, element("p", { class: "error", role: "alert" }), element("button", { class: "primary" }, "Calibrate"));
    this.node.replaceChildren(
      element("fieldset", { class: "double" }, element("legend", {}, "File"), this.upload.node),
      element("fieldset", {}, element("legend", {}, "What the file does not say"), this.notice, grid(usual), element("details", {}, this.moreTitle, grid(others)), submit),
    );
  }

  /** A job from another client may hold terms that have no field here. They are kept, so that the same fit is sent again. */
  take(request, by) {
    super.take(request, by);
    const pointers = [...Object.keys(request).map((name) => `/${name}`), ...Object.keys(request.model).map((name) => `/model/${name}`)];
    const unshown = pointers.filter((pointer) => !["/warnings", "/model/type"].includes(pointer) && !this.fields.some((field) => isWithin(field.pointer, pointer)));
    if (!unshown.length) return;
    const terms = unshown.map(pathOf).map((path) => [path, valueAt(request, path)]);
    this.state.set("unshown", { terms, text: `The job also gave ${terms.map(([path]) => spaced(path.at(-1))).join(", ")}. This form has no field for that, and sends it again until you choose another file.` });
  }

  read() {
    const { request, errors } = super.read();
    for (const [path, value] of this.state.get("unshown").terms ?? []) putAt(request, path, value);
    return { request, errors };
  }

  /** Clears what was typed for the previous file, unless the new file is a corrected copy of it. Returns those fields. */
  #clearTyped(found, before) {
    if (!before || (!before.renamed && this.sameMarket(found, before.answer))) return [];
    const typed = this.fields.filter((field) => !OF_THE_METHOD.test(field.pointer) && this.state.isOwn(field.key) && field.given && this.state.get(field.key) === this.#typedBefore.get(field.key));
    const own = typed.filter((field) => field.by !== "file");
    for (const field of typed) field.clear();
    return own;
  }

  /** Fills in what the file says of its market, except where the user has typed that for this file. */
  onRead(found, before) {
    const cleared = this.#clearTyped(found, before);
    for (const [pointer, value] of this.toldBy(found)) {
      const field = this.field(pointer);
      if (field.by !== "user" || !field.text) field.set(value, "file");
    }
    const names = cleared.filter((field) => !field.given).map((field) => `“${field.label ?? "Forward quotes"}”`);
    if (names.length) this.state.set("notice", { text: `Cleared, since they were for the last file: ${names.join(", ")}.` });
  }

  /** The values that a file gives for the form's fields, each as [pointer, value]. */
  toldBy() {
    return [];
  }

  warningsOf({ warnings = [] }) {
    return warnings;
  }

  edited(field) {
    if (field === this.upload) {
      this.#typedBefore = this.state.snapshot();
      for (const key of ["notice", "unshown"]) this.state.delete(key);
    }
    super.edited(field);
  }

  arrange() {
    setText(this.notice, this.state.get("notice").text || this.state.get("unshown").text);
    setText(this.moreTitle, foldTitle("Hold a parameter, and more", this.more, "Also given"));
  }
}

export class ChainForm extends FitForm {
  constructor() {
    super("chain", CHAIN);
  }

  arrange() {
    const bergomi = this.field("/model/type").text === "rough_bergomi";
    for (const name of ["eta", "sigma", "kappa"]) this.field(`/model/${name}`).node.hidden = bergomi !== (name === "eta");
    super.arrange();
  }

  sameMarket(one, other) {
    return ["underlying", "spot", "valuation_date"].every((name) => one[name] === other[name]) && Math.abs(Math.log(middleStrike(one) / middleStrike(other))) < 0.1;
  }

  toldBy({ underlying, spot, valuation_date }) {
    return [["/underlying", underlying], ["/model/spot", spot], ["/valuation_date", valuation_date]];
  }

  warningsOf({ warnings = [], valuation_date }) {
    return redated(warnings, valuation_date, this.field("/valuation_date").text);
  }

  describe({ quotes }) {
    const expiries = [...new Set(quotes.map((quote) => quote.maturity))].sort((a, b) => (a < b ? -1 : 1));
    const strikes = quotes.map((quote) => quote.strike).sort((a, b) => a - b);
    drawChain(this.upload.preview, quotes, expiries);
    const range = `${timeText(expiries[0])} to ${timeText(expiries.at(-1))}, at strikes from ${short(strikes[0])} to ${short(strikes.at(-1))}`;
    return [`Read ${count(quotes.length, "quote")} on ${count(expiries.length, "expiry", "expiries")}, ${range}`];
  }
}

export class HistoryForm extends FitForm {
  constructor() {
    super("history", HISTORY);
  }

  read() {
    const { request, errors } = super.read();
    return { request: { ...request, model: { type: "rough_electricity", ...request.model } }, errors };
  }

  arrange() {
    const curve = this.field("/model/forward_curve");
    curve.node.hidden = this.field("/model/forwards").given;
    this.field("/model/curve_shape").node.hidden = !(curve.applies && curve.text);
    super.arrange();
  }

  take(request, by) {
    super.take(request, by);
    if (request.model.forward_curve) this.field("/model/curve_shape").set(request.model.curve_shape ?? "linear", by);
  }

  sameMarket() {
    return true;
  }

  describe({ history }) {
    const values = history.map((point) => point.value).sort((a, b) => a - b);
    const [low, high] = [values[0], values.at(-1)].map((value) => significant(value, 4));
    const negative = values.filter((value) => value < 0).length;
    drawHistory(this.upload.preview, history);
    const span = `from ${timeText(history[0].time)} to ${timeText(history.at(-1).time)}`;
    return [`Read ${count(history.length, "price")} ${span}, between ${low} and ${high}${negative ? `; ${negative} of them negative` : ""}`];
  }
}
