// The tables of a risk report: what to exercise, the explained P&L, the sums by name, and the positions.

import { count, formatAmount, formatEstimate } from "./digits.js";
import { element, find } from "./dom.js";
import { fillPages } from "./paged-table.js";
import { plain, QUANTITY, rowName, warningMarks } from "./table.js";
import { capitalised } from "./words.js";

const ACTIONS = { exercise: "Exercise", expect_assignment: "Expect assignment" };
const REASONS = { dividend: "the share goes ex-dividend", carry: "carry outweighs the time value", expiry: "it expires in the money", path: "with its path so far, it is worth less if held" };

// The line breaks show only where the table is short of room, and keep a date from being split there.
const inLines = (text) => [text.replaceAll(", ", ",\n")];
const contract = (position) => (position.payoff === "share" ? "shares" : rowName({ ...position, id: null }));

const NAME = ["underlying", "Name", plain];
const POSITION = [["id", "Id", plain], NAME, ["contract", "Position", inLines], QUANTITY];
const FIGURES = [
  ["value", "Value"],
  ["delta", "Delta, shares"],
  ["sticky_strike_delta", "Sticky-strike delta"],
  ["gamma_per_percent", "Gamma, shares per 1%"],
  ["vega_per_point", "Vega, per point"],
  ["theta_per_day", "Theta, per day"],
  ["rho_per_bp", "Rho, per bp"],
].map((column) => [...column, formatAmount]);

const EXERCISE = [
  ["action", "Action", (action) => [ACTIONS[action]]],
  ...POSITION,
  ["reason", "Reason", (reason) => [REASONS[reason]]],
  ["spot", "Spot", plain],
  ["critical_spot", "Critical spot", formatAmount],
  ["cost_of_waiting", "Holder’s cost of waiting", formatAmount],
];
const EXPLAINED = [NAME, ...["time", "spot", "volatility", "carry", "total"].map((cause) => [cause, capitalised(cause), formatAmount])];
const UNDERLYINGS = [NAME, ["spot", "Spot", plain], ...FIGURES, ["worst", "Its worst scenario", formatAmount]];
const POSITIONS = [
  ...POSITION,
  ["mark", "Mark", formatEstimate],
  ["against_spread", "Spread", plain],
  ...FIGURES,
  ["warned", "Warning", plain],
];

/** What a position is called in a sentence. */
export const positionName = (position) => position.id ?? `${position.underlying} ${contract(position)}`;

/** The lowest of some estimates, or of things that have one. */
export const lowest = (items, estimate = (item) => item) => items.reduce((low, item) => (low && estimate(low).value <= estimate(item).value ? low : item), null);

function showExercise({ exercise }) {
  const paths = exercise.some((each) => each.contract) ? " A path-dependent option has no critical spot." : "";
  find("#exercise-note").textContent = exercise.length
    ? `If the spot stays where it is. Exercise is best below the critical spot for a put, and above it for a call.${paths} The cost is that of waiting until tomorrow, for the whole position.`
    : "Nothing: at today’s spots no position is best exercised, and no assignment is to be expected.";
  fillPages(find("#exercise"), exercise, EXERCISE, (each) => ({ ...each, contract: contract(each) }));
}

function showExplained({ explain }) {
  find("#explained").hidden = !explain;
  if (!explain) return;
  const names = Object.entries(explain.underlyings).map(([underlying, parts]) => ({ underlying, ...parts }));
  fillPages(find("#explain"), [{ ...explain, underlying: "The book" }, ...(names.length > 1 ? names : [])], EXPLAINED);
}

function showUnderlyings({ underlyings, scenarios }) {
  const row = ([name, sums]) => ({ ...sums, underlying: name, worst: lowest(scenarios.map((each) => each.underlyings[name])) });
  fillPages(find("#underlyings"), Object.entries(underlyings), UNDERLYINGS, row);
}

/** Lists the positions, with a menu that keeps those of one warning or of one name. */
function showPositions({ positions, underlyings, warnings }) {
  const [menu, all, names] = [find("#position-choice select"), [...positions.keys()], Object.keys(underlyings)];
  const choices = [
    [`all ${count(positions.length, "position")}`, () => all],
    ...warnings.flatMap(({ rows }, index) => (rows?.length ? [[`those with warning ${index + 1}`, () => rows.filter((row) => positions[row])]] : [])),
    ...(names.length > 1 ? names : []).map((name) => [`those on ${name}`, () => all.filter((index) => positions[index].underlying === name)]),
  ];
  const marks = warningMarks(warnings);
  const row = (index) => ({ ...positions[index], contract: `${contract(positions[index])}${positions[index].expired ? ", expired" : ""}`, warned: marks(index) });
  menu.replaceChildren(...choices.map(([label]) => element("option", {}, label)));
  menu.parentNode.hidden = choices.length === 1;
  menu.onchange = () => fillPages(find("#positions"), choices[menu.selectedIndex][1](), POSITIONS, row);
  menu.onchange();
}

export function fillRiskTables(result) {
  for (const show of [showExercise, showExplained, showUnderlyings, showPositions]) show(result);
}
