// One labelled field of a form, tied to a place in the request by its JSON pointer.

import { element } from "./dom.js";
import { isDay } from "./times.js";
import { KINDS } from "./values.js";

const MOST_LINES = 4;
const LONGEST_DAY = 12; // letters; a time of day needs more room

export class Field {
  #given = null;
  #wide;

  /**
   * `choices` makes it a menu. `fallback` is what the service assumes if it is left empty, and
   * `empty` says that in words where it is no one value. `scope` begins the ids.
   */
  constructor({ pointer, label, kind = "choice", choices, fallback = null, empty = "", hint = "", wide = false, scope = "field" }) {
    this.pointer = pointer;
    this.path = pointer.split("/").slice(1);
    this.kind = KINDS[kind];
    this.fallback = fallback;
    this.edited = false;
    this.#wide = wide || Boolean(this.kind.wide);
    const id = `${scope}${pointer.replaceAll("/", "-")}`;
    this.control = this.#control(choices ?? this.kind.choices, empty);
    this.control.id = id;
    this.control.setAttribute("aria-describedby", `${id}-error ${id}-hint`);
    this.error = element("p", { id: `${id}-error`, class: "error" });
    this.node = element(
      "div",
      { class: "field" },
      element("label", { for: id }, label),
      this.kind.dated ? this.#withCalendar(label) : this.control,
      this.error,
      element("p", { id: `${id}-hint`, class: "muted" }, [hint, this.kind.hint].filter(Boolean).join(" ")),
    );
    this.control.addEventListener("input", () => {
      this.edited = true;
      this.#changed();
    });
    this.#changed();
  }

  #control(choices, empty) {
    if (choices) {
      const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
      if (this.fallback === null) options.unshift(["", empty]);
      return element("select", {}, ...options.map(([value, text]) => element("option", { value }, text)));
    }
    const placeholder = this.fallback === null ? empty : this.kind.write(this.fallback);
    return element(this.kind.lines ? "textarea" : "input", { placeholder, autocomplete: "off", spellcheck: "false" });
  }

  /** The text stays what counts, since it may also be years, or have a time of day. */
  #withCalendar(label) {
    const calendar = element("input", { type: "date", tabindex: -1, "aria-label": `Calendar for ${label.toLowerCase()}` });
    calendar.addEventListener("click", () => {
      const day = this.control.value.slice(0, 10);
      calendar.value = isDay(day) ? day : "";
    });
    calendar.addEventListener("change", () => {
      this.control.value = calendar.value;
      for (const name of ["input", "picked"]) this.control.dispatchEvent(new Event(name, { bubbles: true }));
    });
    return element("div", { class: "dated" }, this.control, calendar);
  }

  #changed() {
    const lines = this.control.value.split("\n").length;
    if (this.kind.lines) this.control.rows = Math.min(lines, MOST_LINES);
    this.node.classList.toggle("wide", this.#wide || lines > 1 || (Boolean(this.kind.dated) && this.text.length > LONGEST_DAY));
    this.clearError();
  }

  get text() {
    return this.control.value.trim();
  }

  /** Shows a value, rounded. Until it is edited, the field stands for all its digits. */
  set(value) {
    value ??= this.control.tagName === "SELECT" ? this.fallback : null;
    this.control.value = value === null ? "" : this.kind.write(value);
    this.#given = { text: this.text, value };
    this.#changed();
  }

  /** Shows the request's value for this field, or the default if it has none. */
  fill(request) {
    this.set(this.path.reduce((part, name) => part?.[name], request));
  }

  /** Null if it is empty or hidden. Throws `Unreadable`. */
  get value() {
    if (!this.text || this.node.hidden) return null;
    return this.text === this.#given?.text ? this.#given.value : this.kind.read(this.text);
  }

  /** Puts this field's value, if it has one, in the request. */
  addTo(request) {
    const { value } = this;
    if (value === null) return;
    const parent = this.path.slice(0, -1).reduce((part, name) => (part[name] ??= {}), request);
    parent[this.path.at(-1)] = value;
  }

  owns(pointer) {
    return !this.node.hidden && `${pointer}/`.startsWith(`${this.pointer}/`);
  }

  /** A pointer below the field, such as /strikes/1, is worded as "number 2". */
  showError({ pointer, detail }) {
    const [index, member] = pointer.split("/").slice(this.path.length + 1);
    const item = this.kind.items?.[index] ?? `${this.kind.item ?? "date"} ${Number(index) + 1}`;
    const place = index === undefined ? "" : `${item}${member ? `, ${member}` : ""}: `;
    this.error.append(`${this.error.textContent ? "\n" : ""}${place}${detail}`);
    this.control.setAttribute("aria-invalid", "true");
    this.node.closest("details")?.setAttribute("open", "");
  }

  clearError() {
    this.error.textContent = "";
    this.control.removeAttribute("aria-invalid");
  }
}
