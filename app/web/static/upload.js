// Uploading a file of sample paths, for the `paths` model.

import { call, Problem } from "./api.js";
import { find } from "./dom.js";
import { Field } from "./field.js";

const OPTIONS = [
  { label: "transpose", kind: "boolean", hint: "Each column is a path." },
  { label: "header", kind: "boolean", hint: "The first row holds labels." },
  { label: "index", kind: "boolean", hint: "The first column holds labels." },
  { label: "decimal", kind: "choice", choices: [[".", "point (.)"], [",", "comma (,)"]], hint: "The decimal mark." },
  { label: "channels", kind: "choice", choices: [..."1234567"], hint: "How many prices each path has." },
  { label: "times", kind: "string", hint: "Those of the points, with commas between; or true or false, for whether the labels hold them." },
  { label: "day_first", kind: "boolean", hint: "The order of dates such as 03/04/2027." },
  { label: "sheet", kind: "string", hint: "The one sheet of a workbook to read." },
].map((option) => new Field({ pointer: `/${option.label}`, wide: true, ...option }));

const [input, status, failure] = ["#upload-file", "#upload-status", "#upload-error"].map(find);
let uploading = new AbortController();

async function upload(onId) {
  uploading.abort();
  const { signal } = (uploading = new AbortController());
  // Should this upload fail, the set before it must not be priced in its place.
  onId(null);
  const [body] = input.files;
  [status.textContent, failure.textContent] = [body ? "Uploading…" : "", ""];
  if (!body) return;
  const layout = {};
  for (const option of OPTIONS) {
    option.clearError();
    option.addTo(layout);
  }
  try {
    const headers = { "Content-Type": "application/octet-stream" };
    const { id, paths, steps, channels, notes } = await call(`paths?${new URLSearchParams(layout)}`, { method: "POST", headers, body, signal });
    status.textContent = [`Read ${paths} paths of ${steps} steps${channels > 1 ? `, with ${channels} channels` : ""}.`, ...notes].join(" ");
    onId(id);
  } catch (error) {
    if (signal.aborted) return;
    if (!(error instanceof Problem)) throw error;
    status.textContent = "";
    const [fault = { detail: error.message }] = error.errors;
    const option = OPTIONS.find(({ pointer }) => pointer === fault.pointer);
    option?.showError(fault);
    failure.textContent = option ? `Choose “${option.path[0]}” below to read this file.` : fault.detail;
  }
}

/** Uploads whenever the file or an option changes. `onId` gets null, then the new set's id. */
export function watchUploads(onId) {
  find("#upload .fields").replaceChildren(...OPTIONS.map((option) => option.node));
  find("#upload").addEventListener("change", () => upload(onId));
}
