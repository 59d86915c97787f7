// What the forms share: reading their fields into a request, and putting errors beside them.

import { element } from "./dom.js";
import { spaced } from "./words.js";
import { Unreadable } from "./values.js";

/** A subclass has `route`, and `fields`: each a `Field`, or something that acts like one. */
export class Form {
  constructor(node) {
    this.node = node;
  }

  field(pointer) {
    return this.fields.find((field) => field.pointer === pointer);
  }

  /** The request as typed, and an error for each field that could not be read. */
  read() {
    const [request, errors] = [{}, []];
    for (const field of this.fields) {
      try {
        field.addTo(request);
      } catch (error) {
        if (!(error instanceof Unreadable)) throw error;
        errors.push({ pointer: field.pointer, detail: error.message });
      }
    }
    return { request, errors };
  }

  /** Puts each error beside its field, or above the button if it has none; focuses the first. */
  showErrors(errors) {
    for (const field of this.fields) field.clearError();
    const general = [];
    for (const error of errors) {
      const field = this.fields.find((candidate) => candidate.owns(error.pointer));
      if (field) field.showError(error);
      else general.push(error.pointer ? `${spaced(error.pointer.slice(1))}: ${error.detail}` : error.detail);
    }
    this.node.querySelector(".submit .error").replaceChildren(...general.map((text) => element("div", {}, text)));
    const first = this.fields.find((field) => field.error.textContent);
    first?.control.focus();
    first?.node.scrollIntoView({ block: "nearest" });
  }
}
