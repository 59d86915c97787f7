// The result of a calibration: its parameters, how well they fit, and a first contract to price.

import { bars, dots, draw, fromZero, line, percent, steps, timeAxis } from "./charts.js";
import { quotesCsv } from "./csv.js";
import { drawQuotes } from "./data-plots.js";
import { count, formatEstimate, short, significant } from "./digits.js";
import { element, fillTiles, find } from "./dom.js";
import { worded } from "./messages.js";
import { dayAfter, daysFrom, hoursFrom, timeText } from "./times.js";
import { spaced } from "./words.js";

const SUGGESTED_STRIKES = 7;
const SUGGESTED_YEARS = 0.25;
const SHOWN_POINTS = 57;

const choice = find("#expiry-choice select");
const points = (volatility) => (100 * volatility).toFixed(2);
const fittedAt = ({ quotes }, expiry) => quotes.filter((quote) => quote.maturity === expiry.maturity && !quote.reason).sort((a, b) => a.strike - b.strike);
const nearest = ({ expiries }) => expiries.reduce((a, b) => (Math.abs(b.years - SUGGESTED_YEARS) < Math.abs(a.years - SUGGESTED_YEARS) ? b : a));

function parameters({ market: { model }, fit }) {
  const spikes = Object.entries(model.spikes ?? {}).map(([name, value]) => [`spikes.${name}`, value]);
  const spread = fit.spread ? [["spread, in money", fit.spread.toPrecision(3)]] : [];
  const numbers = [...Object.entries(model), ...spikes].filter(([, value]) => typeof value === "number").map(([name, value]) => {
    if (fit.stderr?.[name]) return [spaced(name), ...formatEstimate({ value, stderr: fit.stderr[name] })];
    return fit.fitted.includes(name) ? [spaced(name), value.toPrecision(3)] : [name === "spot" ? name : `${spaced(name)}, held`, short(value)];
  });
  return [...numbers, ...spread];
}

function drawSmile(result) {
  const expiry = result.fit.expiries[choice.selectedIndex];
  const [quotes, marked] = [fittedAt(result, expiry), Boolean(result.fit.surface)];
  draw(find("#smile-plot"), {
    x: { label: "Strike", values: quotes.map((quote) => quote.strike), margin: true },
    y: { label: "Implied volatility", format: percent },
    series: [dots("Bid", "--accent", quotes.length > 60 ? 3 : 6), dots("Ask", "--upper", quotes.length > 60 ? 3 : 6), line("Model", "--muted", { width: 1.25, dash: [4, 3] }), ...(marked ? [line("Mark", "--text", { width: 1.5 })] : [])],
    data: ["bid", "ask", "model", ...(marked ? ["mark"] : [])].map((side) => quotes.map((quote) => quote[`${side}_volatility`])),
    caption: `${count(expiry.used, "quote")}, which the model misses by ${points(expiry.rmse)} points; the forward is ${short(expiry.forward)}.${result.exercise === "american" ? " Volatilities are net of the early-exercise premium." : ""}`,
  });
}

function leftOut(quotes) {
  const counts = new Map();
  for (const { reason } of quotes) if (reason) counts.set(reason, 1 + (counts.get(reason) ?? 0));
  return [...counts].sort(([, a], [, b]) => b - a).map(([reason, number]) => ` ${number.toLocaleString("en")} left out: ${worded(reason)}.`).join("");
}

function showChain(result) {
  const { fit, market, quotes } = result;
  choice.replaceChildren(...fit.expiries.map((expiry) => element("option", {}, timeText(expiry.maturity))));
  choice.selectedIndex = fit.expiries.indexOf(nearest(fit));
  choice.onchange = () => drawSmile(result);
  drawSmile(result);
  const misses = fit.expiries.map((expiry) => 100 * expiry.rmse);
  draw(find("#misfit-plot"), {
    x: { ...timeAxis(fit.expiries.map((expiry) => expiry.years), market), margin: true },
    y: { label: "Volatility points", range: [0, 1.05 * Math.max(...misses, 0.01)] },
    series: [misses.length > 12 ? dots("Misfit", "--accent") : bars("Misfit", "--accent")],
    data: [misses],
    caption: "The root mean square distance from the mids.",
  });
  if (fit.summary) return `${fit.summary}${leftOut(quotes).replace(" ", " Of the model’s own fit, ")}`;
  const inside = `${Math.round(100 * fit.inside_spread)}% of them lie inside their spread`;
  return `${fit.used.toLocaleString("en")} of ${count(quotes.length, "quote")} were fitted, to ${points(fit.rmse)} volatility points and at worst ${points(fit.max_error)}; ${inside}.${leftOut(quotes)}`;
}

/** Plots the history's quantiles and options beside the model's. */
function drawDistribution({ mean, deviation, quantiles }) {
  const money = (value) => (value === null ? "infinite" : significant(value, 3));
  const series = [dots("History", "--accent", 8), line("Model", "--text", { width: 1.5 })];
  const both = (figures) => ["data", "model"].map((name) => figures.map((each) => each[name]));
  draw(find("#quantile-plot"), {
    x: { label: "Quantile", values: quantiles.map((each) => each.probability), format: percent, range: [-0.02, 1.02] },
    y: { label: "Price" },
    series,
    data: both(quantiles),
    caption: `The history has a mean of ${money(mean.data)} and a standard deviation of ${money(deviation.data)}. The model’s, in the long run, are ${money(mean.model)} and ${money(deviation.model)}.`,
  });
  const distinct = quantiles.filter((each, index) => each.data !== quantiles[index - 1]?.data);
  const options = both(distinct.map((each) => (each.data < mean.data ? each.put : each.call)));
  draw(find("#option-plot"), {
    x: { label: "Strike", values: distinct.map((each) => each.data), margin: true },
    y: { label: "Mean payoff", range: fromZero(options.flat()) },
    series,
    data: options,
    caption: "Puts below the mean price and calls above it, struck at the history’s quantiles.",
  });
}

function showHistory({ fit, market }, request) {
  if (fit.distribution) drawDistribution(fit.distribution);
  const [data, model] = ["data", "model"].map((name) => fit.variogram.map((point) => point[name]));
  const days = fit.variogram.map((point) => 365 * point.lag);
  const { link, sinh_scale, forwards, curve_shape } = market.model;
  const moving = link ? "the link’s factor" : sinh_scale ? `asinh(price / ${significant(sinh_scale, 3)})` : "the log-price";
  draw(find("#variogram-plot"), {
    x: { label: "Lag, days", values: days, log: true, range: [days[0] / 1.15, days.at(-1) * 1.15] },
    y: { label: "Half the mean square move", range: [0, 1.08 * Math.max(...data, ...model)] },
    series: [dots("History", "--accent"), line("Model", "--text", { width: 1.5 })],
    data: [data, model],
    caption: `How far ${moving} moves over a lag, without its pattern. The longest lags rest on few moves.`,
  });
  // Without seasons, a curve that was built from the history only repeats its week.
  const repeats = !request.model.forward_curve && !fit.months;
  const curve = market.model.forward_curve.toSorted((a, b) => (a.time < b.time ? -1 : 1)).slice(0, repeats ? Math.max(SHOWN_POINTS, Math.round(14 / days[0])) : undefined);
  const sloping = request.model.forward_curve && !curve_shape?.startsWith("step") && request.model.curve_shape !== "pattern";
  if (forwards) drawQuotes(find("#forward-plot"), forwards);
  else if (curve.length > 1) {
    const x = timeAxis(curve.map((point) => point.time), market);
    draw(find("#forward-plot"), { x, y: { label: "Price" }, series: [sloping ? line("Forward", "--accent", { width: 1 }) : steps("Forward", "--accent")], data: [curve.map((point) => point.value)] });
  }
  const spread = fit.spread ? ` Sigma is the long-run spread of ${moving}: in money, about ${fit.spread.toPrecision(3)} either side of the usual price, without spikes.` : "";
  return `${count(fit.used, "price")} were fitted${link ? `, with a link of ${link.length} points` : ""}. ± is one standard error.${spread}`;
}

/** Shows a calibration's result, in a panel that must be visible. Returns its downloads, as `showPrices` does. */
export function showFit({ request, result }) {
  const ofQuotes = Boolean(result.fit.expiries);
  for (const figure of document.querySelectorAll("#fit figure")) figure.hidden = true;
  find("#expiry-choice").hidden = !ofQuotes;
  fillTiles(find("#parameters"), parameters(result));
  find("#fit-note").textContent = `${(ofQuotes ? showChain : showHistory)(result, request)} Took ${result.seconds.toFixed(1)} s.`;
  const market = ["Download market", "market.json", () => JSON.stringify(result.market, null, 1)];
  return ofQuotes ? [market, ["Download quotes", "quotes.csv", () => quotesCsv(result.quotes)]] : [market];
}

/**
 * A first contract to price with a fitted model. For a chain, that is puts on one of its expiries. For a history, it is
 * a swing over the next month, or over that month's first week if the model is hourly.
 */
export function suggestedContract(result) {
  if (result.fit.expiries) {
    const expiry = nearest(result.fit);
    const quoted = fittedAt(result, expiry).map((quote) => quote.strike);
    const strikes = new Set(Array.from({ length: SUGGESTED_STRIKES }, (_each, index) => quoted[Math.round((index * (quoted.length - 1)) / (SUGGESTED_STRIKES - 1))]));
    return { payoff: "put", strikes: [...strikes], maturity: expiry.maturity, exercise: result.exercise, policy: "regression", accuracy: "fast", greeks: true };
  }
  const { valuation_date, timezone, model } = result.market;
  const firstOfNext = (day) => `${dayAfter(`${day.slice(0, 7)}-01`, 31).slice(0, 7)}-01`;
  const quote = model.forwards?.filter(({ to }) => to > valuation_date).toSorted((a, b) => (a.from + a.to < b.from + b.to ? -1 : 1)).find(({ from }, index, all) => from > valuation_date || index === all.length - 1);
  const first = quote ? [quote.from, dayAfter(valuation_date.slice(0, 10), 1)].sort()[1] : valuation_date && firstOfNext(valuation_date);
  const hourly = model.pattern?.week.length > 7;
  const last = first && [hourly ? dayAfter(first, 6) : dayAfter(firstOfNext(first), -1), quote?.to ?? "9"].sort()[0];
  const exercise = first ? (hourly ? hoursFrom : daysFrom)(first, last, timezone) : Array.from({ length: 30 }, (_day, index) => (index + 1) / 365);
  const during = quote ? [quote] : model.forward_curve.filter((point) => exercise.includes(point.time));
  const forwards = (during.length ? during : model.forward_curve).map((point) => point.value);
  const strike = Number((forwards.reduce((sum, value) => sum + value) / forwards.length).toPrecision(2));
  const [most, third] = [hourly ? 1 : 24, Math.max(Math.floor(exercise.length / 3), 1)];
  return { payoff: "call", strikes: [strike], maturity: exercise.at(-1), exercise, swing: { per_date: [0, most], total: [most * third, 2 * most * third] }, accuracy: "fast", greeks: true };
}
