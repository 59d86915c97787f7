// A request's book or forward quotes as text that can be edited, and that is read back the same.

import { quoted } from "./csv.js";
import { jsonBookText } from "./json-book.js";

const BOOK = ["id", "underlying", "payoff", "strike", "maturity", "exercise", "quantity", "multiplier", "bid", "ask"];

const cell = (value) => quoted(Array.isArray(value) ? value.join(" ") : value);
const fitsATable = (row) => (row.strike != null || row.payoff === "share") && Object.keys(row).every((name) => BOOK.includes(name) || row[name] == null);

/** CSV, or JSON if a row has no strike, or a term that these columns would lose. */
export function bookText(options) {
  if (!options.every(fitsATable)) return jsonBookText(options);
  const names = BOOK.filter((name) => options.some((option) => option[name] != null));
  return [names, ...options.map((option) => names.map((name) => cell(option[name])))].map((cells) => `${cells.join(",")}\n`).join("");
}

export const forwardsText = (quotes) => quotes.map(({ from, to, value }) => `${from},${to},${value}\n`).join("");
