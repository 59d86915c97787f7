// A result's rows as tables. One that is too wide for its place becomes a card for each row.

import { GREEKS, wholeVolume } from "./csv.js";
import { formatEstimate, formatLike, short, significant } from "./digits.js";
import { element, find } from "./dom.js";
import { pathName } from "./path-terms.js";
import { timeText } from "./times.js";
import { capitalised } from "./words.js";

const RULES = { policy: "policy", hold: "hold to maturity", now: "exercise now" };
const DIGIT_WIDE_SPACE = "\u2007";
const POINT_WIDE_SPACE = "\u2008";
const TEXTS = ["id", "payoff", "maturity", "rule", "period", "warned", "figure", "against_spread", "underlying", "name", "contract", "action", "reason", "at"];

/** What a row is called in a menu. */
export function rowName({ id, payoff, strike, contract, maturity }) {
  if (!payoff) return strike === null ? "the option" : `strike ${short(strike)}`;
  return [id, strike === null ? payoff : `${payoff} ${short(strike)}`, contract, timeText(maturity)].filter(Boolean).join(", ");
}

// A column is [the row's field, its heading, a function that gives the cell's text and its standard error, if any].
export const plain = (value) => [short(value)];
const percent = (volatility) => [`${(100 * volatility).toFixed(2)}%`];
const NAMES = [["id", "Id", plain], ["payoff", "Payoff", (payoff, { contract }) => [contract ? `${payoff}, ${contract}` : payoff]], ["maturity", "Maturity", (time) => [timeText(time)]], ["strike", "Strike", plain]];

export const QUANTITY = ["quantity", "Quantity", (quantity, { multiplier }) => [multiplier === 1 ? short(quantity) : `${short(quantity)} × ${short(multiplier)}`]];
const MARKS = [
  ...NAMES,
  QUANTITY,
  ["mark", "Mark", formatEstimate],
  ["bid", "Bid", plain],
  ["ask", "Ask", plain],
  ["against_spread", "Spread", plain],
  ["marked", "Position’s mark", formatEstimate],
  ["mark_volatility", "Mark vol", percent],
  ["bid_volatility", "Bid vol", percent],
  ["ask_volatility", "Ask vol", percent],
  ["warned", "Warning", plain],
];

const GAPS = [
  ...NAMES,
  ["at", "At", (at, { level }) => [`${at} ${significant(level, 6)}`]],
  ["model_volatility", "Model vol", percent],
  ["surface_volatility", "Surface vol", (volatility, { extrapolated }) => [`${extrapolated ? "extrapolated " : ""}${percent(volatility)}`]],
  ["gap", "Gap, in points", (gap) => [`${gap > 0 ? "+" : ""}${(100 * gap).toFixed(2)}`]],
];

function columnsOf({ model }, rows) {
  /** A heading for options, or for swings and storages, or for a book that has both. */
  const either = (option, swing) => (rows.every((row) => row.expected_volumes) ? swing : rows.some((row) => row.expected_volumes) ? `${option} or ${swing.toLowerCase()}` : option);
  return [
    ...NAMES,
    QUANTITY,
    ["price", "Price", formatEstimate],
    ["upper", "Upper bound", formatEstimate],
    ["fair_value", "Fair value", formatEstimate],
    ["position", "Position’s value", formatEstimate],
    ["european", either("European", "Intrinsic"), formatEstimate],
    ["early_exercise_premium", either("Premium", "Extrinsic"), (premium, row) => [formatLike(premium, row.price)]],
    ["delta", model.forward_curve || model.forwards ? "Delta, with the curve" : "Delta", formatEstimate],
    ["volume", "Volume", (volume) => [significant(volume, 5)]],
    ["implied_volatility", "European vol", percent],
    ["grid_bias", "Grid bias", formatEstimate],
    ["rule", "Rule", (rule, row) => [row.expected_volumes && rule === "hold" ? "fixed plan" : RULES[rule]]],
    ["warned", "Warning", plain],
  ];
}

/** Pads numbers on the right, so that their decimal points stand above each other. */
function align(texts) {
  const decimals = texts.map((text) => text.split(".")[1]?.length ?? 0);
  const most = Math.max(...decimals);
  const whole = (text) => (most && /^-?[\d,]+$/.test(text) ? POINT_WIDE_SPACE + DIGIT_WIDE_SPACE.repeat(most) : "");
  return texts.map((text, index) => text + (decimals[index] ? DIGIT_WIDE_SPACE.repeat(most - decimals[index]) : whole(text)));
}

const wordsMark = (name) => (TEXTS.includes(name) ? { "data-words": "" } : {});

function cells(rows, [name, title, format]) {
  const texts = rows.map((row) => (row[name] == null ? ["–"] : format(row[name], row)));
  const attributes = { class: name, "data-title": title, ...wordsMark(name) };
  if (TEXTS.includes(name)) return texts.map(([text]) => element("td", attributes, text));
  const errors = align(texts.map(([, stderr = ""]) => stderr));
  return align(texts.map(([value]) => value)).map((value, index) => {
    if (name === "strike") return element("th", { ...attributes, scope: "row" }, value.trimEnd());
    // An exact value keeps its place above the others.
    const room = errors.find(Boolean) ? element("span", { class: "room", "data-text": ` ± ${errors.find(Boolean)}` }) : "";
    const error = errors[index] ? element("span", { class: "stderr" }, ` ± ${errors[index]}`) : room;
    return element("td", attributes, value, error);
  });
}

/** Fills a table with the `known` columns. A column of nulls is left out, and so is the rule if it is always the policy. */
export function fillTable(table, rows, known) {
  const shown = known.filter(([name]) => rows.some((row) => row[name] != null && (name !== "rule" || row.rule !== "policy")));
  const columns = shown.map((column) => cells(rows, column));
  table.replaceChildren(
    element("thead", {}, element("tr", {}, ...shown.map(([name, title]) => element("th", { scope: "col", ...wordsMark(name) }, title)))),
    element("tbody", {}, ...rows.map((row, index) => element("tr", row.warned ? { class: "warned" } : {}, ...columns.map((column) => column[index])))),
  );
  fit(table.parentNode);
}

/** Makes a table fit its width: first by moving standard errors below their values, then by turning rows into cards. */
function fit(sheet) {
  for (const form of ["", "tight", "cards"]) {
    sheet.dataset.form = form;
    if (sheet.firstChild.offsetWidth <= sheet.clientWidth) return;
  }
}

/** A function that gives the numbers of a row's warnings as text, or null, from the row's index. */
export function warningMarks(warnings) {
  const warned = warnings.map((warning) => new Set(warning.rows));
  return (index) => {
    const numbers = warned.flatMap((rows, number) => (rows.has(index) ? [number + 1] : []));
    return numbers.length ? `⚠ ${numbers.join(", ")}` : null;
  };
}

/** The row with more fields: the value of a book's whole position as `marked` or else as `position`, a swing's whole `volume`, and `warned`, the numbers of its warnings. */
function extended(row, warned, request) {
  const [units, each] = [row.quantity * row.multiplier, row.mark ?? row.fair_value ?? row.price];
  const position = row.payoff ? { value: units * each.value + 0, stderr: Math.abs(units) * each.stderr } : null;
  const strike = row.strike ?? (!request.storage && (row.contract || pathName(request)) ? "floating" : null);
  const volume = row.expected_volumes?.length && !request.storage ? wholeVolume(row) : null;
  return { ...row, strike, volume, [row.mark ? "marked" : "position"]: position, warned };
}

/** Fills the tables of marks, of prices, of Greeks, of gaps to the surface and of the forward quotes' deltas. With Greeks, the table of prices has no delta. */
export function fillTables(shown, { request, result }) {
  const marks = warningMarks(result.warnings);
  const rows = shown.map((row, index) => extended(row, marks(index), request));
  const deltas = (result.totals ? [result.totals] : rows).flatMap(({ strike, greeks }) => (greeks?.curve ?? []).filter((each) => each.to).map((delta) => ({ strike, delta, period: `${delta.time} to ${delta.to}` })));
  find("#quote-deltas").parentNode.hidden = !deltas.length;
  fillTable(find("#quote-deltas"), deltas, [["strike", "Strike", plain], ["period", "Forward quote", plain], ["delta", "Delta", formatEstimate]]);
  const marked = result.prices.some((row) => row.mark || row.bid != null || row.ask != null);
  find("#marks").parentNode.hidden = find("#model-heading").hidden = !marked;
  fillTable(find("#marks"), marked ? rows.filter((row) => !row.surface_gaps || row.bid != null || row.ask != null) : [], MARKS);
  const gaps = rows.flatMap((row) => (row.surface_gaps ?? []).map((each) => ({ ...row, ...each, level: each.price, gap: each.model_volatility - each.surface_volatility, warned: null })));
  find("#gaps").parentNode.hidden = find("#gaps-heading").hidden = !gaps.length;
  fillTable(find("#gaps"), gaps, GAPS);
  const hasGreeks = rows.some((row) => row.greeks?.delta);
  find("#greeks").parentNode.hidden = !hasGreeks;
  fillTable(find("#prices"), rows, columnsOf(request, result.prices).filter(([name]) => name !== "delta" || !hasGreeks));
  const greeks = GREEKS.map((name) => [name, capitalised(name), formatEstimate]);
  fillTable(find("#greeks"), hasGreeks ? rows.map((row) => ({ ...row, ...row.greeks })) : [], [...NAMES, ...greeks]);
}

window.addEventListener("resize", () => document.querySelectorAll(".sheet").forEach(fit));
