// What a swing or a storage is expected to do: its trigger prices, its volumes and its inventory.

import { bars, draw, fromZero, line, plain, timeAxis } from "./charts.js";
import { short } from "./digits.js";
import { fillPages } from "./paged-table.js";
import { clockAfter, clockText, timeText } from "./times.js";

export const isStorage = (row) => Boolean(row.expected_inventory);

/** The swing of a result's row, if it has one. A book's row without its own takes the request's. */
export const swingOf = (request, index) => request.options?.[index].swing ?? request.swing;

/** A nomination. A storage's says which way the inventory moves. */
export function volumeText(volume, row) {
  if (!isStorage(row)) return short(volume);
  return volume ? `${volume > 0 ? "inject" : "withdraw"} ${short(Math.abs(volume))}` : "hold";
}

function rangeText(low, high) {
  if (low === undefined) return high === undefined ? "any" : `below ${plain(high)}`;
  return high === undefined ? `above ${plain(low)}` : `${plain(low)} to ${plain(high)}`;
}

export function showTriggers(figure, { request }, row) {
  const { trigger_prices: prices, trigger_volumes: volumes, exercise_times: [first] } = row;
  if (!volumes?.length) return;
  const dated = () => (request.valuation_date ? `on ${clockText(clockAfter(request, first))}` : `in ${timeText(first)}`);
  const when = first === undefined ? "on the first date" : first ? dated() : "today";
  figure.hidden = false;
  figure.querySelector("h3").textContent = `Trigger prices ${when}`;
  const lines = volumes.map((volume, index) => ({ at: rangeText(prices[index - 1], prices[index]), action: volumeText(volume, row) }));
  fillPages(figure.querySelector("table"), lines, [["at", "Price", (text) => [text]], ["action", "Nominate", (text) => [text]]]);
}

export function drawVolumes(figure, { request }, row, index) {
  const volumes = row.expected_volumes;
  if (!volumes?.length) return;
  const swing = swingOf(request, index);
  const changing = !swing || swing.steps?.some((step) => step.per_date);
  const [least, most] = swing?.per_date ?? [];
  draw(figure, {
    x: { ...timeAxis(row.exercise_times, request), margin: true },
    y: { label: "Volume", range: fromZero(changing ? volumes : [...volumes, Math.min(most, swing.total?.[1] ?? most)]) },
    series: [bars("Expected volume", "--accent")],
    data: [volumes],
    caption: `The mean over all paths${changing ? "" : `, of ${short(least)} to ${short(most)} on each date`}.${swing ? "" : " An injection is above 0, and a withdrawal below."}`,
  });
}

export function drawInventory(figure, { request }, row) {
  const held = row.expected_inventory;
  if (!held?.length) return;
  const { capacity, start } = request.storage;
  draw(figure, {
    x: { ...timeAxis(row.exercise_times, request), margin: true },
    y: { label: "Inventory", range: fromZero([capacity]) },
    series: [line("Expected inventory", "--good", { points: { show: held.length === 1 } }), line("Capacity", "--muted", { width: 1, dash: [6, 5] })],
    data: [held, held.map(() => capacity)],
    caption: `The mean after each date’s move, from ${short(start)} now.`,
  });
}
