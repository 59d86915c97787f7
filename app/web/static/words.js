// What a job is called, in titles and in the names of files.

import { count, short } from "./digits.js";
import { timeText } from "./times.js";

const MODELS = {
  fbm: "Fractional Brownian motion",
  rough_electricity: "Rough electricity",
  black_scholes: "Black-Scholes",
  rough_bergomi: "Rough Bergomi",
  rough_heston: "Rough Heston",
  paths: "Your own paths",
};

export const spaced = (name) => name.replace(/[_./]/g, " ");
const modelOf = (request) => MODELS[request.model.type] ?? request.model.type;

function span(times) {
  const sorted = times.toSorted((a, b) => (a < b ? -1 : 1));
  return [...new Set([sorted[0], sorted.at(-1)].map(timeText))].join(" to ");
}

export function jobTitle({ request }) {
  const { quotes, history, options, strikes, swing, payoff, maturity } = request;
  if (quotes) return `${modelOf(request)}: fit to a chain of ${count(quotes.length, "quote")}`;
  if (history) return `${modelOf(request)}: fit to a history of ${count(history.length, "price")}`;
  if (options) return `${modelOf(request)}: book of ${options.length.toLocaleString("en")}, ${span(options.map((each) => each.maturity ?? maturity))}`;
  const range = () => `${strikes.length} strikes from ${short(Math.min(...strikes))} to ${short(Math.max(...strikes))}`;
  const at = !strikes ? [] : [strikes.length === 1 ? `strike ${short(strikes[0])}` : range()];
  return `${modelOf(request)}: ${[swing ? `swing ${payoff}` : payoff, ...at, timeText(maturity)].join(", ")}`;
}

function named([name, value]) {
  if (Array.isArray(value)) return `${spaced(name)} (${value.length} given)`;
  if (name === "pattern") return value.week.length > 7 ? "hourly pattern" : "daily pattern";
  return typeof value === "object" ? `${spaced(name)} (${terms(value)})` : `${spaced(name)} ${short(value)}`;
}

function terms(fields) {
  const given = Object.entries(fields).filter(([name, value]) => name !== "type" && value != null && value.length !== 0);
  return given.map(named).join(", ");
}

export function jobSummary({ kind, request }) {
  const { model, underlying, timezone, valuation_date, rate, exercise, exercise_dates, swing, policy, accuracy } = request;
  const market = terms({ on: underlying, valued: valuation_date && timeText(valuation_date), in: timezone, rate, exercise });
  if (kind === "calibration") return [terms(model), market].filter(Boolean).join(" · ");
  const volumes = swing && [`${swing.per_date.map(short).join(" to ")} on a date`, swing.total && `${swing.total.map(short).join(" to ")} in all`];
  const contract = [market, exercise_dates && count(exercise_dates, "exercise date"), ...(volumes ?? []), swing?.min_gap > 1 && `${swing.min_gap} dates apart`];
  return [terms(model), contract.filter(Boolean).join(", "), `${policy}, ${accuracy}`].filter(Boolean).join(" · ");
}

/** Such as rough-bergomi-book-2027-01-04-marks.csv. The date is the valuation's, or else the job's. */
export function fileName({ kind, request, result, created_at }, ending) {
  const what = kind === "calibration" ? [] : [request.options ? "book" : request.swing ? "swing" : request.payoff];
  const day = (request.valuation_date ?? result.market?.valuation_date ?? created_at).slice(0, 10);
  return [request.model.type.replaceAll("_", "-"), ...what, day, ending].join("-");
}
