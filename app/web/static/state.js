// A form's state, from which its controls, its request and its drafts in the browser's history are all derived.

const NOTHING = Object.freeze({ text: "" });

/**
 * An entry for each field, which is replaced and never changed, so that a snapshot is a shallow copy.
 * An entry's `by` says where it came from: the "user", a "job", a job's "preset", a "file" or an "example".
 */
export class State {
  #entries = new Map();

  get(key) {
    return this.#entries.get(key) ?? NOTHING;
  }

  has(key) {
    return this.#entries.has(key);
  }

  set(key, entry) {
    this.#entries.set(key, Object.freeze(entry));
  }

  delete(key) {
    this.#entries.delete(key);
  }

  /** Whether the user typed it, or chose the job or the file that it came with. */
  isOwn(key) {
    return ["user", "job", "file"].includes(this.get(key).by);
  }

  snapshot() {
    return new Map(this.#entries);
  }

  restore(snapshot = []) {
    this.#entries = new Map(snapshot);
  }
}
