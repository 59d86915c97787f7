// One labelled field of a form, which shows an entry of its state and is tied to a place in the request by a JSON pointer.

import { element } from "./dom.js";
import { nameField } from "./messages.js";
import { isWithin, pathOf, putAt, valueAt } from "./pointer.js";
import { isDay } from "./times.js";
import { KINDS } from "./values.js";

const MOST_LINES = 4;
const LONGEST_DAY = 12; // characters; a longer date has a time of day, and needs a wide field

/** The title of a fold. If any of its fields is given, it is `lead` and their labels, so that no term of a request lies hidden. */
export function foldTitle(title, fields, lead = title) {
  const given = fields.filter((field) => field.applies && field.given).map((field) => field.label.toLowerCase());
  return given.length ? `${lead}: ${given.join(", ")}` : title;
}

export class Field {
  #form;
  #drawn = null;
  #wide;

  /**
   * `kind` is one of `KINDS` by its name, or an object like them. `choices` makes it a menu.
   * `fallback` is what the service assumes if it is left empty, and
   * `empty` describes that default in words. `scope` is the prefix of the elements' ids,
   * and `key` names the field's entry in the form's state. If it is `named`, its label replaces its JSON name in messages.
   */
  constructor(form, { pointer, label, kind = "choice", choices, fallback = null, empty = "", hint = "", wide = false, named = true, scope = "field", key = scope + pointer }) {
    Object.assign(this, { pointer, label, key });
    this.#form = form;
    this.path = pathOf(pointer);
    this.kind = KINDS[kind] ?? kind;
    this.fallback = fallback;
    if (named) nameField(this.path.at(-1), label);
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
      form.state.set(key, { text: this.control.value, by: "user" });
      form.edited(this);
    });
  }

  #control(choices, empty) {
    if (choices) {
      const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
      if (this.fallback === null) options.unshift(["", empty]);
      return element("select", {}, ...options.map(([value, text]) => element("option", { value }, text)));
    }
    const placeholder = empty || this.fallback === null ? empty : this.kind.write(this.fallback);
    return element(this.kind.lines ? "textarea" : "input", { placeholder, autocomplete: "off", spellcheck: "false" });
  }

  /** The control with a date picker beside it. The text remains the value, since it may also be years or have a time of day. */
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

  render() {
    const entry = this.#form.state.get(this.key);
    if (entry === this.#drawn) return;
    this.#drawn = entry;
    const text = this.control.tagName === "SELECT" ? this.text : entry.text;
    if (this.control.value !== text) this.control.value = text;
    const lines = text.split("\n", MOST_LINES).length;
    if (this.kind.lines) this.control.rows = lines;
    this.node.classList.toggle("wide", this.#wide || lines > 1 || (Boolean(this.kind.dated) && this.text.length > LONGEST_DAY));
    this.clearError();
  }

  /** The field's trimmed text. A menu that has no empty choice gives its fallback until another is chosen. */
  get text() {
    const text = this.#form.state.get(this.key).text.trim();
    return text || (this.control.tagName === "SELECT" && this.fallback !== null ? this.kind.write(this.fallback) : "");
  }

  /** Whether it holds something other than the service's default. */
  get given() {
    return Boolean(this.text) && (this.fallback === null || this.text !== this.kind.write(this.fallback));
  }

  get by() {
    return this.#form.state.get(this.key).by;
  }

  get applies() {
    return !this.node.hidden;
  }

  /** Sets the value. It is shown rounded, but the request gets all its digits until the user edits the field. */
  set(value, by) {
    if (value == null) this.clear();
    else this.#form.state.set(this.key, { text: this.kind.write(value), value, by });
  }

  clear() {
    this.#form.state.delete(this.key);
  }

  fill(request, by) {
    this.set(valueAt(request, this.path), by);
  }

  /** The field's JSON value, or null if it is empty. Throws `Unreadable`. */
  get value() {
    return this.text ? (this.#form.state.get(this.key).value ?? this.kind.read(this.text)) : null;
  }

  /** Puts this field's value, if it has one, in the request. */
  addTo(request) {
    const { value } = this;
    if (value !== null) putAt(request, this.path, value);
  }

  owns(pointer) {
    return isWithin(pointer, this.pointer);
  }

  /** Shows an error under the field. A pointer into a list, such as /strikes/1, is worded as "number 2". */
  showError({ pointer, detail }) {
    const [index, member] = pathOf(pointer).slice(this.path.length);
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
