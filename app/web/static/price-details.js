// The folded details of a priced job: one row's bounds on the simulated grid, and the two parts of each standard error.

import { GREEKS } from "./csv.js";
import { formatEstimate } from "./digits.js";
import { element, find } from "./dom.js";
import { fillTable, plain, rowName } from "./table.js";
import { capitalised } from "./words.js";

const details = find("#details");
const choice = details.querySelector("select");
let shown = []; // the rows that can be chosen, after a book's totals

const part = (error, { estimate }) => [formatEstimate({ value: estimate.value, stderr: error })[1] || "0"];
const COLUMNS = [
  ["figure", "Figure", plain],
  ["estimate", "Value", formatEstimate],
  ["sampling_error", "Sampling error", part],
  ["bias_allowance", "Allowance for bias", part],
];

/** A line of the table for each estimate of a row or of a book's totals. Results of earlier releases lack the errors' parts. */
function lines(row) {
  const estimates = {
    Mark: row.mark,
    Price: row.price,
    "Upper bound": row.upper,
    "Fair value": row.fair_value,
    "Lower bound on the grid": row.grid_bounds?.lower,
    "Upper bound on the grid": row.grid_bounds?.upper,
    [row.expected_volumes ? "Intrinsic" : "European"]: row.european,
    "Grid bias": row.grid_bias,
    ...Object.fromEntries(GREEKS.map((name) => [capitalised(name), row.greeks?.[name] ?? row[name]])),
  };
  return Object.entries(estimates).filter(([, each]) => each).map(([figure, estimate]) => ({ figure, estimate, ...estimate }));
}

const hasDetails = (row) => row.grid_bounds || lines(row).some((line) => line.sampling_error != null);

function fill() {
  const row = shown[choice.selectedIndex];
  if (!details.open || !row) return;
  fillTable(find("#estimates"), lines(row), COLUMNS);
  find("#grid-note").hidden = !row.grid_bounds;
}

/** Offers the details of a result, unless it has none. */
export function showDetails({ prices, totals }) {
  shown = [...(totals?.fair_value ? [totals] : []), ...prices];
  details.hidden = !prices.some(hasDetails);
  choice.replaceChildren(...shown.map((row) => element("option", {}, row === totals ? "the book’s totals" : rowName(row))));
  choice.parentNode.hidden = shown.length === 1;
  fill();
}

details.addEventListener("toggle", fill);
choice.addEventListener("change", fill);
