// A risk report's scenarios: as a table, and if they form a grid, as a heat map and as curves.

import { draw, line, plain } from "./charts.js";
import { formatAmount, grouped, short } from "./digits.js";
import { element, find } from "./dom.js";
import { fillPages } from "./paged-table.js";
import { gridOf, scaled } from "./scenario-grid.js";

// From the lowest volatility to the highest. They differ in lightness too, and from the heat map's two colours.
const RAMP = [[118, 72, 190], [33, 150, 150], [205, 175, 20]];
const SCALES = [[1e9, 1e6, ", in millions"], [1e6, 1e3, ", in thousands"], [0, 1, ""]];

const signed = (shift, units) => `${shift > 0 ? "+" : ""}${short(scaled(shift, units))}`;
const percent = (shift) => `${signed(shift, 100)}%`;
const points = (shift) => signed(shift, 100);

const COLUMNS = [
  ["name", "Scenario", (name) => [name]],
  ["spot", "Spot", (shift) => [percent(shift)]],
  ["volatility", "Volatility, points", (shift) => [points(shift)]],
  ["rate", "Rate, bp", (shift) => [signed(shift, 10_000)]],
  ["days", "Days", (days) => [short(days)]],
  ["pnl", "P&L", formatAmount],
];

function conditions({ days, rate }) {
  const parts = [days && `${short(days)} day${days === 1 ? " passes" : "s pass"}`, rate && `rates move by ${signed(rate, 10_000)} bp`].filter(Boolean);
  return parts.length ? ` In every scenario ${parts.join(" and ")}.` : "";
}

function drawHeatMap(grid, rows, whose) {
  const most = Math.max(...rows.map(({ pnl }) => Math.abs(pnl.value)));
  const [, unit, unitText] = SCALES.find(([from]) => most >= from);
  const decimals = most >= 1000 ? 0 : most >= 100 ? 1 : most >= 1 || !most ? 2 : 4;
  const text = (amount) => grouped(amount / unit, decimals);
  const cell = ({ pnl }) => {
    const node = element("td", { class: pnl.value < 0 ? "loss" : "gain", title: formatAmount(pnl).filter(Boolean).join(" ± ") }, text(pnl.value));
    node.style.setProperty("--depth", most && Math.abs(pnl.value) / most);
    return node;
  };
  const heading = (scope, label, more = {}) => element("th", { scope, ...more }, label);
  const top = [heading("col", "Spot", { rowspan: 2 }), heading("colgroup", "Volatility, points", { colspan: grid.volatilities.length })];
  const row = (spot) => element("tr", {}, heading("row", percent(spot)), ...grid.volatilities.map((volatility) => cell(grid.at(spot, volatility))));
  find("#heat-map table").replaceChildren(
    element("thead", {}, element("tr", {}, ...top), element("tr", {}, ...grid.volatilities.map((volatility) => heading("col", points(volatility))))),
    element("tbody", {}, ...grid.spots.map(row)),
  );
  const [, error] = formatAmount(rows.map(({ pnl }) => pnl).reduce((a, b) => (b.stderr > a.stderr ? b : a)));
  find("#heat-map h3").textContent = `P&L of ${whose}${unitText}`;
  find("#heat-map figcaption").textContent = `Losses are orange and gains blue, the deeper the larger.${conditions(grid)}${error && ` The largest standard error is ${error}, in money.`}`;
}

function tone(index, length) {
  const place = length > 1 ? (2 * index) / (length - 1) : 1;
  const step = Math.min(Math.floor(place), 1);
  return `rgb(${RAMP[step].map((from, channel) => Math.round(from + (place - step) * (RAMP[step + 1][channel] - from)))})`;
}

function drawCurves(grid, whose) {
  const { spots, volatilities } = grid;
  find("#pnl-plot h3").textContent = `P&L of ${whose} against the spot`;
  draw(find("#pnl-plot"), {
    x: { label: "Spot move", values: spots, format: percent },
    y: { label: "P&L", format: (amount) => (Math.abs(amount) < 1000 ? plain(amount) : grouped(amount, 0)) },
    series: volatilities.map((shift, index) => line(`${points(shift)} points`, tone(index, volatilities.length), { width: shift ? 1.5 : 3, ...(shift < 0 && { dash: [6, 4] }) })),
    data: volatilities.map((volatility) => spots.map((spot) => grid.at(spot, volatility).pnl.value)),
    caption: `A curve for each move of the volatility${volatilities[0] < 0 ? ", dashed where it falls" : ""}.`,
  });
}

/** Shows the scenarios of the whole book, or of the underlying `name`. */
export function showScenarios({ scenarios }, name) {
  const shifted = (member) => scenarios.some((each) => each[member]);
  const rows = scenarios.map((each) => (name === null ? each : { ...each, pnl: each.underlyings[name] }));
  const [grid, whose, list] = [rows.length > 1 && gridOf(rows), name ?? "the book", find("#scenario-list")];
  find("#heat-map").hidden = !grid;
  find("#pnl-plot").hidden = true;
  if (grid) drawHeatMap(grid, rows, whose);
  if (grid && grid.spots.length > 1) drawCurves(grid, whose);
  list.hidden = !rows.length;
  list.querySelector("summary").textContent = `Each scenario’s P&L for ${whose}, with its standard error`;
  list.ontoggle = () => fillPages(find("#scenarios"), rows, COLUMNS.filter(([member]) => !["rate", "days"].includes(member) || shifted(member)));
  list.ontoggle();
}
