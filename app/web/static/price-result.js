// The result of a priced job.

import { resultFile } from "./api.js";
import { curveCsv, GREEKS, totalsCsv, volumesCsv, wholeVolume } from "./csv.js";
import { formatEstimate, formatLike, significant } from "./digits.js";
import { element, fillTiles, find } from "./dom.js";
import { worded } from "./messages.js";
import { pathName } from "./path-terms.js";
import { showDetails } from "./price-details.js";
import { showPlots } from "./price-plots.js";
import { fillTables } from "./table.js";
import { isStorage, volumeText } from "./volume-plots.js";
import { capitalised, ONE_UNIT } from "./words.js";

const FIRST_ROWS = 50;
const ROUGH_VOLATILITY = ["rough_bergomi", "rough_heston"];

/** The tiles above the table: a book's totals, or the main figures of a single swing or storage. */
function headline({ prices: [row, ...others], totals }) {
  const estimates = (figures) => Object.entries(figures).filter(([, each]) => each).map(([name, each]) => [name, ...formatEstimate(each)]);
  if (totals) return estimates({ "The book’s mark": totals.mark, "The book’s fair value": totals.fair_value, ...Object.fromEntries(GREEKS.map((name) => [capitalised(name), totals.greeks?.[name]])) });
  if (!row.expected_volumes || others.length) return [];
  const now = row.exercise_times[0] === 0 ? [["Nominate today", volumeText(row.expected_volumes[0], row)]] : [];
  const values = estimates({ [row.fair_value ? "Fair value" : "Worth at least"]: row.fair_value ?? row.price, "Intrinsic value": row.european });
  const volume = isStorage(row) ? [] : [["Expected volume", significant(wholeVolume(row), 4)]];
  return [...values, ["Extrinsic value", formatLike(row.early_exercise_premium, row.price)], ...volume, ...now];
}

/** What the price and the upper bound say about the true value. */
function meaning(prices, model) {
  const bounded = prices.some((row) => row.upper);
  if (ROUGH_VOLATILITY.includes(model.type) && prices[0].fair_value) {
    const claim = bounded ? "the price and the upper bound are extrapolated estimates of bounds" : "the price is an extrapolated estimate of a lower bound";
    return `Under rough volatility, ${claim} on the true value.`;
  }
  // A result without fair values comes from a release that did not extrapolate, and still holds the grid's bias.
  const errors = prices.some((row) => row.grid_bias) ? "sampling error and grid bias" : "sampling error";
  return `The true value ${bounded ? "lies between the price and the upper bound" : "is at least the price"}, up to ${errors}.`;
}

function notes({ prices, totals, notes: given = [], seconds, device }, request) {
  const cached = prices.every((row) => row.cached) ? ", with stored policies" : "";
  const single = prices.every((row) => row.multiplier === 1) ? ONE_UNIT : "";
  const units = totals ? ` Rows are per unit, and totals count quantity and multiplier.${single}` : "";
  const greeks = prices[0].greeks?.delta ? " Vega and rho are for a change of 1, not of 1%, and theta is for a year." : "";
  const took = `Took ${seconds.total.toFixed(2)} s on ${device}${cached}.`;
  const marks = prices.some((row) => row.mark) ? ["A mark is the surface’s European, plus what the model says early exercise adds. The other figures are the model’s alone."] : [];
  const unmarked = totals?.mark && prices.some((row) => row.contract) ? " It has no mark, and the book’s mark counts its fair value." : "";
  const paths = pathName(request) || prices.some((row) => row.contract && !isStorage(row)) ? [`A path-dependent option’s European is the same contract, held to maturity.${unmarked}`] : [];
  return [...marks, ...paths, `${meaning(prices, request.model)} ± is one standard error.${units}${greeks} ${took}`, ...given.map(worded)];
}

/**
 * Shows a job's prices, in a panel that must be visible. Returns its downloads, each as
 * [label, the end of the file's name, a function that makes the content].
 */
export function showPrices(job) {
  const { request, result } = job;
  const { prices, totals } = result;
  const more = find("#more-rows");
  fillTiles(find("#totals"), headline(result));
  fillTables(prices.slice(0, FIRST_ROWS), job);
  more.hidden = prices.length <= FIRST_ROWS;
  more.textContent = `Show all ${prices.length.toLocaleString("en")} rows`;
  more.onclick = () => {
    fillTables(prices, job);
    more.hidden = true;
  };
  find("#notes").replaceChildren(...notes(result, request).map((note) => element("li", {}, note)));
  showDetails(result);
  showPlots(job);
  const whole = (label, format) => [label, `${totals ? "marks" : "prices"}.${format}`, () => resultFile(job.id, format)];
  return [
    whole("Download workbook", "xlsx"),
    whole("Download CSV", "csv"),
    totals?.fair_value && ["Download totals", "totals.csv", () => totalsCsv(totals)],
    prices.some((row) => row.expected_volumes?.length) && ["Download volumes", "volumes.csv", () => volumesCsv(prices, request)],
    prices.some((row) => row.greeks?.curve?.length) && ["Download curve deltas", "curve-deltas.csv", () => curveCsv(prices)],
  ].filter(Boolean);
}
