// The downloads that the page writes itself, as unrounded CSV: totals, volumes, curve deltas and quotes.
// The file of a result's rows comes from the service.

import { clockAfter, clockText } from "./times.js";

export const GREEKS = ["delta", "gamma", "vega", "theta", "rho"];

const both = (name, estimate) => [[name, estimate?.value], [`${name}_stderr`, estimate?.stderr]];

/** A value as a CSV cell, in quotes if it holds anything that a reader could take for a separator. */
export function quoted(value) {
  const text = String(value ?? "");
  return /[",;|\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Text that a spreadsheet would run as a formula gets an apostrophe in front. */
const guarded = (value) => (typeof value === "string" && /^\s*[-=+@＝＋－＠]/.test(value) ? `'${value}` : value);

/** CSV text from records, each of which is a list of [heading, value] pairs. */
function csv(records) {
  const lines = [records[0].map(([name]) => name), ...records.map((record) => record.map(([, value]) => quoted(guarded(value))))];
  return lines.map((line) => `${line.join(",")}\n`).join("");
}

/** The columns that say which row of a book a record is about. */
const ofBook = (row, rows) => (row.payoff ? [["index", rows.indexOf(row)], ["id", row.id]] : []);

export const wholeVolume = (row) => row.expected_volumes.reduce((sum, volume) => sum + volume, 0);

export const totalsCsv = ({ mark, fair_value, greeks }) => csv([[...(mark ? both("mark", mark) : []), ...both("fair_value", fair_value), ...(greeks ? GREEKS : []).flatMap((name) => both(name, greeks[name]))]]);

export function volumesCsv(rows, request) {
  const when = (years) => (request.valuation_date ? ["date", clockText(clockAfter(request, years))] : ["years", years]);
  const record = (row, volume, date) => [
    ...(request.storage ? [] : [["strike", row.strike]]),
    when(row.exercise_times[date]),
    ["expected_volume", volume],
    ...(request.storage ? [["expected_inventory", row.expected_inventory[date]]] : []),
    ...ofBook(row, rows),
  ];
  return csv(rows.flatMap((row) => (row.expected_volumes ?? []).map((volume, date) => record(row, volume, date))));
}

export function curveCsv(rows) {
  const dependent = rows.some((row) => row.contract);
  const record = (row, point) => [
    ["strike", row.strike],
    ["time", point.time],
    ...(point.to ? [["to", point.to]] : []),
    ...both("delta", point),
    ...(dependent ? [["contract", row.contract]] : []),
    ...ofBook(row, rows),
  ];
  return csv(rows.flatMap((row) => (row.greeks?.curve ?? []).map((point) => record(row, point))));
}

export function quotesCsv(quotes) {
  const names = ["payoff", "strike", "maturity", "bid", "ask", "bid_volatility", "ask_volatility", "model_volatility", "model_price", "early_exercise_premium", "reason", "mark", "mark_volatility", "usable"];
  return csv(quotes.map((quote) => names.map((name) => [name, quote[name]])));
}
