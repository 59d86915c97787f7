// The plots of a priced job.

import { bars, colour, draw, fromZero, line, PATH_COLOURS, percent, timeAxis } from "./charts.js";
import { formatLike, short } from "./digits.js";
import { element, find } from "./dom.js";
import { barrierOf } from "./path-terms.js";
import { PAYOFFS } from "./payoffs.js";
import { rowName } from "./table.js";
import { drawInventory, drawVolumes, showTriggers, swingOf } from "./volume-plots.js";

const choice = find("#strike-choice select");
let shown = null;

const held = (barrier) => `held to maturity${barrier?.type.endsWith("out") ? " or knocked out" : ""}`;

function drawPremium(figure, { result }) {
  const rows = [...new Map(result.prices.map((row) => [row.strike, row])).values()].sort((a, b) => a.strike - b.strike);
  // A book's rows have different expiries, which this plot would not tell apart.
  if (rows.length < 2 || result.totals) return;
  const premia = rows.map((row) => row.early_exercise_premium);
  const swing = rows[0].expected_volumes;
  figure.querySelector("h3").textContent = swing ? "Extrinsic value by strike" : "Early-exercise premium by strike";
  draw(figure, {
    x: { label: "Strike", values: rows.map((row) => row.strike), margin: true },
    y: { label: "Premium", range: fromZero(premia) },
    series: [line("Premium", "--accent", { points: { show: true, size: 7 }, format: (premium, index) => formatLike(premium, rows[index].price) })],
    data: [premia],
    caption: `The price less the ${swing ? "intrinsic value" : "European"}.`,
  });
}

function drawBoundary(figure, { request }, row) {
  const boundary = row.exercise_boundary ?? [];
  if (boundary.filter((spot) => spot !== null).length < 3) return;
  const side = { "-1": "below", 0: "beyond", 1: "above" }[PAYOFFS[row.payoff ?? request.payoff].sign];
  const rough = request.model.type === "black_scholes" ? "" : " The path’s past matters too, so the boundary is typical rather than sharp.";
  draw(figure, {
    x: { ...timeAxis([0, ...row.exercise_times.filter(Boolean)], request), margin: true },
    y: { label: "Underlying" },
    series: [line("Boundary", "--upper", { spanGaps: false, points: { show: true, size: 3, space: 0 } }), line("Strike", "--muted", { width: 1, dash: [6, 5] })],
    data: [row.exercise_times[0] ? [null, ...boundary] : boundary, [0, ...row.exercise_times.filter(Boolean)].map(() => row.strike)],
    caption: `The policy exercises ${side} the line, which has gaps where too few paths reach it.${rough}`,
  });
}

function drawExercise(figure, { request }, row, index) {
  // The last probability is that of holding to maturity, which would dwarf the others as a bar.
  const early = row.exercise_probabilities.slice(0, -1);
  if (!early.length) return;
  // A result without `exercise_times` comes from a release in which all dates were evenly spaced.
  const times = row.exercise_times.length ? row.exercise_times.slice(0, -1) : early.map((_probability, date) => (date * request.maturity) / early.length);
  const percentage = (number) => `${(100 * number).toFixed(1)}%`;
  // An American option's dates are uneven, so bars would mostly show their spacing. Its probabilities are summed instead.
  const summed = (row.exercise ?? request.exercise) === "american";
  let sum = 0;
  const probabilities = summed ? early.map((each) => (sum += each)) : early;
  draw(figure, {
    x: { ...timeAxis(times, request), margin: true },
    y: { label: "Probability of exercise", format: percent, range: fromZero([...probabilities, 0.001]) },
    series: [summed ? line("Probability by that date", "--accent") : bars("Probability on that date", "--accent")],
    data: [probabilities],
    caption: `${percentage(early.reduce((total, each) => total + each))} exercised early, ${percentage(row.exercise_probabilities.at(-1))} ${held(barrierOf(request, index))}.`,
  });
}

function drawCurveDeltas(figure, { request }, row) {
  const curve = row.greeks?.curve ?? [];
  const x = timeAxis(curve.map((point) => point.time), request);
  const points = curve.map(({ value }, index) => [x.values[index], value]).filter(([, value]) => value).sort(([a], [b]) => a - b);
  // Quotes have a table, since their periods may nest.
  if (points.length < 2 || curve[0].to) return;
  const deltas = points.map(([, value]) => value);
  draw(figure, {
    x: { ...x, values: points.map(([time]) => time), margin: true },
    y: { label: "Delta", range: fromZero(deltas) },
    series: [bars("Delta", "--good")],
    data: [deltas],
    caption: "Selling this volume forward at each point hedges the contract.",
  });
}

function drawPaths(figure, { request, result }, row, rowIndex) {
  const barrier = barrierOf(request, rowIndex);
  // One line cannot show a strike that changes.
  const strike = swingOf(request, rowIndex)?.steps?.some((step) => step.strike != null) ? null : row.strike;
  const stops = row.sample_exercise_dates;
  if (!result.sample_paths || (result.totals && !stops.length)) return;
  const { times, values } = result.sample_paths;
  const [x, last, colours] = [timeAxis(times, request), times.length - 1, values.map((_path, index) => PATH_COLOURS[index % PATH_COLOURS.length])];

  function markExercise(chart) {
    const { ctx } = chart;
    ctx.save();
    ctx.setLineDash([]);
    ctx.lineWidth = 2 * uPlot.pxRatio;
    stops.forEach((date, path) => {
      ctx.beginPath();
      ctx.arc(chart.valToPos(x.values[date], "x", true), chart.valToPos(values[path][date], "y", true), 5 * uPlot.pxRatio, 0, 2 * Math.PI);
      ctx.fillStyle = date < last ? colours[path] : colour("--card");
      ctx.strokeStyle = date < last ? colour("--text") : colours[path];
      ctx.fill();
      ctx.stroke();
    });
    ctx.restore();
  }

  // Each path is drawn twice: faintly in full, and strongly while the option is alive.
  const lines = values.flatMap((path, index) => [
    [line("", `${colours[index]}30`, { width: 1 }), path],
    [line("", colours[index], { width: 1.5 }), path.map((value, date) => (date <= (stops[index] ?? last) ? value : null))],
  ]);
  if (strike !== null) lines.push([line("", "--text", { width: 1, dash: [6, 5] }), times.map(() => strike)]);
  if (barrier) lines.push([line("", "--bad", { width: 1.5, dash: [2, 3] }), times.map(() => barrier.level)]);
  const dots = stops.length ? `A filled dot is an early exercise, after which the path fades; a hollow dot is a path ${held(barrier)}. ` : "";
  const level = barrier ? `The dotted line is the barrier, ${short(barrier.level)}. Paths are drawn on the exercise dates, so a hit between two may not show. ` : "";
  draw(figure, {
    x,
    y: { label: "Underlying" },
    series: lines.map(([series]) => series),
    data: lines.map(([, points]) => points),
    legend: false,
    hooks: { draw: [markExercise] },
    caption: `${dots}${times[1] > 3 * (times[2] - times[1]) ? "Up to the first exercise date the paths are drawn straight. " : ""}${level}` + (strike === null ? "" : `The dashed line is the strike, ${short(strike)}.`),
  });
}

const PLOTS = { premium: drawPremium, boundary: drawBoundary, exercise: drawExercise, trigger: showTriggers, volume: drawVolumes, inventory: drawInventory, curve: drawCurveDeltas, paths: drawPaths };

function drawAll() {
  for (const [name, plot] of Object.entries(PLOTS)) {
    const figure = find(`#${name}-plot`);
    figure.hidden = true;
    plot(figure, shown, shown.result.prices[choice.selectedIndex], choice.selectedIndex);
  }
}

/** Draws a succeeded job, at first for its middle strike. Its panel must be visible. */
export function showPlots(job) {
  shown = job;
  // The rows of a large book have no lists by date.
  const all = job.result.prices;
  const rows = job.result.totals && !all[0].exercise_times.length ? all.slice(0, 1) : all;
  choice.replaceChildren(...rows.map((row) => element("option", {}, rowName(row))));
  choice.selectedIndex = job.result.totals ? 0 : Math.floor(rows.length / 2);
  find("#strike-choice").hidden = rows.length === 1;
  drawAll();
}

choice.addEventListener("change", drawAll);
