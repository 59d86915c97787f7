// The three plots of a result, drawn with uPlot.

import { formatEstimate } from "./digits.js";
import { element, find } from "./dom.js";

const HEIGHT = 250;
const PATH_COLOURS = ["#3b82d6", "#e07b28", "#2e9e6b", "#b062c9", "#d1495b", "#1ba3b5", "#9a8a1f", "#7d8798"];

const charts = new Map();
let shown = null;

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

// uPlot's own labels follow the locale and stop at three decimals, which would show 0.0004 as 0.
const plain = (number) => String(Number(number.toPrecision(10)));
const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;
const readout = (format) => (_chart, value, _series, index) => (value == null ? "" : format(value, index));

function axis(label, format = plain) {
  const line = { stroke: colour("--line"), width: 1 };
  return {
    label,
    labelSize: 20,
    labelFont: "12px system-ui, sans-serif",
    stroke: colour("--muted"),
    grid: line,
    ticks: { ...line, size: 4 },
    values: (_chart, ticks) => ticks.map(format),
  };
}

function draw(figure, { x, y, series, data, legend = true, hooks = {} }) {
  const widest = (_chart, labels) => 16 + 7 * Math.max(2, ...(labels ?? []).map((text) => text.length));
  const options = {
    width: figure.clientWidth,
    height: HEIGHT,
    padding: [10, 16, 0, 0],
    scales: { x: { time: false, range: x.range }, y: y.range ? { range: y.range } : {} },
    axes: [{ ...axis(x.label), size: 26, space: 60 }, { ...axis(y.label, y.format), size: widest }],
    series: [{ label: x.label.split(",")[0], value: readout((value) => plain(Number(value.toPrecision(6)))) }, ...series],
    cursor: { show: legend, drag: { x: false }, y: false },
    legend: { show: legend, markers: { fill: (chart, index) => chart.series[index].stroke(chart) } },
    hooks,
  };
  const place = figure.querySelector(".plot");
  charts.get(figure)?.destroy();
  charts.set(figure, new uPlot(options, data, place));
  const canvas = place.querySelector("canvas");
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", figure.querySelector("h3").textContent);
}

function drawPrices(figure, prices) {
  const rows = prices.toSorted((a, b) => a.strike - b.strike);
  const curves = [
    { name: "price", label: "American", stroke: colour("--accent"), size: 8 },
    { name: "upper", label: "Upper", stroke: colour("--upper"), size: 4, dash: [5, 6] },
    { name: "european", label: "European", stroke: colour("--muted"), size: 6 },
  ].filter(({ name }) => rows.some((row) => row[name]));
  const [low, high] = [rows[0].strike, rows.at(-1).strike];
  const margin = 0.04 * (high - low || Math.abs(high) || 1);
  draw(figure, {
    x: { label: "Strike", range: [low - margin, high + margin] },
    y: { label: "Value today" },
    series: curves.map(({ name, size, ...style }) => ({
      ...style,
      width: 1.75,
      points: { show: true, size, fill: style.stroke },
      value: readout((_value, index) => formatEstimate(rows[index][name])[0]),
    })),
    data: [rows.map((row) => row.strike), ...curves.map(({ name }) => rows.map((row) => row[name]?.value ?? null))],
  });
}

function drawExercise(figure, row, request) {
  // The last probability is that of holding to maturity, which would dwarf the others as a bar.
  const early = row.exercise_probabilities.slice(0, -1);
  // Results from before their times were given all have even dates.
  const times = row.exercise_times.length ? row.exercise_times : [...early, 0].map((_share, date) => (date * request.maturity) / early.length);
  figure.hidden = early.length === 0;
  if (figure.hidden) return;
  const maturity = times.at(-1);
  const step = maturity / Math.max(early.length, 4);
  const total = early.reduce((sum, share) => sum + share, 0);
  draw(figure, {
    x: { label: "Time, years", range: [-step / 2, maturity] },
    y: { label: "Chance of exercise", format: percent, range: [0, 1.05 * Math.max(...early, 0.001)] },
    series: [
      {
        label: "Chance on that date",
        stroke: colour("--accent"),
        fill: colour("--accent"),
        width: 0,
        paths: uPlot.paths.bars({ size: [0.85, 40, 1] }),
        points: { show: false },
        value: readout(percent),
      },
    ],
    data: [times.slice(0, -1), early],
  });
  const share = (number) => `${(100 * number).toFixed(1)}%`;
  figure.querySelector("figcaption").textContent =
    `${share(total)} exercised early, ${share(row.exercise_probabilities.at(-1))} held to maturity.`;
}

function drawPaths(figure, row, { times, values }) {
  const colours = values.map((_path, index) => PATH_COLOURS[index % PATH_COLOURS.length]);
  const last = times.length - 1;
  const dates = row.sample_exercise_dates;

  function markExercise(chart) {
    const { ctx } = chart;
    ctx.save();
    ctx.setLineDash([]);
    ctx.lineWidth = 2 * uPlot.pxRatio;
    dates.forEach((date, path) => {
      const [x, y] = [chart.valToPos(times[date], "x", true), chart.valToPos(values[path][date], "y", true)];
      ctx.beginPath();
      ctx.arc(x, y, 5 * uPlot.pxRatio, 0, 2 * Math.PI);
      ctx.fillStyle = date < last ? colours[path] : colour("--card");
      ctx.strokeStyle = date < last ? colour("--text") : colours[path];
      ctx.fill();
      ctx.stroke();
    });
    ctx.restore();
  }

  // Each path is drawn twice: faintly in full, and strongly while the option is alive.
  const lines = values.flatMap((path, index) => [
    { stroke: `${colours[index]}30`, width: 1, points: path },
    { stroke: colours[index], width: 1.5, points: path.map((value, date) => (date <= dates[index] ? value : null)) },
  ]);
  if (row.strike !== null) {
    lines.push({ stroke: colour("--text"), width: 1, dash: [6, 5], points: times.map(() => row.strike) });
  }
  draw(figure, {
    x: { label: "Time, years", range: [0, times[last]] },
    y: { label: "Underlying" },
    series: lines.map((line) => ({ ...line, points: { show: false } })),
    data: [times, ...lines.map((line) => line.points)],
    legend: false,
    hooks: { draw: [markExercise] },
  });
  const strike = row.strike === null ? "" : ` The dashed line is the strike, ${row.strike}.`;
  figure.querySelector("figcaption").textContent =
    `A filled dot is an early exercise, after which the path fades; a hollow dot is a path held to maturity.${strike}`;
}

const choice = find("#strike-choice select");

function drawAll() {
  if (!shown) return;
  const { request, result } = shown;
  const row = result.prices[choice.selectedIndex];
  const [byStrike, exercise, paths] = ["#strike-plot", "#exercise-plot", "#paths-plot"].map(find);
  byStrike.hidden = row.strike === null;
  paths.hidden = !result.sample_paths;
  if (!byStrike.hidden) drawPrices(byStrike, result.prices);
  drawExercise(exercise, row, request);
  if (!paths.hidden) drawPaths(paths, row, result.sample_paths);
}

/** Draws a succeeded job, at first for its middle strike. Its panel must be visible. */
export function showPlots(job) {
  shown = job;
  const rows = job.result.prices;
  choice.replaceChildren(...rows.map((row) => element("option", {}, String(row.strike))));
  choice.selectedIndex = Math.floor(rows.length / 2);
  find("#strike-choice").hidden = rows.length === 1;
  drawAll();
}

choice.addEventListener("change", drawAll);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth) charts.get(target)?.setSize({ width: target.clientWidth, height: HEIGHT });
  }
});
for (const figure of document.querySelectorAll("figure")) resizing.observe(figure);
