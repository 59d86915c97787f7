// One labelled field of the form, tied to a place in the request by its JSON pointer.

import { element } from "./dom.js";
import { KINDS } from "./values.js";

export class Field {
  /** `choices` makes it a menu; `fallback` is what the service assumes if it is left empty. */
  constructor({ pointer, label, kind, choices, fallback = null, hint = "", wide = false }) {
    this.pointer = pointer;
    this.path = pointer.split("/").slice(1);
    this.kind = KINDS[kind];
    this.fallback = fallback;
    const id = `field${pointer.replaceAll("/", "-")}`;
    this.control = this.#control(choices ?? this.kind.choices);
    this.control.id = id;
    this.control.setAttribute("aria-describedby", `${id}-error ${id}-hint`);
    this.error = element("p", { id: `${id}-error`, class: "error" });
    this.node = element(
      "div",
      { class: wide || this.kind.wide ? "field wide" : "field" },
      element("label", { for: id }, label),
      this.control,
      this.error,
      element("p", { id: `${id}-hint`, class: "muted" }, [hint, this.kind.hint].filter(Boolean).join(" ")),
    );
    this.control.addEventListener("input", () => this.clearError());
  }

  #control(choices) {
    if (choices) {
      const options = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
      if (this.fallback === null) options.unshift(["", "default"]);
      return element("select", {}, ...options.map(([value, text]) => element("option", { value }, text)));
    }
    const placeholder = this.fallback === null ? "" : this.kind.write(this.fallback);
    const attributes = { placeholder, autocomplete: "off", spellcheck: "false" };
    return this.kind.lines ? element("textarea", { ...attributes, rows: 2 }) : element("input", attributes);
  }

  /** Shows the request's value for this field, or the default if it has none. */
  fill(request) {
    const isMenu = this.control.tagName === "SELECT";
    const value = this.path.reduce((part, name) => part?.[name], request) ?? (isMenu ? this.fallback : null);
    this.control.value = value === null ? "" : this.kind.write(value);
    this.clearError();
  }

  /** Puts this field's value, if it has one, in the request. Throws `Unreadable`. */
  addTo(request) {
    const text = this.control.value.trim();
    if (!text || this.node.hidden) return;
    const value = this.kind.read(text);
    const parent = this.path.slice(0, -1).reduce((part, name) => (part[name] ??= {}), request);
    parent[this.path.at(-1)] = value;
  }

  owns(pointer) {
    return !this.node.hidden && `${pointer}/`.startsWith(`${this.pointer}/`);
  }

  /** A pointer below the field, such as /strikes/1, is worded as "number 2". */
  showError({ pointer, detail }) {
    const [index, member] = pointer.split("/").slice(this.path.length + 1);
    const place = index === undefined ? "" : `${this.kind.item} ${Number(index) + 1}${member ? `, ${member}` : ""}: `;
    this.error.append(`${this.error.textContent ? "\n" : ""}${place}${detail}`);
    this.control.setAttribute("aria-invalid", "true");
    this.node.closest("details")?.setAttribute("open", "");
  }

  clearError() {
    this.error.textContent = "";
    this.control.removeAttribute("aria-invalid");
  }
}
