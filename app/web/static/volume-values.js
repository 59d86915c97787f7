// Converts between text and the terms of a swing or a storage, as values.js does for other fields.
// Numbers are written with all their digits, so that editing one line rounds no other.

import { placed } from "./schedules.js";
import { clockAfter } from "./times.js";
import { areNumbers, KINDS, lines, readNumbers, readPoint, readTimes, Unreadable } from "./values.js";

const PERIOD_MONTHS = { daily: 0, monthly: 1, quarterly: 3, yearly: 12 };
const STEP = /^(.+?)((?:[\s,;]+(?:strike|volume)\s[^a-df-z]+?)+)$/i;

const withoutTo = (line) => line.replace(/\s+to\s+/i, " ");

function readPeriod(line) {
  const [, word, rest] = withoutTo(line).match(/^([a-z]+\b)?[\s:,]*(.*)$/i);
  const values = readTimes(rest);
  const until = word?.toLowerCase() ?? values.shift();
  return (!word || Object.hasOwn(PERIOD_MONTHS, until)) && areNumbers(values, 2) ? { until, total: values } : null;
}

function readStep(line) {
  const [, first, changes] = withoutTo(line).match(STEP) ?? [];
  const [from, ...more] = first ? readTimes(first) : [];
  if (from === undefined || more.length) return null;
  const [step, words] = [{ from }, changes.split(/(strike|volume)/i).slice(1)];
  while (words.length) {
    const [isStrike, values] = [words.shift().toLowerCase() === "strike", readTimes(words.shift())];
    const name = isStrike ? "strike" : "per_date";
    if (name in step || !areNumbers(values, isStrike ? 1 : 2)) return null;
    step[name] = isStrike ? values[0] : values;
  }
  return step;
}

function readRatchet(line) {
  const values = readNumbers(line);
  return areNumbers(values, 3) ? { inventory: values[0], inject: values[1], withdraw: values[2] } : null;
}

function readEnd(text) {
  const ends = KINDS.ends.read(text);
  return ends.length === 1 ? ends[0] : ends;
}

export const VOLUME_KINDS = {
  periods: lines("a period’s last date, its least and its most volume, as “2027-01-31 100 400”; or as “monthly 100 400”", readPeriod, ({ until, total }) => `${until} ${total.join(" ")}`),
  steps: lines("a date and what changes, as “2027-02-01 strike 75” or “2027-02-01 volume 0 12”", readStep, ({ from, strike, per_date }) => `${from}${strike == null ? "" : ` strike ${strike}`}${per_date ? ` volume ${per_date.join(" ")}` : ""}`),
  taken: lines("a date and its volume", readPoint, ({ time, value }) => `${time} ${value}`),
  ratchets: lines("an inventory, the most in and the most out", readRatchet, ({ inventory, inject, withdraw }) => `${inventory} ${inject} ${withdraw}`),
  end: { ...KINDS.ends, read: readEnd, write: (end) => [end].flat().join(", ") },
};

/**
 * The periods, with a word such as "monthly" spelled out: one for each calendar period that holds an exercise date or a
 * volume taken. The command line follows the same rules (app/cli/swing_terms.py). Throws `Unreadable`.
 */
export function spelledOut(periods, request) {
  const word = periods.find(({ until }) => Object.hasOwn(PERIOD_MONTHS, until))?.until;
  if (!word) return periods;
  if (periods.length > 1) throw new Unreadable(`“${word}” stands for all periods, so it must be the only line`);
  if (!Array.isArray(request.exercise) || !request.valuation_date) throw new Unreadable(`“${word}” needs a “Valuation date”, and exercise on each day, in each hour or on listed dates`);
  const times = [...request.exercise, request.maturity ?? [], (request.swing.taken ?? []).map(({ time }) => time)].flat();
  const months = PERIOD_MONTHS[word];
  placed(request, request.valuation_date); // times in years need it too
  const untils = times.map((time) => {
    const day = new Date(clockAfter(request, placed(request, time)));
    const last = months ? new Date(Date.UTC(day.getUTCFullYear(), Math.ceil((day.getUTCMonth() + 1) / months) * months, 0)) : day;
    return last.toISOString().slice(0, 10);
  });
  return [...new Set(untils)].sort().map((until) => ({ until, total: periods[0].total }));
}
