// What the forms share: drawing their state, reading it into a request, and putting errors beside their fields.

import { element } from "./dom.js";
import { worded } from "./messages.js";
import { State } from "./state.js";
import { Unreadable } from "./values.js";
import { spaced } from "./words.js";

/** A subclass has `route`, and `fields`: each a `Field` or an `Upload`. It may extend `arrange` and `edited`. */
export class Form {
  state = new State();

  constructor(node) {
    this.node = node;
  }

  field(pointer) {
    return this.fields.find((field) => field.pointer === pointer);
  }

  /** Shows the fields that apply. Only those go into the request. */
  arrange() {}

  /** The user has changed a field, and others may have to follow. */
  edited() {
    this.state.delete("warnings");
    this.render();
  }

  render() {
    this.arrange();
    for (const field of this.fields) field.render();
  }

  /** Replaces the form's state with one of its earlier snapshots. */
  restore(snapshot) {
    this.state.restore(snapshot);
    this.render();
    this.showErrors([]);
  }

  /** Replaces the form's state with a request. The request's warnings are attached to the file that they are about. */
  fill(request, by = "job") {
    this.state.restore();
    this.take(request, by);
    const file = this.fields.findLast((field) => field.inherit && field.answer);
    if (file) file.inherit(request.warnings ?? []);
    else if (request.warnings) this.state.set("warnings", { value: request.warnings });
    this.restore(this.state.snapshot());
  }

  take(request, by) {
    for (const field of this.fields) field.fill(request, by);
  }

  /** Waits for the files that are being read. */
  async settled() {
    await Promise.all(this.fields.map((field) => field.settled?.()));
  }

  /** The request as the form shows it, and an error for each field that could not be read. */
  read() {
    const [request, errors] = [{}, []];
    for (const field of this.fields.filter((each) => each.applies)) {
      try {
        field.addTo(request);
      } catch (error) {
        if (!(error instanceof Unreadable)) throw error;
        errors.push({ pointer: field.pointer, detail: error.message });
      }
    }
    if (this.state.has("warnings")) request.warnings = this.state.get("warnings").value;
    return { request, errors };
  }

  /** Puts each error beside its field, or above the button if it has none; focuses the first. */
  showErrors(errors) {
    for (const field of this.fields) field.clearError();
    const [general, faulty] = [[], new Set()];
    for (const { pointer, detail } of errors) {
      const field = this.fields.find((candidate) => candidate.applies && candidate.owns(pointer));
      field?.showError({ pointer, detail: worded(detail) });
      if (field) faulty.add(field);
      else general.push(pointer ? `${spaced(pointer.slice(1))}: ${worded(detail)}` : worded(detail));
    }
    this.node.querySelector(".submit .error").replaceChildren(...general.map((text) => element("div", {}, text)));
    const first = this.fields.find((field) => faulty.has(field));
    first?.control.focus();
    first?.node.scrollIntoView({ block: "nearest" });
  }
}
