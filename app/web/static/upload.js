// A place to drop or paste a file, which the service reads at once.

import { call, Problem } from "./api.js";
import { appendFault, element, setText } from "./dom.js";
import { dropZone } from "./drop-zone.js";
import { Field } from "./field.js";
import { worded } from "./messages.js";
import { isWithin, pathOf, putAt, valueAt } from "./pointer.js";
import { Unreadable } from "./values.js";
import { capitalised } from "./words.js";

const MOST_LINES = 8;
const TYPING_MS = 400;
const COPIED_BYTES = 2 ** 25;

const WORKED_OUT = "worked out from the file";
export const DECIMAL = { name: "decimal", label: "Decimal mark", choices: [[".", "point (1.5)"], [",", "comma (1,5)"]] };
export const DAY_FIRST = { name: "day_first", label: "03/04/2027 is", kind: "boolean", choices: [["true", "3 April"], ["false", "4 March"]] };
export const COLUMN = { name: "column", label: "Column of the prices", kind: "string", hint: "Its heading, or its number." };

const sentence = (text) => worded(capitalised(text));

/**
 * An upload acts as one field of its form. Its entry in the state has the `source`, which is a file or pasted text,
 * and the `answer` or the `faults` that the service gave to the query `asked`. Whenever the source or
 * the query changes, the source is read again, and until then the field has no value.
 */
export class Upload {
  #reading = null;
  #drawn = null;
  #warned = "";

  /**
   * `describe` draws an answer, and returns lines that say what was read. `onRead` may put more of it
   * into the state. `asText` writes a request's value as text that can be edited, or gives null. A `folded` one shows
   * only that title until it is used. `member` is the answer's name for the value, if it is not the request's.
   * `readHere` may give a source's answer without the service, or else null. `warningsOf` gives those of an answer's
   * warnings that hold as the rest of the form stands.
   */
  constructor(form, { id, pointer, member, label, route, query = () => ({}), options, paste = "", optional = false, folded = "", describe, onRead = () => {}, asText, readHere, warningsOf = (answer) => answer.warnings ?? [] }) {
    const path = pathOf(pointer);
    Object.assign(this, { form, key: id, pointer, path, member: member ?? path.at(-1), route, query, optional, describe, onRead, asText, readHere, warningsOf });
    this.control = element("input", { id: `${id}-file`, type: "file", "aria-describedby": `${id}-status ${id}-error` });
    this.name = element("span", { id: `${id}-name` });
    this.remove = element("button", { type: "button", class: "remove" }, "Remove");
    this.status = element("ul", { id: `${id}-status`, class: "read", role: "status" });
    this.error = element("p", { id: `${id}-error`, class: "error", role: "alert" });
    this.options = options.map((option) => new Field(form, { pointer: `/${option.name}`, scope: id, empty: WORKED_OUT, wide: true, ...option }));
    this.pasted = paste && element("textarea", { id: `${id}-text`, rows: 2, placeholder: paste, "aria-label": paste, spellcheck: "false", wrap: "off" });
    this.preview = element("figure", { id: `${id}-preview`, hidden: "" });
    this.howToRead = element("details", {}, element("summary", {}, "How to read the file"), element("div", { class: "fields" }, ...this.options.map((each) => each.node)));
    this.chosen = element("p", { class: "chosen" }, this.name, this.remove);
    this.node = element("div", { class: "upload wide" });
    const zone = dropZone(this.node, label, this.control, ([file]) => this.#choose(file));
    this.node.append(zone, this.chosen, this.pasted, this.error, this.status, this.preview, this.howToRead);
    if (folded) this.node = element("details", { class: "wide" }, element("summary", {}, folded), this.node);
    this.#listen();
  }

  #listen() {
    this.remove.addEventListener("click", () => this.#replace(null));
    if (this.pasted) this.pasted.addEventListener("input", () => this.#replace(this.pasted.value ? { text: this.pasted.value } : null));
  }

  /** Keeps a copy of the file, unless it is large, so that it can be read with other options even after it has changed on disk. */
  #choose(file) {
    const copy = () => file.arrayBuffer().then((bytes) => new Blob([bytes]), () => file);
    this.#replace({ name: file.name, body: file.size > COPIED_BYTES ? file : copy() });
  }

  /** Sets a new source. The options for reading the last file are cleared, unless the new one has the same name. */
  #replace(source) {
    const { source: last, answer, before } = this.#entry;
    if (last && last.name !== source?.name) for (const option of this.options) option.clear();
    this.form.state.set(this.key, { source, by: "user", before: answer ? { name: last?.name, answer } : before });
    this.form.edited(this);
  }

  get #entry() {
    return this.form.state.get(this.key);
  }

  get #asking() {
    const query = this.query();
    for (const option of this.options) if (option.text) query[option.path[0]] = option.text;
    return String(new URLSearchParams(query));
  }

  get #stale() {
    const { source, asked } = this.#entry;
    return Boolean(source?.name ?? source?.text.trim()) && asked !== this.#asking;
  }

  get applies() {
    return !this.node.hidden;
  }

  /** What was read from the file as it now stands, or null. */
  get answer() {
    return (!this.#stale && this.#entry.answer) || null;
  }

  get given() {
    return Boolean(this.#entry.answer || this.#entry.source?.name || this.#entry.source?.text.trim());
  }

  render() {
    const { source, faults } = this.#entry;
    const stale = this.#stale;
    if (this.#reading && (!stale || this.#reading.source !== source || this.#reading.asked !== this.#asking)) this.#stop();
    if (stale && this.applies && !this.#reading) this.#start(source);
    for (const option of this.options) option.render();
    setText(this.name, source?.name ?? "");
    this.chosen.hidden = !source?.name;
    // A job's data came without its file, so an option for reading it could change nothing.
    this.howToRead.hidden = !source && Boolean(this.answer);
    if (this.pasted) {
      if (this.pasted.value !== (source?.text ?? "")) this.pasted.value = source?.text ?? "";
      this.pasted.rows = Math.min(this.pasted.value.split("\n", MOST_LINES).length + 1, MOST_LINES);
    }
    const shown = stale ? "reading" : (this.answer ?? faults ?? null);
    const warned = JSON.stringify(this.answer && this.warningsOf(this.answer));
    if (shown === this.#drawn && warned === this.#warned) return;
    [this.#drawn, this.#warned] = [shown, warned];
    if (shown) this.node.closest("details")?.setAttribute("open", "");
    this.preview.hidden = true;
    this.clearError();
    this.status.replaceChildren(...(stale ? [element("li", {}, "Reading…")] : this.answer ? this.#lines(this.answer) : []));
  }

  #lines(answer) {
    const warnings = this.warningsOf(answer).map(({ detail }) => detail);
    const unsaid = (text) => !(answer.warnings ?? []).some(({ detail }) => detail.includes(text));
    const skipped = (answer.skipped ?? []).filter(({ reason }) => unsaid(reason)).map((each) => `${each.count.toLocaleString("en")} skipped, the first in row ${each.first_row}: ${each.reason}`);
    return [
      ...this.describe(answer).map((line) => element("li", {}, line)),
      ...warnings.map((text) => element("li", { class: "warning" }, sentence(text))),
      ...[...skipped, ...(answer.notes ?? []).filter(unsaid)].map((text) => element("li", {}, sentence(text))),
    ];
  }

  #stop() {
    this.#reading.abort.abort();
    this.#reading = null;
  }

  #start(source) {
    const reading = { source, asked: this.#asking, abort: new AbortController() };
    this.#reading = reading;
    reading.done = this.#ask(reading, source.text !== undefined || this.#entry.asked !== undefined).then((found) => {
      if (this.#reading !== reading) return;
      const { before } = this.#entry;
      this.form.state.set(this.key, { source, by: "user", asked: reading.asked, before: found.answer ? undefined : before, ...found });
      if (found.answer) this.onRead(found.answer, before && { ...before, renamed: before.name !== source.name });
      this.form.render();
    });
  }

  async #ask({ source, asked, abort: { signal } }, typing) {
    await new Promise((resolve) => setTimeout(resolve, typing ? TYPING_MS : 0));
    try {
      const [headers, body] = [{ "Content-Type": "application/octet-stream" }, source.text ?? (await source.body)];
      const answer = (await this.readHere?.(body)) ?? (await call(`${this.route}?${asked}`, { method: "POST", headers, body, signal }));
      const inherited = (source.warnings ?? []).filter((old) => !answer.warnings.some(({ detail }) => detail === old.detail));
      return { answer: inherited.length ? { ...answer, warnings: [...inherited, ...answer.warnings] } : answer };
    } catch (error) {
      if (signal.aborted) return {};
      if (error instanceof Unreadable) return { faults: [{ detail: error.message }] };
      if (!(error instanceof Problem)) throw error;
      return { faults: error.errors.length ? error.errors : [{ detail: error.message }], temporary: error.temporary || error.status === 401 };
    }
  }

  /** Waits until the source has been read. If the service failed to answer last time, it is asked again. */
  async settled() {
    if (this.#entry.temporary) {
      this.form.state.set(this.key, { ...this.#entry, asked: null });
      this.form.render();
    }
    while (this.#reading) await this.#reading.done;
  }

  clear() {
    this.form.state.delete(this.key);
  }

  fill(request, by) {
    const value = valueAt(request, this.path);
    if (!value) return this.clear();
    const text = this.asText?.(value);
    const source = text ? { text } : undefined;
    this.form.state.set(this.key, { source, by, asked: this.#asking, answer: { [this.member]: value } });
  }

  /** Keeps a job's warnings until the text is edited, but drops their row numbers, which hold only for that job. */
  inherit(warnings) {
    const { source, answer } = this.#entry;
    const kept = source && { ...source, warnings: warnings.map(({ code, detail }) => ({ code, detail })) };
    this.form.state.set(this.key, { ...this.#entry, source: kept, asked: this.#asking, answer: { ...answer, warnings } });
  }

  addTo(request) {
    if (this.optional && !this.given) return;
    if (!this.answer) throw new Unreadable(this.#stale ? "The file is still being read." : this.given ? "" : "Choose a file first.");
    putAt(request, this.path, this.answer[this.member]);
    const warnings = this.warningsOf(this.answer);
    if (warnings.length) request.warnings = [...(request.warnings ?? []), ...warnings];
  }

  owns(pointer) {
    return isWithin(pointer, this.pointer);
  }

  showError({ pointer = "", detail }) {
    if (!detail) return;
    const [index, ...members] = pathOf(pointer).slice(this.path.length);
    const row = this.answer?.rows?.[index];
    const place = index === undefined ? "" : `${row ? `row ${row}` : `entry ${Number(index) + 1}`}${members.length ? `, ${members.join("/")}` : ""}: `;
    appendFault(this.error, place + detail);
  }

  /** Clears the errors of the last submission, and shows again any faults in the file itself. */
  clearError() {
    this.error.replaceChildren();
    for (const option of this.options) option.clearError();
    for (const { pointer, detail } of (!this.#stale && this.#entry.faults) || []) {
      const [option, other] = [this.options.find((each) => each.pointer === pointer), pointer && this.form.field(pointer)];
      option?.showError({ pointer, detail: worded(detail) });
      this.showError({ detail: option ? `Choose “${option.label}” below to read this file.` : `${other ? `“${other.label}”: ` : ""}${worded(detail)}` });
    }
  }
}
