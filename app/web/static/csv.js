// The downloads that the page writes itself, as unrounded CSV: totals, volumes, curve deltas and quotes.
// The file of a result's rows comes from the service.

import { clockAfter, clockText } from "./times.js";

export const GREEKS = ["delta", "gamma", "vega", "theta", "rho"];

const both = (name, estimate) => [[name, estimate?.value], [`${name}_stderr`, estimate?.stderr]];

/** CSV text from records, each of which is a list of [heading, value] pairs. */
function csv(records) {
  const lines = [records[0].map(([name]) => name), ...records.map((record) => record.map(([, value]) => value ?? ""))];
  return lines.map((line) => `${line.join(",")}\n`).join("");
}

/** Text as a CSV cell, escaped so that a spreadsheet neither runs it as a formula nor splits it. */
function guarded(id) {
  const text = /^\s*[-=+@＝＋－＠]/.test(id) ? `'${id}` : id;
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const wholeVolume = (row) => row.expected_volumes.reduce((sum, volume) => sum + volume, 0);

export const totalsCsv = ({ mark, fair_value, greeks }) => csv([[...(mark ? both("mark", mark) : []), ...both("fair_value", fair_value), ...(greeks ? GREEKS : []).flatMap((name) => both(name, greeks[name]))]]);

export function volumesCsv(rows, request) {
  const when = (years) => (request.valuation_date ? ["date", clockText(clockAfter(request, years))] : ["years", years]);
  const record = (row, volume, date) => [
    ...(request.storage ? [] : [["strike", row.strike]]),
    when(row.exercise_times[date]),
    ["expected_volume", volume],
    ...(request.storage ? [["expected_inventory", row.expected_inventory[date]]] : []),
    ...(row.payoff ? [["index", rows.indexOf(row)], ["id", row.id && guarded(row.id)]] : []),
  ];
  return csv(rows.flatMap((row) => (row.expected_volumes ?? []).map((volume, date) => record(row, volume, date))));
}

export const curveCsv = (rows) => csv(rows.flatMap((row) => (row.greeks.curve ?? []).map((point) => [["strike", row.strike], ["time", point.time], ...(point.to ? [["to", point.to]] : []), ...both("delta", point), ...(rows.some((each) => each.contract) ? [["contract", row.contract]] : [])])));

export function quotesCsv(quotes) {
  const names = ["payoff", "strike", "maturity", "bid", "ask", "bid_volatility", "ask_volatility", "model_volatility", "model_price", "early_exercise_premium"];
  return csv(quotes.map((quote) => [...names.map((name) => [name, quote[name]]), ["reason", quote.reason && guarded(quote.reason)], ...["mark", "mark_volatility", "usable"].map((name) => [name, quote[name]])]));
}
