// A result as a table, and as CSV.

import { formatEstimate, formatLike } from "./digits.js";
import { element } from "./dom.js";

const RULES = { policy: "policy", hold: "hold to maturity", now: "exercise now" };
const DIGIT_WIDE_SPACE = "\u2007";

// The row's member, the heading, and the text with its standard error, if it has one.
const plain = (value) => [String(value)];
const NAMES = [["id", "Id", plain], ["payoff", "Payoff", plain], ["maturity", "Maturity", plain], ["strike", "Strike", plain]];
const COLUMNS = [
  ...NAMES,
  ["quantity", "Quantity", plain],
  ["price", "Price", formatEstimate],
  ["upper", "Upper bound", formatEstimate],
  ["fair_value", "Fair value", formatEstimate],
  ["european", "European", formatEstimate],
  ["early_exercise_premium", "Premium", (premium, row) => [formatLike(premium, row.price)]],
  ["delta", "Delta", formatEstimate],
  ["implied_volatility", "European vol", (volatility) => [`${(100 * volatility).toFixed(2)}%`]],
  ["grid_bias", "Grid bias", formatEstimate],
  ["rule", "Rule", (rule) => [RULES[rule]]],
];

const GREEKS = ["delta", "gamma", "vega", "theta", "rho"];
const GREEK_COLUMNS = [...NAMES, ...GREEKS.map((name) => [name, name[0].toUpperCase() + name.slice(1), formatEstimate])];

/** Pads numbers on the right, so that their decimal points stand above each other. */
function align(texts) {
  const decimals = texts.map((text) => text.split(".")[1]?.length ?? 0);
  const most = Math.max(...decimals);
  return texts.map((text, index) => text + DIGIT_WIDE_SPACE.repeat(decimals[index] && most - decimals[index]));
}

function cells(rows, [name, , format]) {
  const texts = rows.map((row) => (row[name] == null ? ["–"] : format(row[name], row)));
  if (name === "id") return texts.map(([text]) => element("td", { class: name }, text));
  const errors = align(texts.map(([, stderr = ""]) => stderr));
  return align(texts.map(([value]) => value)).map((value, index) => {
    if (name === "strike") return element("th", { scope: "row" }, value.trimEnd());
    const error = errors[index] && element("span", { class: "stderr" }, ` ± ${errors[index]}`);
    return element("td", { class: name }, value, error);
  });
}

/** A column of nulls is left out, and so is the rule if it is always the policy. */
function fillTable(table, rows, known) {
  const shown = known.filter(([name]) => rows.some((row) => row[name] != null && (name !== "rule" || row.rule !== "policy")));
  const columns = shown.map((column) => cells(rows, column));
  table.replaceChildren(
    element("thead", {}, element("tr", {}, ...shown.map(([, title]) => element("th", { scope: "col" }, title)))),
    element("tbody", {}, ...rows.map((_row, index) => element("tr", {}, ...columns.map((column) => column[index])))),
  );
}

/** The second table is hidden unless there are Greeks, whose delta then is the only one shown. */
export function fillTables(prices, greeks, rows) {
  greeks.parentNode.hidden = !rows[0].greeks?.delta;
  fillTable(prices, rows, COLUMNS.filter(([name]) => name !== "delta" || greeks.parentNode.hidden));
  fillTable(greeks, rows.map((row) => ({ ...row, ...row.greeks })), GREEK_COLUMNS);
}

/** An id must never act as a formula, nor end its cell. */
function guarded(id) {
  const text = /^\s*[-=+@＝＋－＠]/.test(id) ? `'${id}` : id;
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function bookCells({ id, payoff, maturity, exercise, quantity, multiplier }) {
  const listed = Array.isArray(exercise) ? exercise.join(" ") : exercise;
  return Object.entries({ id: id && guarded(id), payoff, maturity, exercise: listed, quantity, multiplier });
}

/** Unrounded, with the columns of `PriceResult.rows`. */
export function toCsv(rows) {
  const both = (name, estimate) => [[name, estimate?.value], [`${name}_stderr`, estimate?.stderr]];
  const records = rows.map((row) => [
    ["strike", row.strike],
    ...["price", "upper", "european", "delta", "grid_bias"].flatMap((name) => both(name, row[name])),
    ...["early_exercise_premium", "implied_volatility", "rule", "policy_id", "cached"].map((name) => [name, row[name]]),
    ...both("fair_value", row.fair_value),
    ...(row.greeks ? GREEKS : []).flatMap((name) => both(`greeks_${name}`, row.greeks[name])),
    ...(row.payoff ? bookCells(row) : []),
  ]);
  const lines = [records[0].map(([name]) => name), ...records.map((record) => record.map(([, value]) => value ?? ""))];
  return lines.map((line) => `${line.join(",")}\n`).join("");
}
