// Plots of what was read from a file.

import { dots, draw, line, PATH_COLOURS, percent, steps, timeAxis } from "./charts.js";
import { dayAfter, timeText } from "./times.js";

const EXPIRIES = 4;
const DASHES = [[], [6, 4], [2, 3]];

export function drawPreview(figure, { preview, names }) {
  const several = preview.length > 1;
  const lines = preview.flatMap(({ values }, channel) => values.map((path, index) => [path, PATH_COLOURS[(several ? channel : index) % PATH_COLOURS.length], channel]));
  const channels = preview.map((_paths, channel) => `${names?.[channel] ?? `channel ${channel + 1}`} in ${["blue", "orange", "green", "violet", "red", "teal", "olive"][channel]}`);
  draw(figure, {
    x: { label: "Fraction of the time to maturity", values: preview[0].times },
    y: { label: "Value" },
    series: lines.map(([, tone, channel]) => line("", tone, { width: 1, dash: DASHES[channel % DASHES.length] })),
    data: lines.map(([path]) => path),
    legend: false,
    caption: `The first ${preview[0].values.length} paths${several ? `: ${channels.join(", ")}` : ""}.`,
  });
}

export function drawHistory(figure, history) {
  const sorted = history.toSorted((a, b) => (a.time < b.time ? -1 : 1));
  const x = timeAxis(sorted.map((point) => point.time));
  draw(figure, { x, y: { label: "Price" }, series: [line("Price", "--accent", { width: 1 })], data: [sorted.map((point) => point.value)] });
}

/** Draws forward quotes as steps. Where periods overlap, a day shows the shortest one that covers it. */
export function drawQuotes(figure, quotes) {
  const byLength = quotes.toSorted((a, b) => Date.parse(a.to) - Date.parse(a.from) - Date.parse(b.to) + Date.parse(b.from));
  const edges = [...new Set(quotes.flatMap(({ from, to }) => [from, dayAfter(to, 1)]))].sort();
  const at = (day) => byLength.find(({ from, to }) => from <= day && day <= to)?.value ?? null;
  // A step ends at the next point, so a period before a gap needs one at its own last day.
  const days = edges.flatMap((day, index) => (at(day) === null && dayAfter(day, -1) !== edges[index - 1] ? [dayAfter(day, -1), day] : [day]));
  draw(figure, { x: timeAxis(days), y: { label: "Price" }, series: [steps("Quote", "--accent")], data: [days.map(at)], legend: false, caption: "The shortest quote for each day." });
}

/** Draws a few expiries of a chain: at each strike the lower of the call's and the put's mid, as a price or a volatility. */
export function drawChain(figure, quotes, expiries) {
  const shown = [...new Set(Array.from({ length: EXPIRIES }, (_each, index) => expiries[Math.floor(((index + 0.5) * expiries.length) / EXPIRIES)]))];
  const inMoney = quotes[0].ask != null;
  const mids = new Map(shown.map((expiry) => [expiry, new Map()]));
  for (const { maturity, strike, bid, ask, bid_volatility, ask_volatility } of quotes) {
    const [own, mid] = [mids.get(maturity), inMoney ? (bid + ask) / 2 : (bid_volatility + ask_volatility) / 2];
    if (own && mid > 0) own.set(strike, Math.min(mid, own.get(strike) ?? Infinity));
  }
  const strikes = [...new Set([...mids.values()].flatMap((own) => [...own.keys()]))].sort((a, b) => a - b);
  if (!strikes.length) return;
  draw(figure, {
    x: { label: "Strike", values: strikes, margin: true },
    y: inMoney ? { label: "Mid price" } : { label: "Mid volatility", format: percent },
    series: shown.map((expiry, index) => dots(timeText(expiry), PATH_COLOURS[index], 4)),
    data: [...mids.values()].map((own) => strikes.map((strike) => own.get(strike) ?? null)),
    caption: inMoney ? "At each strike, the cheaper of the call and the put." : "",
  });
}
