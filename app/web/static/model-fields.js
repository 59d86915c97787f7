// The model's part of the form. Its parameters come from /models.

import { drawPreview } from "./data-plots.js";
import { count } from "./digits.js";
import { find } from "./dom.js";
import { Field } from "./field.js";
import { DAY_FIRST, DECIMAL, Upload } from "./upload.js";
import { spaced } from "./words.js";

const LAYOUT = [
  { name: "transpose", label: "Each path is", kind: "boolean", choices: [["true", "a column"]], empty: "a row" },
  { name: "header", label: "The first row holds labels", kind: "boolean" },
  { name: "index", label: "The first column holds labels", kind: "boolean" },
  DECIMAL,
  { name: "channels", label: "Prices on each path", choices: [..."1234567"] },
  { name: "times", label: "Times of the points", kind: "string", hint: "With commas between; or true or false, for whether the labels hold them." },
  DAY_FIRST,
  { name: "sheet", label: "The one sheet to read", kind: "string" },
];

function fieldsOf({ name, kind, choices, range, description, default: fallback, parameters }) {
  if (kind === "object") return parameters.flatMap((each) => fieldsOf({ ...each, name: `${name}/${each.name}` }));
  // Limits such as 1e+15 only guard against overflow, and would crowd out the description.
  const [, low, high] = range?.match(/^.([^e]+), ([^e]+).$/) ?? [];
  const hint = description.replaceAll("`", "") + (kind !== "choice" && high ? ` From\u00a0${low}\u00a0to\u00a0${high}.` : "");
  return [new Field({ pointer: `/model/${name}`, label: spaced(name), kind, choices: kind === "choice" ? choices : undefined, fallback, hint })];
}

export class ModelFields {
  #byType = new Map();

  constructor(models) {
    this.models = models;
    const choices = models.map((model) => [model.type, model.title]);
    this.type = new Field({ pointer: "/model/type", label: "Type", choices, fallback: models[0].type, wide: true });
    const label = "Drop sample paths here (CSV, .xlsx or .npy)";
    this.upload = new Upload({ id: "upload", name: "id", label, route: "paths", query: { preview: true }, options: LAYOUT, onRead: (set) => this.#onPaths(set) });
    find("#model-choice").replaceChildren(this.type.node);
    find("#upload").replaceChildren(this.upload.node);
    find("#model-more").addEventListener("input", () => this.#countGiven());
  }

  get model() {
    return this.models.find((model) => model.type === this.type.text);
  }

  get fields() {
    return [this.type, ...this.#byType.get(this.type.text)];
  }

  #onPaths(set) {
    this.#byType.get("paths")?.find((field) => field.pointer === "/model/id").set(set?.id);
    if (!set) return [];
    drawPreview(this.upload.preview, set);
    return [`Read ${count(set.paths, "path")} of ${count(set.steps, "step")}${set.channels > 1 ? `, with ${set.channels} channels` : ""}`];
  }

  /** Shows the chosen model's fields as they were left; at first, its example's with these changes. */
  show(changes = {}) {
    const { type, parameters, example, description, equation } = this.model;
    if (!this.#byType.has(type)) {
      this.#byType.set(type, parameters.flatMap(fieldsOf));
      for (const field of this.#byType.get(type)) field.fill({ model: { ...example.model, id: null, ...changes } });
    }
    const [first, more] = [true, false].map((usual) => this.#byType.get(type).filter((field) => field.path[1] in example.model === usual));
    find("#model-fields").replaceChildren(...first.map((field) => field.node));
    find("#model-more .fields").replaceChildren(...more.map((field) => field.node));
    find("#model-description").textContent = description;
    find("#model-equation").textContent = equation;
    find("#upload").hidden = type !== "paths";
    this.#countGiven();
  }

  fill(request) {
    this.type.fill(request);
    this.show();
    for (const field of this.fields) field.fill(request);
    this.#countGiven();
  }

  #countGiven() {
    const more = this.fields.filter((field) => find("#model-more").contains(field.node));
    const given = more.filter((field) => field.text && field.text !== field.kind.write(field.fallback ?? []));
    const names = new Set((given.length ? given : more).map((field) => spaced(field.path[1])));
    find("#model-more summary").textContent = `${given.length ? "Also given" : "More"}: ${[...names].join(", ") || "its equation"}`;
  }
}
