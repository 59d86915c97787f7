// A risk report's vega by expiry, as bars and as a table.

import { bars, draw, fromZero } from "./charts.js";
import { formatAmount } from "./digits.js";
import { find } from "./dom.js";
import { fillPages } from "./paged-table.js";
import { clockAfter, clockOf, timeText } from "./times.js";

const COLUMNS = [["maturity", "Expiry", (time) => [timeText(time)]], ["vega", "Vega, per point", formatAmount]];

/** The sums over these names, in the order of time. Their errors are added too, which bounds the sum's error however they are correlated. */
function byExpiry(underlyings, { valuation_date }) {
  const sums = new Map();
  for (const [key, { value, stderr }] of underlyings.flatMap((each) => Object.entries(each.vega_by_expiry))) {
    const sum = sums.get(key) ?? { value: 0, stderr: 0 };
    sums.set(key, { value: sum.value + value, stderr: sum.stderr + stderr });
  }
  const when = ({ maturity }) => (typeof maturity === "string" ? clockOf(maturity) : valuation_date ? clockAfter({ valuation_date }, maturity) : maturity);
  return [...sums].map(([key, vega]) => ({ maturity: /^\d{4}-/.test(key) ? key : Number(key), vega })).sort((a, b) => when(a) - when(b));
}

/** Shows the vega of the whole book, or of the underlying `name`. */
export function showVega(result, name) {
  const underlyings = name === null ? Object.values(result.underlyings) : [result.underlyings[name]];
  const rows = byExpiry(underlyings, result);
  find("#vega").hidden = !rows.length;
  if (!rows.length) return;
  const vegas = rows.map(({ vega }) => vega.value);
  find("#vega-plot h3").textContent = `Vega of ${name ?? "the book"} by expiry`;
  // The bars are evenly spaced, since weekly expiries beside yearly ones would leave them as thin as lines.
  draw(find("#vega-plot"), {
    x: { label: "Expiry", values: rows.map((_row, index) => index), margin: true, format: (index) => (rows[index] ? timeText(rows[index].maturity).replace(/ \d\d:.*/, "") : "") },
    y: { label: "Money per point", range: fromZero(vegas) },
    series: [bars("Vega", "--accent")],
    data: [vegas],
    caption: `What one point more volatility makes on each expiry.${underlyings.length > 1 ? " The table’s ± adds up the names’ errors, and so is an upper bound." : ""}`,
  });
  fillPages(find("#vegas"), rows, COLUMNS);
}
