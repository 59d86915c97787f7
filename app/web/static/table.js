// A result as a table, and as CSV.

import { formatEstimate, formatLike } from "./digits.js";
import { element } from "./dom.js";

const RULES = { policy: "policy", hold: "hold to maturity", now: "exercise now" };

function estimateCell(estimate) {
  const [value, stderr] = formatEstimate(estimate);
  return stderr ? [value, element("span", { class: "stderr" }, ` ± ${stderr}`)] : [value];
}

// The row's member, the heading, and the cell's contents. A column of nulls is left out.
const COLUMNS = [
  ["strike", "Strike", (strike) => [String(strike)]],
  ["price", "American price", estimateCell],
  ["upper", "Upper bound", estimateCell],
  ["european", "European", estimateCell],
  ["early_exercise_premium", "Premium", (premium, row) => [formatLike(premium, row.price)]],
  ["delta", "Delta", estimateCell],
  ["implied_volatility", "Implied vol", (volatility) => [`${(100 * volatility).toFixed(2)}%`]],
  ["grid_bias", "Grid bias", estimateCell],
  ["rule", "Rule", (rule) => [RULES[rule]]],
];

export function fillTable(table, rows) {
  const columns = COLUMNS.filter(([name]) => rows.some((row) => row[name] != null));
  const cell = (row, [name, , format]) => {
    const contents = row[name] == null ? ["–"] : format(row[name], row);
    if (name === "strike") return element("th", { scope: "row" }, ...contents);
    return element("td", { class: name }, ...contents);
  };
  table.replaceChildren(
    element("thead", {}, element("tr", {}, ...columns.map(([, title]) => element("th", { scope: "col" }, title)))),
    element("tbody", {}, ...rows.map((row) => element("tr", {}, ...columns.map((column) => cell(row, column))))),
  );
}

/** Unrounded, with the columns of `PriceResult.rows`. No value can hold a comma or a quote. */
export function toCsv(rows) {
  const records = rows.map((row) => [
    ["strike", row.strike],
    ...["price", "upper", "european", "delta", "grid_bias"].flatMap((name) => [
      [name, row[name]?.value],
      [`${name}_stderr`, row[name]?.stderr],
    ]),
    ...["early_exercise_premium", "implied_volatility", "rule", "policy_id", "cached"].map((name) => [name, row[name]]),
  ]);
  const lines = [records[0].map(([name]) => name), ...records.map((record) => record.map(([, value]) => value ?? ""))];
  return lines.map((line) => `${line.join(",")}\n`).join("");
}
