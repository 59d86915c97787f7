// A place to drop a file, which the service reads at once.

import { call, Problem } from "./api.js";
import { element } from "./dom.js";
import { Field } from "./field.js";
import { Unreadable } from "./values.js";

const MOST_FAULTS = 12;
const MOST_LINES = 8;
const PASTING_MS = 400;

const WORKED_OUT = "worked out from the file";
export const DECIMAL = { name: "decimal", label: "Decimal mark", choices: [[".", "point (1.5)"], [",", "comma (1,5)"]] };
export const DAY_FIRST = { name: "day_first", label: "03/04/2027 is", kind: "boolean", choices: [["true", "3 April"], ["false", "4 March"]] };

/** In a form it acts as a field, whose value is the member `name` of what was read. */
export class Upload {
  value = null;
  #file = null;
  #reading = new AbortController();

  /** `onRead` gets null when a reading starts, and then the answer; it returns lines that say what was read. */
  constructor({ id, name, label, route, query = {}, options, paste = "", onRead, place = () => "" }) {
    Object.assign(this, { pointer: `/${name}`, name, route, query, onRead, place });
    this.control = element("input", { id: `${id}-file`, type: "file", "aria-describedby": `${id}-status ${id}-error` });
    this.status = element("ul", { id: `${id}-status`, class: "read", role: "status" });
    this.error = element("p", { id: `${id}-error`, class: "error", role: "alert" });
    this.options = options.map((option) => new Field({ pointer: `/${option.name}`, scope: id, empty: WORKED_OUT, wide: true, ...option }));
    this.pasted = paste && element("textarea", { id: `${id}-text`, rows: 2, placeholder: paste, "aria-label": paste, spellcheck: "false", wrap: "off" });
    this.preview = element("figure", { id: `${id}-preview`, hidden: "" });
    const zone = element("label", { class: "drop" }, element("strong", {}, label), this.control);
    const details = element("details", {}, element("summary", {}, "How to read the file"), element("div", { class: "fields" }, ...this.options.map((each) => each.node)));
    this.node = element("div", { class: "upload wide" }, zone, this.pasted, this.error, this.status, this.preview, details);
    this.#listen(zone, details);
  }

  #listen(zone, details) {
    const take = (file) => {
      if (this.pasted) this.pasted.value = "";
      this.#read(file);
    };
    this.control.addEventListener("change", () => take(this.control.files[0] ?? null));
    details.addEventListener("change", () => this.#read(this.#file));
    for (const name of ["dragover", "dragleave", "drop"]) {
      this.node.addEventListener(name, (event) => {
        if (!event.dataTransfer.types.includes("Files")) return;
        event.preventDefault();
        zone.classList.toggle("over", name === "dragover");
        if (name !== "drop") return;
        this.control.files = event.dataTransfer.files;
        take(this.control.files[0]);
      });
    }
    if (!this.pasted) return;
    this.pasted.addEventListener("input", () => {
      this.control.value = "";
      this.pasted.rows = Math.min(this.pasted.value.split("\n").length + 1, MOST_LINES);
      this.#read(this.pasted.value.trim() ? new Blob([this.pasted.value]) : null, PASTING_MS);
    });
  }

  async #read(file, pause = 0) {
    const signal = this.#forget();
    this.#file = file;
    if (!file) return;
    this.#say(["Reading…"]);
    await new Promise((resolve) => setTimeout(resolve, pause));
    try {
      const query = { ...this.query };
      for (const option of this.options) option.addTo(query);
      const headers = { "Content-Type": "application/octet-stream" };
      const answer = await call(`${this.route}?${new URLSearchParams(query)}`, { method: "POST", headers, body: file, signal });
      this.#show(answer);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) throw error;
      this.#say([]);
      for (const fault of error.errors.length ? error.errors : [{ detail: error.message }]) {
        const option = this.options.find(({ pointer }) => pointer === fault.pointer);
        option?.showError(fault);
        this.showError(option ? { detail: `Choose “${option.node.firstChild.textContent}” below to read this file.` } : { detail: fault.detail });
      }
    }
  }

  /** Should a reading fail, the file before it must not be used in its place. */
  #forget() {
    this.#reading.abort();
    this.#reading = new AbortController();
    this.value = null;
    this.preview.hidden = true;
    for (const each of [this, ...this.options]) each.clearError();
    this.#say([]);
    this.onRead(null);
    return this.#reading.signal;
  }

  #show(answer) {
    this.value = answer[this.name];
    this.clearError();
    const skipped = (answer.skipped ?? []).map((each) => `${each.count.toLocaleString("en")} skipped, the first in row ${each.first_row}: ${each.reason}`);
    const notes = (answer.notes ?? []).map((note) => note[0].toUpperCase() + note.slice(1));
    this.#say([...this.onRead(answer), ...skipped, ...notes]);
    this.node.dispatchEvent(new Event("input", { bubbles: true }));
  }

  #say(lines) {
    this.status.replaceChildren(...lines.map((line) => element("li", {}, line)));
  }

  /** Takes its value from a request, unless it has just that already. */
  fill(request) {
    const value = request[this.name] ?? null;
    if (JSON.stringify(value) === JSON.stringify(this.value)) return;
    this.#forget();
    this.#file = null;
    this.control.value = "";
    if (this.pasted) this.pasted.value = "";
    if (value) this.#show({ [this.name]: value });
  }

  addTo(request) {
    if (this.node.hidden) return;
    if (!this.value) throw new Unreadable(this.status.textContent ? "The file is still being read." : this.error.textContent || "Choose a file first.");
    request[this.name] = this.value;
  }

  owns(pointer) {
    return !this.node.hidden && `${pointer}/`.startsWith(`${this.pointer}/`);
  }

  showError({ pointer = "", detail }) {
    const [index, member] = pointer.split("/").slice(2);
    const lines = this.error.childNodes.length;
    const text = index === undefined ? detail : `${this.place(Number(index)) || `entry ${Number(index) + 1}`}${member ? `, ${member}` : ""}: ${detail}`;
    if (lines <= MOST_FAULTS) this.error.append(`${lines ? "\n" : ""}${lines < MOST_FAULTS ? text : "… and more"}`);
  }

  clearError() {
    this.error.replaceChildren();
  }
}
