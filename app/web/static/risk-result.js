// The result of a risk job.

import { resultFile } from "./api.js";
import { count, formatAmount } from "./digits.js";
import { element, fillTiles, find } from "./dom.js";
import { showScenarios } from "./risk-scenarios.js";
import { fillRiskTables, lowest, positionName } from "./risk-tables.js";
import { showVega } from "./risk-vega.js";
import { timeText } from "./times.js";
import { listed, ONE_UNIT } from "./words.js";

const MOST_NAMED = 5;
const TOTALS = { value: "Value", vega_per_point: "Vega, for 1 point more volatility", theta_per_day: "Theta, until this time tomorrow", rho_per_bp: "Rho, for 1 bp more on rates" };

function headline({ totals, scenarios }) {
  const worst = lowest(scenarios, (each) => each.pnl);
  const tiles = Object.entries(TOTALS).map(([name, label]) => [label, ...formatAmount(totals[name])]);
  return worst ? [...tiles, [`Worst scenario: ${worst.name}`, ...formatAmount(worst.pnl)]] : tiles;
}

/** What the figures stand for, and how they were made. */
function basis({ request, result: { valuation_date, positions, underlyings, seconds, device, version } }) {
  const names = Object.keys(underlyings);
  const unmarked = names.filter((name) => !underlyings[name].marked);
  const mixed = `marks, but the model’s fair values for ${listed(unmarked, MOST_NAMED)}, without a surface`;
  const figures = !unmarked.length ? "marks on each market’s surface" : unmarked.length === names.length ? "the models’ fair values, since no market has a surface" : mixed;
  const paths = positions.some((each) => each.contract && underlyings[each.underlying]?.marked) ? " Path-dependent options have no mark, and count with the model’s fair value." : "";
  const options = positions.filter((each) => each.payoff !== "share");
  const single = options.length && options.every((each) => each.multiplier === 1) ? ONE_UNIT : "";
  const book = `${count(positions.length, "position")} on ${count(names.length, "name")}${valuation_date ? `, valued on ${timeText(valuation_date)}` : ""}`;
  return `${book}. The figures are ${figures}.${paths} Amounts are in the money of the prices, and ± is one standard error.${single} Accuracy ${request.accuracy ?? "fast"}; ${seconds.toFixed(1)} s of work on ${device}; roughstop ${version}.`;
}

/** The sentence that names a warning's positions, or "" if it has none. */
export function warnedPositions({ rows }, { positions }) {
  const names = (rows ?? []).filter((row) => positions[row]).map((row) => `“${positionName(positions[row])}”`);
  return names.length ? `Position${names.length > 1 ? "s" : ""}: ${listed(names, MOST_NAMED)}` : "";
}

/** Shows a risk report, in a panel that must be visible. Returns its downloads, as `showPrices` does. */
export function showRisk(job) {
  const { request, result } = job;
  const [menu, names] = [find("#name-choice select"), Object.keys(result.underlyings)];
  fillTiles(find("#risk-totals"), headline(result));
  find("#risk-basis").textContent = basis(job);
  menu.replaceChildren(...["the whole book", ...names].map((name) => element("option", {}, name)));
  menu.parentNode.hidden = names.length === 1;
  menu.onchange = () => {
    const name = names[menu.selectedIndex - 1] ?? null;
    showScenarios(result, name);
    showVega(result, name);
  };
  menu.onchange();
  // A heat map does not show the names that a user gave to the scenarios.
  find("#scenario-list").open = find("#heat-map").hidden || (request.scenarios ?? []).some((each) => each.name);
  fillRiskTables(result);
  return [["workbook", "xlsx"], ["CSV", "csv"], ["JSON", "json"]].map(([what, format]) => [`Download ${what}`, `report.${format}`, () => resultFile(job.id, format)]);
}
