// The contract's part of the form: options by strike, a book or a swing, and when they may be exercised.

import { count } from "./digits.js";
import { find } from "./dom.js";
import { Field } from "./field.js";
import { dayAfter, daysFrom, isDay } from "./times.js";
import { DAY_FIRST, DECIMAL, Upload } from "./upload.js";
import { Unreadable } from "./values.js";

const MOST_DAYS = 36_500;
const KINDS = [["strikes", "options"], ["book", "a book"], ["swing", "a swing"]];
const STYLES = [["even", "on even dates"], ["american", "American"], ["european", "European"], ["daily", "on each day"], ["listed", "on listed dates"]];

const FIELDS = {
  kind: { pointer: "/kind", label: "What", choices: KINDS, fallback: "strikes" },
  payoff: { pointer: "/payoff", label: "Payoff", choices: ["put", "call", ["identity", "the underlying"], "polynomial"], fallback: "put" },
  strikes: { pointer: "/strikes", label: "Strikes", kind: "numbers" },
  terminal: { pointer: "/polynomial/terminal", label: "Paid on exercise", kind: "numbers", hint: "Coefficients, from degree 0 up." },
  running: { pointer: "/polynomial/running", label: "Paid each year until then", kind: "numbers", hint: "Likewise." },
  maturity: { pointer: "/maturity", label: "Maturity", kind: "time", hint: "A date, or years." },
  style: { pointer: "/style", label: "Exercise", choices: STYLES, fallback: "even" },
  dates: { pointer: "/exercise_dates", label: "Number of dates", kind: "number", hint: "Evenly spaced up to maturity. Today counts too." },
  first: { pointer: "/first_day", label: "First day", kind: "date", hint: "The last is the maturity." },
  listed: { pointer: "/exercise", label: "Exercise dates", kind: "times", hint: "Dates or years. The maturity is always one." },
  perDate: { pointer: "/swing/per_date", label: "Volume on a date", kind: "ends", fallback: [0, 1], hint: "The least, and the most." },
  total: { pointer: "/swing/total", label: "Volume in all", kind: "ends", empty: "no limit", hint: "The least, and the most." },
  gap: { pointer: "/swing/min_gap", label: "Dates between takes", kind: "number", fallback: 1, hint: "1 allows each date." },
};

function styleOf({ exercise, maturity }) {
  if (!Array.isArray(exercise)) return exercise ?? "even";
  const daily = exercise.length > 1 && exercise.at(-1) === maturity && isDay(exercise[0]);
  return daily && exercise.every((day, index) => day === dayAfter(exercise[0], index)) ? "daily" : "listed";
}

export class ContractFields {
  #rows = null;

  constructor() {
    for (const [name, field] of Object.entries(FIELDS)) this[name] = new Field(field);
    this.book = new Upload({
      id: "book",
      name: "options",
      label: "Drop a book here (CSV or .xlsx)",
      paste: "Or paste it, with its headings:\nstrike, maturity, payoff, quantity",
      route: "options",
      options: [DECIMAL, DAY_FIRST],
      onRead: (book) => this.#onBook(book),
      place: (index) => this.#rows && `row ${this.#rows[index]}`,
    });
    this.#tieMenus();
    const { kind, payoff, book, strikes, terminal, running, maturity, style, dates, first, listed, perDate, total, gap } = this;
    this.fields = [kind, payoff, book, strikes, terminal, running, maturity, style, dates, first, listed, perDate, total, gap];
    find("#contract-fields").replaceChildren(...this.fields.map((field) => field.node));
    find("#contract-fields").addEventListener("input", () => this.#showWhatApplies());
  }

  /** These three are no fields of the request, but say what goes into it. */
  #tieMenus() {
    const { kind, style, first, maturity } = this;
    kind.addTo = (request) => {
      if (kind.text === "swing") request.swing = {};
    };
    style.addTo = (request) => {
      if (["american", "european"].includes(style.text)) request.exercise = style.text;
    };
    style.owns = (pointer) => /^\/exercise(\/|$)/.test(pointer) && first.node.hidden && this.listed.node.hidden;
    first.addTo = (request) => {
      if (first.node.hidden) return;
      const days = Date.parse(maturity.text) - Date.parse(first.text) < MOST_DAYS * 86_400_000 ? daysFrom(first.text, maturity.text) : [];
      if (!days.length) throw new Unreadable("must be a date such as 2027-03-01, and the maturity a date from then on");
      request.exercise = days;
    };
    first.owns = (pointer) => !first.node.hidden && /^\/(first_day|exercise(\/|$))/.test(pointer);
  }

  #onBook(book) {
    this.#rows = book?.rows;
    if (!book) return [];
    const sides = ["put", "call"].map((side) => [book.options.filter((each) => each.payoff === side).length, side]);
    const expiries = new Set(book.options.map((each) => each.maturity).filter(Boolean)).size;
    const parts = [...sides.filter(([number]) => number).map((each) => count(...each)), ...(expiries ? [`${expiries} ${expiries > 1 ? "expiries" : "expiry"}`] : [])];
    return [`Read ${count(book.options.length, "option")}${parts.length ? `: ${parts.join(", ")}` : ""}`, "The fields here stand in for what a row leaves out"];
  }

  get edited() {
    return this.fields.some((field) => field.edited);
  }

  set edited(edited) {
    for (const field of this.fields) field.edited = edited;
  }

  fill(request) {
    for (const field of this.fields) if (field !== this.listed) field.fill(request);
    const style = styleOf(request);
    this.kind.set(request.options ? "book" : request.swing ? "swing" : "strikes");
    this.style.set(style);
    this.first.set(style === "daily" ? request.exercise[0] : null);
    this.listed.set(style === "listed" ? request.exercise : null);
    this.#showWhatApplies();
  }

  #showWhatApplies() {
    const [kind, payoff, style] = [this.kind, this.payoff, this.style].map((field) => field.text);
    const show = (visible, ...fields) => fields.forEach((field) => (field.node.hidden = !visible));
    show(kind === "book", this.book);
    show(kind !== "book" && ["put", "call"].includes(payoff), this.strikes);
    show(payoff === "polynomial", this.terminal, this.running);
    show(style === "even", this.dates);
    show(style === "daily", this.first);
    show(style === "listed", this.listed);
    // A book of swings can only have come from elsewhere, and keeps its limits.
    show(kind === "swing" || (kind === "book" && this.perDate.text && !this.kind.edited), this.perDate, this.total, this.gap);
  }
}
