// The contract's part of the form: options by strike, a book, a swing or a storage, and when they may be exercised.

import { count } from "./digits.js";
import { element, find } from "./dom.js";
import { Field } from "./field.js";
import { readJsonBook } from "./json-book.js";
import { namesIn } from "./names.js";
import { PathFields } from "./path-fields.js";
import { pathName } from "./path-terms.js";
import { PAYOFFS } from "./payoffs.js"; // written by the service, from its schema: see app/web/__init__.py
import { bookText } from "./tables-as-text.js";
import { DAY_MS, daysFrom, hoursFrom, isDay } from "./times.js";
import { DAY_FIRST, DECIMAL, Upload } from "./upload.js";
import { Unreadable } from "./values.js";
import { StorageFields, SwingFields } from "./volume-fields.js";
import { spaced } from "./words.js";

const MOST_DAYS = { daily: 36_500, hourly: 366 };
const WHOLE_HOUR = /^\d{4}-\d\d-\d\d[T ]([01]\d|2[0-3]):00(:00)?$/;
const MOST_NAMES = 60;
const KINDS = [["strikes", "options"], ["book", "a book"], ["swing", "a swing"], ["storage", "storage, battery"]];
const STYLES = [["even", "Bermudan"], ["american", "American"], ["european", "European"], ["daily", "on each day"], ["hourly", "in each hour"], ["listed", "Bermudan, listed"]];

const FIELDS = {
  kind: { pointer: "/kind", label: "What", choices: KINDS, fallback: "strikes" },
  payoff: { pointer: "/payoff", label: "Payoff", choices: Object.entries(PAYOFFS).map(([name, { title }]) => [name, title]), fallback: "put" },
  strikes: { pointer: "/strikes", label: "Strikes", kind: "numbers" },
  terminal: { pointer: "/polynomial/terminal", label: "Paid on exercise", kind: "numbers", hint: "Coefficients, from degree 0 up." },
  running: { pointer: "/polynomial/running", label: "Paid each year until then", kind: "numbers", hint: "Coefficients, from degree 0 up." },
  maturity: { pointer: "/maturity", label: "Maturity", kind: "time", hint: "A date, or years." },
  style: { pointer: "/style", label: "Exercise", choices: STYLES, fallback: "even" },
  dates: { pointer: "/exercise_dates", label: "Number of dates", kind: "number", hint: "Evenly spaced up to maturity. Today counts too." },
  first: { pointer: "/first_day", label: "First day", kind: "date", hint: "The last is the maturity. By the hour, both may name their hour." },
  listed: { pointer: "/exercise", label: "Exercise dates", kind: "times", hint: "Dates or years. The maturity is always one." },
};

const dayOf = (time) => String(time).slice(0, 10);

/**
 * The exercise times of the daily or the hourly style; none if `first` or `last` is not a date, or they are too far apart.
 * The hourly style's ends may name their hours, as a gas day needs.
 */
function timesOf(style, first, last, timezone) {
  const [days, hours] = [[first, last].map(dayOf), [first, last].map((end) => (style === "hourly" ? end.match(WHOLE_HOUR)?.[1] : undefined))];
  if (![first, last].every((end, index) => isDay(end) || hours[index])) return [];
  if (!(Date.parse(days[1]) - Date.parse(days[0]) < MOST_DAYS[style] * DAY_MS)) return [];
  if (style === "daily") return daysFrom(first, last);
  const [from, to] = [`${days[0]}T${hours[0] ?? "00"}`, `${days[1]}T${hours[1] ?? "23"}`];
  return hoursFrom(...days, timezone).filter((time) => from <= time && time.slice(0, 13) <= to);
}

/** What "First day" and "Maturity" must hold for a style to give this `exercise`. */
function endsOf(style, exercise) {
  const end = (time, usual) => (style === "daily" || String(time).slice(11, 13) === usual ? dayOf(time) : String(time).slice(0, 16));
  return [end(exercise[0], "00"), end(exercise.at(-1), "23")];
}

/** The entry of the Exercise menu that would produce a request's `exercise`. */
function styleOf({ exercise, maturity, timezone }) {
  if (!Array.isArray(exercise)) return exercise ?? "even";
  const fits = (style) => exercise.length > 1 && exercise.at(-1) === maturity && String(timesOf(style, ...endsOf(style, exercise), timezone)) === String(exercise);
  return ["daily", "hourly"].find(fits) ?? "listed";
}

export class ContractFields {
  #form;
  #own;

  constructor(form) {
    this.#form = form;
    for (const [name, field] of Object.entries(FIELDS)) this[name] = new Field(form, field);
    this.book = new Upload(form, {
      id: "book",
      pointer: "/options",
      label: "Drop a book or a broker’s export here (CSV, .xlsx or JSON)",
      paste: "Or paste it, with its headings:\nstrike, maturity, payoff, quantity",
      route: "options",
      query: () => Object.fromEntries(["underlying", "valuation_date", "timezone"].map((name) => [name, form.field(`/${name}`).text]).filter(([, text]) => text)),
      options: [DECIMAL, DAY_FIRST],
      asText: bookText,
      readHere: readJsonBook,
      describe: (book) => this.#describe(book),
    });
    this.path = new PathFields(form);
    [this.swing, this.storage] = [new SwingFields(form), new StorageFields(form)];
    this.#tieMenus();
    const { kind, payoff, book, strikes, terminal, running, maturity, style, dates, first, listed, swing, storage, path } = this;
    this.#own = [kind, payoff, book, strikes, terminal, running, maturity, style, dates, first, listed];
    this.fields = [...this.#own, ...swing.fields, ...storage.fields, path.kind, ...path.fields];
    find("#contract-fields").replaceChildren(...this.#own.map((field) => field.node), ...swing.nodes, ...storage.nodes, path.kind.node, path.node);
  }

  /** Overrides `addTo` for the fields that are not simply copied into the request, or that must not be left empty. */
  #tieMenus() {
    const { kind, style, first, maturity, listed, book } = this;
    kind.addTo = (request) => {
      if (this.hasVolumes) request[kind.text] = {};
    };
    kind.owns = (pointer) => ["/kind", "/swing", "/storage"].includes(pointer);
    style.addTo = (request) => {
      if (["american", "european"].includes(style.text)) request.exercise = style.text;
    };
    style.owns = (pointer) => /^\/exercise(\/|$)/.test(pointer) && !first.applies && !listed.applies;
    first.addTo = (request) => {
      try {
        request.exercise = timesOf(style.text, first.text, maturity.text, this.#form.field("/timezone").text);
      } catch (error) {
        throw error instanceof RangeError ? new Unreadable("needs a time zone that is known, such as Europe/Berlin") : error;
      }
      if (!request.exercise.length) throw new Unreadable(`must be a date such as 2027-03-01, and the maturity a date within ${count(MOST_DAYS[style.text], "day")} from then`);
      request.maturity = request.exercise.at(-1);
    };
    first.owns = (pointer) => /^\/(first_day|exercise(\/|$))/.test(pointer);
    listed.addTo = (request) => {
      request.exercise = listed.value;
      if (!request.exercise?.length) throw new Unreadable("list at least one, or choose another way to exercise");
    };
    book.addTo = (request) => {
      Upload.prototype.addTo.call(book, request);
      if (!request.options.length) throw new Unreadable("The file has only shares, and no option to price.");
      if (namesIn(request.options).length > 1 && !this.#form.field("/underlying").text) throw new Unreadable("The book has several underlyings. Choose the one that the model is for.");
    };
  }

  #describe({ options }) {
    const payoffs = Object.keys(PAYOFFS).map((name) => [options.filter((each) => each.payoff === name).length, spaced(name)]);
    const expiries = new Set(options.map((each) => each.maturity).filter(Boolean)).size;
    const dependent = options.filter(pathName).length;
    const swings = options.filter((each) => each.swing).length;
    const counts = [...payoffs, [expiries, "expiry", "expiries"], [dependent, "path-dependent", "path-dependent"], [swings, "swing"]];
    const parts = counts.filter(([number]) => number).map((each) => count(...each));
    const names = namesIn(options);
    const pick = (name) => {
      const [button, field] = [element("button", { type: "button" }, name), this.#form.field("/underlying")];
      button.addEventListener("click", () => {
        field.set(name, "user");
        this.#form.edited(field);
      });
      return button;
    };
    const read = `Read ${count(options.length, "option")}${names.length === 1 ? ` on ${names[0]}` : ""}${parts.length ? `: ${parts.join(", ")}` : ""}`;
    return names.length > 1 ? [read, element("span", {}, "Price those on: ", ...names.slice(0, MOST_NAMES).map(pick))] : [read];
  }

  /** Whether any field of the contract comes from the user, rather than from a model's example. */
  get own() {
    return this.fields.some((field) => this.#form.state.isOwn(field.key));
  }

  /** Whether it is a swing or a storage. */
  get hasVolumes() {
    return ["swing", "storage"].includes(this.kind.text);
  }

  fill(request, by) {
    for (const field of this.#own) if (field !== this.listed) field.fill(request, by);
    for (const group of [this.path, this.swing, this.storage]) group.fill(request, by);
    const style = styleOf(request);
    this.kind.set(request.options ? "book" : request.swing ? "swing" : request.storage ? "storage" : "strikes", by);
    this.style.set(style, by);
    this.first.set(style in MOST_DAYS ? endsOf(style, request.exercise)[0] : null, by);
    this.listed.set(style === "listed" ? request.exercise : null, by);
    if (style === "hourly") this.maturity.set(endsOf(style, request.exercise)[1], by);
  }

  arrange() {
    const [kind, payoff, style] = [this.kind, this.payoff, this.style].map((field) => field.text);
    const show = (visible, ...fields) => fields.forEach((field) => (field.node.hidden = !visible));
    show(kind === "book", this.book);
    show(kind !== "storage", this.payoff);
    this.path.arrange(!this.hasVolumes, kind === "book");
    show(!["book", "storage"].includes(kind) && PAYOFFS[payoff].struck && !this.path.floating, this.strikes);
    show(kind !== "storage" && payoff === "polynomial", this.terminal, this.running);
    show(style === "even", this.dates);
    show(style in MOST_DAYS, this.first);
    show(style === "listed", this.listed);
    // A book of swings can only have come from elsewhere, and keeps its limits.
    this.swing.arrange(kind === "swing" || (kind === "book" && this.kind.by === "job" && this.swing.fields.some((field) => field.text)));
    this.storage.arrange(kind === "storage");
  }
}
