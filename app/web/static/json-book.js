// A book as JSON, for rows with nested terms, such as an Asian with its fixings. The page reads it itself.

import { Unreadable } from "./values.js";

const JSON_START = /^\s*(\{|\[\s*([{\]]|$))/;

const isRow = (row) => row !== null && typeof row === "object" && !Array.isArray(row) && typeof (row.underlying ?? "") === "string";

export const jsonBookText = (rows) => `[\n${rows.map((row) => JSON.stringify(row)).join(",\n")}\n]\n`;

/** A JSON book's rows in the form of an answer of POST /options, or null if the source is not JSON. Throws `Unreadable`. */
export async function readJsonBook(source) {
  const body = new Blob([source]);
  // A file that has changed on disk cannot be read, which the upload then reports.
  if (!JSON_START.test(await body.slice(0, 256).text().catch(() => ""))) return null;
  let data;
  try {
    data = JSON.parse(await body.text());
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new Unreadable(`This is not valid JSON: ${error.message}`);
  }
  // A whole request is refused, since its other fields may be terms of the rows.
  const [only, ...others] = Object.keys(data);
  const options = Array.isArray(data) ? data : !others.length && ["options", "positions"].includes(only) && data[only];
  if (!Array.isArray(options) || !options.length) throw new Unreadable("As JSON, give just the list of the rows, as [{…}, {…}].");
  const faulty = options.findIndex((row) => !isRow(row));
  if (faulty >= 0) throw new Unreadable(`entry ${faulty + 1}: must be an object, with any underlying as text`);
  return { options, warnings: [] };
}
