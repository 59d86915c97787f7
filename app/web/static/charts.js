// Drawing with uPlot, in the page's colours. A chart follows its figure's width and the colour scheme.

import { element } from "./dom.js";
import { clockAfter, clockOf, clockText } from "./times.js";

const HEIGHT = 240;
const HOUR = 3600;
const CLOSE = 16 * HOUR;
// uPlot's steps between the ticks of a time axis, in seconds; from 30 days on they are months.
const TIME_STEPS = [1, 3, 6, 12, 24, 48, 96, 168, 336, 720, 1440, 2160, 4320, 8760, 17520, 43800, 87600, 438000].map((hours) => hours * HOUR);

export const PATH_COLOURS = ["#3b82d6", "#e07b28", "#2e9e6b", "#b062c9", "#d1495b", "#1ba3b5", "#9a8a1f", "#7d8798"];

const drawn = new Map();

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

// uPlot's own labels follow the locale and stop at three decimals, which would show 0.0004 as 0.
export const plain = (number) => String(Number(number.toPrecision(5)));
export const percent = (fraction) => `${Number((100 * fraction).toPrecision(3))}%`;

/** A range for an axis that takes in 0 and all the values. */
export const fromZero = (values) => [1.05 * Math.min(0, ...values), 1.05 * Math.max(...values, 0) || Number(!values.some(Boolean))];

// The four styles of a series. `tone` is a colour, or the name of one of the page's CSS variables.
export const line = (label, tone, more = {}) => ({ label, tone, width: 1.75, points: { show: false }, ...more });
export const steps = (label, tone) => line(label, tone, { width: 1.25, paths: uPlot.paths.stepped({ align: 1 }) });
export const dots = (label, tone, size = 6) => ({ label, tone, width: 1, paths: () => null, points: { show: true, size, space: 0 } });
export const bars = (label, tone) => ({ label, tone, width: 0, filled: true, paths: uPlot.paths.bars({ size: [0.85, 40, 1] }), points: { show: false } });

/** An x axis for a request's times, which are dates or years. If the market has a valuation date, it shows dates. */
export function timeAxis(times, market = {}) {
  if (!market.valuation_date && times.some((time) => typeof time !== "string")) return { label: "Years", values: times };
  const clocks = times.map((time) => (typeof time === "string" ? clockOf(time) : clockAfter(market, time)) / 1000);
  // A bare date means 16:00. If all times are bare dates, shift them back onto their days' ticks.
  const shift = clocks.slice(1).every((clock) => clock % (24 * HOUR) === CLOSE) ? CLOSE : 0;
  return { label: "Date", dated: true, values: clocks.map((clock) => clock - shift), format: (clock) => clockText(1000 * (clock + shift)) };
}

function dateTicks(_chart, ticks, _axis, _space, step) {
  const style = step < 24 * HOUR ? { day: "numeric", hour: "2-digit", minute: "2-digit" } : step < 720 * HOUR ? { day: "numeric", month: "short" } : { month: "short", year: "numeric" };
  return ticks.map((tick) => new Date(1000 * tick).toLocaleString("en-GB", { ...style, timeZone: "UTC" }));
}

function axis({ label, format = plain, dated, log }) {
  const rule = { stroke: colour("--line"), width: 1 };
  const values = dated ? dateTicks : (_chart, ticks) => ticks.map((tick) => (tick === null ? "" : format(tick)));
  const ticks = dated ? { incrs: TIME_STEPS } : log ? { filter: (_chart, splits) => splits.map((each) => (/^[125]/.test(each.toExponential()) ? each : null)) } : {};
  return { label, labelSize: 20, labelFont: "12px system-ui, sans-serif", stroke: colour("--muted"), grid: rule, ticks: { ...rule, size: 4 }, values, ...ticks };
}

function scale({ range, log, dated, values, margin }) {
  if (margin) {
    const [low, high] = [values[0], values.at(-1)];
    // uPlot would look for ticks without end in a range of no width.
    const room = high > low ? (0.7 * (high - low)) / Math.max(values.length - 1, 12) * (values.length < 12 ? 2 : 1) : dated ? 24 * HOUR : Math.abs(high) / 20 || 1;
    range = [low - room, high + room];
  }
  return { time: Boolean(dated), ...(range && { range }), ...(log && { distr: 3 }) };
}

function build(figure, { x, y, series, data, legend = true, hooks = {} }) {
  const styled = ({ tone, filled, format = y.format ?? plain, ...rest }) => {
    const stroke = tone.startsWith("--") ? colour(tone) : tone;
    const value = (_chart, number, _series, index) => (number == null ? "" : format(number, index));
    return { ...rest, stroke, value, ...(filled && { fill: stroke }), points: { fill: stroke, ...rest.points } };
  };
  const widest = (_chart, labels) => 16 + 7 * Math.max(2, ...(labels ?? []).map((text) => text.length));
  const options = {
    width: figure.clientWidth || 300,
    height: HEIGHT,
    padding: [10, 28, 0, 0],
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
    scales: { x: scale(x), y: scale(y) },
    axes: [{ ...axis(x), size: 26, space: 70 }, { ...axis(y), size: widest }],
    series: [{ label: x.label, value: (_chart, number) => (number == null ? "" : (x.format ?? plain)(number)) }, ...series.map(styled)],
    cursor: { show: legend, drag: { x: false }, y: false },
    legend: { show: legend, markers: { fill: (chart, index) => chart.series[index].stroke(chart) } },
    hooks,
  };
  const chart = new uPlot(options, [x.values, ...data], figure.querySelector(".plot"));
  const canvas = figure.querySelector("canvas");
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", figure.querySelector("h3")?.textContent ?? y.label);
  return chart;
}

/** Shows the figure with this chart and caption. `data` has a list for each series, along `x.values`. */
export function draw(figure, plot) {
  if (!drawn.has(figure)) {
    figure.append(element("div", { class: "plot" }), element("figcaption", { class: "muted" }));
    resizing.observe(figure);
  }
  figure.hidden = false;
  figure.querySelector("figcaption").textContent = plot.caption ?? "";
  drawn.get(figure)?.chart.destroy();
  drawn.set(figure, { plot, chart: build(figure, plot) });
}

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth) drawn.get(target).chart.setSize({ width: target.clientWidth, height: HEIGHT });
  }
});

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const [figure, { plot }] of drawn) if (!figure.hidden) draw(figure, plot);
});
