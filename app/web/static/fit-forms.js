// The forms that fit a model: to an option chain, and to a price history.

import { drawChain, drawHistory } from "./data-plots.js";
import { count, short } from "./digits.js";
import { element, find } from "./dom.js";
import { Field } from "./field.js";
import { Form } from "./form.js";
import { timeText } from "./times.js";
import { DAY_FIRST, DECIMAL, Upload } from "./upload.js";
import { spaced } from "./words.js";

const IMPLIED = "as the quotes imply";
const SHAPES = [["pattern", "each is a mean, with the pattern"], ["steps", "each holds until the next"], ["linear", "it is linear"]];
const held = (name, empty = "fitted") => ({ pointer: `/model/${name}`, label: spaced(name), kind: "number", empty });

const CHAIN = {
  upload: {
    name: "quotes",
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
    { pointer: "/model/dividends", label: "Cash dividends", kind: "dividends", empty: "none" },
  ],
  more: [
    { pointer: "/rate", label: "Interest rate", kind: "number_or_curve", empty: IMPLIED },
    { pointer: "/model/dividend_yield", label: "Dividend yield", kind: "number_or_curve", empty: IMPLIED },
    ...["hurst", "rho", "eta", "sigma"].map((name) => held(name)),
    held("kappa", "0"),
    { pointer: "/min_delta", label: "Least delta", kind: "number", fallback: 0.05 },
    { pointer: "/min_maturity", label: "First expiry", kind: "time", empty: "in a week" },
    { pointer: "/max_maturity", label: "Last expiry", kind: "time", empty: "in two years" },
  ],
};

const HISTORY = {
  upload: {
    name: "history",
    label: "Drop hourly or daily power prices here (CSV or .xlsx)",
    route: "history",
    options: [
      { name: "column", label: "Column of the prices", kind: "string", hint: "Its heading, or its number." },
      { name: "period", label: "Average them to", choices: [["hour", "hours"]], empty: "days" },
      DECIMAL,
      DAY_FIRST,
    ],
  },
  first: [
    { pointer: "/model/forward_curve", label: "The market’s forward curve", kind: "curve", empty: "else the history’s pattern stands in" },
    { pointer: "/model/curve_shape", label: "Between its points", choices: SHAPES, fallback: "pattern", wide: true },
    { pointer: "/valuation_date", label: "Valuation date", kind: "date", empty: "the last day" },
    { pointer: "/model/spot", label: "Spot", kind: "number", empty: "the last price" },
    { pointer: "/rate", label: "Interest rate", kind: "number_or_curve", empty: "0", hint: "5% is 0.05." },
  ],
  more: [
    ...["alpha", "lambda", "sigma"].map((name) => held(name)),
    held("sinh_scale", "if needed"),
    { ...held("spikes/intensity", "if any"), hint: "0 rules spikes out." },
    ...["spikes/mean", "spikes/decay"].map((name) => held(name, "if any")),
  ],
};

class FitForm extends Form {
  route = "calibrate";

  constructor(id, { upload, first, more }) {
    super(find(`#${id}`));
    this.upload = new Upload({ ...upload, id, onRead: (found) => (found ? this.onRead(found) : []) });
    const [usual, others] = [first, more].map((fields) => fields.map((field) => new Field({ ...field, scope: `${id}-field` })));
    this.fields = [this.upload, ...usual, ...others];
    const grid = (fields) => element("div", { class: "fields" }, ...fields.map((field) => field.node));
    const submit = element("div", { class: "submit" }, element("p", { class: "error", role: "alert" }), element("button", { class: "primary" }, "Calibrate"));
    this.node.replaceChildren(
      element("fieldset", { class: "double" }, element("legend", {}, "File"), this.upload.node),
      element("fieldset", {}, element("legend", {}, "What the file does not say"), grid(usual), element("details", {}, element("summary", {}, "Hold a parameter, and more"), grid(others)), submit),
    );
  }

  fill(request) {
    for (const field of this.fields) field.fill(request);
    this.showErrors([]);
  }
}

export class ChainForm extends FitForm {
  constructor() {
    super("chain", CHAIN);
    this.field("/model/type").control.addEventListener("input", () => this.#showParameters());
    this.#showParameters();
  }

  #showParameters() {
    const bergomi = this.field("/model/type").text === "rough_bergomi";
    for (const name of ["eta", "sigma", "kappa"]) this.field(`/model/${name}`).node.hidden = bergomi !== (name === "eta");
  }

  /** A new file's own spot and date replace the last one's, but not what the user has typed instead. */
  onRead({ quotes, spot, valuation_date }) {
    for (const [pointer, value] of [["/model/spot", spot], ["/valuation_date", valuation_date]]) {
      if (value || !this.field(pointer).edited) this.field(pointer).set(value);
    }
    const expiries = [...new Set(quotes.map((quote) => quote.maturity))].sort((a, b) => (a < b ? -1 : 1));
    const strikes = quotes.map((quote) => quote.strike).sort((a, b) => a - b);
    drawChain(this.upload.preview, quotes, expiries);
    const range = `${timeText(expiries[0])} to ${timeText(expiries.at(-1))}, at strikes from ${short(strikes[0])} to ${short(strikes.at(-1))}`;
    return [`Read ${count(quotes.length, "quote")} on ${expiries.length} ${expiries.length > 1 ? "expiries" : "expiry"}, ${range}`];
  }

  fill(request) {
    super.fill(request);
    this.#showParameters();
  }
}

export class HistoryForm extends FitForm {
  constructor() {
    super("history", HISTORY);
  }

  read() {
    const { request, errors } = super.read();
    if (!request.model.forward_curve) delete request.model.curve_shape;
    return { request: { ...request, model: { type: "rough_electricity", ...request.model } }, errors };
  }

  fill(request) {
    super.fill(request);
    if (request.model.forward_curve) this.field("/model/curve_shape").set(request.model.curve_shape ?? "linear");
  }

  onRead({ history }) {
    const values = history.map((point) => point.value).sort((a, b) => a - b);
    const [low, high] = [values[0], values.at(-1)].map((value) => short(Number(value.toPrecision(4))));
    const negative = values.filter((value) => value < 0).length;
    drawHistory(this.upload.preview, history);
    const span = `from ${timeText(history[0].time)} to ${timeText(history.at(-1).time)}`;
    return [`Read ${count(history.length, "price")} ${span}, between ${low} and ${high}${negative ? `; ${negative} of them negative` : ""}`];
  }
}
