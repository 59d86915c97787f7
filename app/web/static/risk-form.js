// The form of a request for a risk report: a book, a market for each of its names, and a grid of scenarios.

import { count } from "./digits.js";
import { find, setText } from "./dom.js";
import { Field, foldTitle } from "./field.js";
import { Form } from "./form.js";
import { readJsonBook } from "./json-book.js";
import { MarketsField } from "./markets-field.js";
import { namesIn } from "./names.js";
import { pathName } from "./path-terms.js";
import { RISK_EXAMPLE } from "./risk-example.js";
import { gridOf, MOST_SCENARIOS, scaled, scenariosOf } from "./scenario-grid.js";
import { bookText } from "./tables-as-text.js";
import { DAY_FIRST, DECIMAL, Upload } from "./upload.js";
import { listed } from "./words.js";

const MOST_EDITED = 2000; // positions; a longer book would make its text area slow
const MOST_NAMED = 5;

// By a scenario's member: its field, and how many of the field's units make 1.
const GRID = {
  spot: { label: "Spot moves, in per cent", kind: "shifts", units: 100, hint: "A list, or a range with its step." },
  volatility: { label: "Volatility moves, in points", kind: "shifts", units: 100, hint: "5 takes a volatility of 20% to 25%." },
  days: { label: "Days that pass", kind: "number", units: 1, fallback: 0 },
  rate: { label: "Rate move, in bp", kind: "number", units: 10_000, fallback: 0 },
};
const USUAL_GRID = { spot: [-25, -20, -15, -10, -5, 0, 5, 10, 15, 20, 25], volatility: [-10, -5, 0, 5, 10] };

const SETTINGS = [
  { pointer: "/exercise", label: "Exercise", choices: [["american", "American"], ["european", "European"]], empty: "as usually listed", hint: "Unless a row or its market says. Listed options are American, and those on cash indexes European.", wide: true },
  { pointer: "/accuracy", label: "Accuracy", choices: ["fast", "standard", "high"], fallback: "fast" },
  { pointer: "/seed", label: "Random seed", kind: "number", fallback: 0 },
  { pointer: "/payoff", label: "Default payoff", choices: ["put", "call"], fallback: "put", hint: "For rows that give none." },
  { pointer: "/maturity", label: "Default maturity", kind: "time", hint: "For rows that give none." },
];

function describe({ options: positions }) {
  const [shares, names] = [positions.filter((each) => each.payoff === "share").length, namesIn(positions)];
  const dependent = positions.filter(pathName).length;
  const on = names.length > MOST_NAMED ? count(names.length, "name") : listed(names, MOST_NAMED);
  return [`Read ${count(positions.length, "position")}${on && ` on ${on}`}: ${count(positions.length - shares, "option")}${dependent ? ` (${dependent.toLocaleString("en")} path-dependent)` : ""}${shares ? `, ${count(shares, "holding")} of shares` : ""}`];
}

export class RiskForm extends Form {
  route = "risk";
  #names = new WeakMap(); // by the answer that has the book
  #sent = []; // the scenarios that were last read, to which errors point

  constructor(models) {
    super(find("#risk"));
    this.book = new Upload(this, {
      id: "positions",
      pointer: "/positions",
      member: "options",
      label: "Drop a broker’s export of positions here, as it is (CSV, .xlsx or JSON)",
      paste: "Or paste it, with its headings:\nunderlying, payoff, strike, maturity, quantity",
      route: "options",
      query: () => ({ positions: true }),
      options: [DECIMAL, DAY_FIRST],
      asText: (positions) => (positions.length <= MOST_EDITED ? bookText(positions) : null),
      readHere: readJsonBook,
      describe,
    });
    const bookNames = () => this.#bookNames();
    this.markets = new MarketsField(this, { id: "markets", pointer: "/markets", models, bookNames, label: "Drop a market for each name here (JSON, as a fit’s “Download market” gives)" });
    this.previous = new MarketsField(this, { id: "previous", pointer: "/previous", models, bookNames, label: "Drop the markets of an earlier day here (JSON)", folded: "Earlier markets, to explain the P&L since" });
    const build = (field) => new Field(this, { ...field, scope: "risk-field" });
    this.grid = Object.entries(GRID).map(([name, field]) => build({ ...field, pointer: `/grid/${name}` }));
    this.settings = SETTINGS.map(build);
    this.fields = [this.book, this.markets, this.previous, ...this.grid, ...this.settings];
    find("#risk-book").replaceChildren(this.book.node);
    find("#risk-markets").replaceChildren(this.markets.node, this.previous.node);
    find("#grid-fields").replaceChildren(...this.grid.map((field) => field.node));
    find("#risk-settings").replaceChildren(...this.settings.map((field) => field.node));
    this.#setGrid(USUAL_GRID, "example");
  }

  #bookNames() {
    const { answer } = this.book;
    if (answer && !this.#names.has(answer)) this.#names.set(answer, namesIn(answer.options));
    return this.#names.get(answer) ?? [];
  }

  #setGrid(shifts, by) {
    for (const field of this.grid) field.set(shifts[field.path[1]], by);
  }

  fillExample() {
    this.fill(RISK_EXAMPLE, "example");
    this.#setGrid(USUAL_GRID, "example");
    this.render();
  }

  edited(field) {
    if (this.grid.includes(field)) this.state.delete("scenarios");
    // The example's markets must not stand in a report beside the user's own.
    if (field === this.markets && this.previous.by === "example") this.previous.clear();
    super.edited(field);
  }

  /** A job's scenarios are kept as they are, names included, until a field of the grid is edited. */
  take(request, by) {
    super.take(request, by);
    const { scenarios = [] } = request;
    if (scenarios.length) this.state.set("scenarios", { value: scenarios });
    const grid = gridOf(scenarios);
    if (!grid) return;
    const typed = (name, shift) => scaled(shift, GRID[name].units);
    const [spot, volatility] = [grid.spots.map((shift) => typed("spot", shift)), grid.volatilities.map((shift) => typed("volatility", shift))];
    this.#setGrid({ spot, volatility, days: grid.days || null, rate: typed("rate", grid.rate) || null }, by);
  }

  read() {
    const { request: { grid, ...request }, errors } = super.read();
    const sent = (name, shift = 0) => scaled(shift, 1 / GRID[name].units);
    const [spots, volatilities] = ["spot", "volatility"].map((name) => [...new Set(grid?.[name] ?? [0])].map((shift) => sent(name, shift)));
    const size = spots.length * volatilities.length;
    if (size > MOST_SCENARIOS) errors.push({ pointer: "/grid/spot", detail: `${spots.length} spots by ${volatilities.length} volatilities are ${count(size, "scenario")}, and the most is ${MOST_SCENARIOS}` });
    else if (grid) request.scenarios = scenariosOf({ spots, volatilities, rate: sent("rate", grid.rate), days: sent("days", grid.days) });
    if (this.state.has("scenarios")) request.scenarios = this.state.get("scenarios").value;
    this.#sent = request.scenarios ?? [];
    return { request, errors };
  }

  arrange() {
    // The example would take the place of what the user has entered.
    find("#risk-example").hidden = [this.book, this.markets, this.previous].some((field) => field.given && this.state.isOwn(field.key));
    setText(find("#risk-settings-summary"), foldTitle("Exercise, accuracy and more", this.settings, "Also given"));
    const { value: kept = [] } = this.state.get("scenarios");
    setText(find("#grid-notice"), kept.length && !gridOf(kept) ? `The job’s ${count(kept.length, "scenario")} form no grid. They are sent again, unless you enter a grid.` : "");
  }

  /** An error in a scenario goes to the grid's field that gave that shift, once for all the scenarios that share it. */
  showErrors(errors) {
    const placed = errors.map(({ pointer, detail }) => {
      const [whole, index, name] = pointer.match(/^\/scenarios(?:\/(\d+)\/(spot|volatility|days|rate))?$/) ?? [];
      if (!whole || !gridOf(this.#sent)) return { pointer, detail };
      if (!name) return { pointer: "/grid/spot", detail };
      const [shift, { units }] = [this.#sent[index][name] ?? 0, GRID[name]];
      return { pointer: `/grid/${name}`, detail: units === 1 ? detail : `${scaled(shift, units)} is ${shift} as a decimal, which ${detail}` };
    });
    super.showErrors([...new Map(placed.map((error) => [`${error.pointer} ${error.detail}`, error])).values()]);
  }
}
