// Dates and years, as the service counts them: actual days over 365, and a bare date at 16:00.

import { count, short } from "./digits.js";

const DAY_MS = 86_400_000;
const CLOSE_MS = 16 * 3_600_000;

export const isDay = (time) => /^\d{4}-\d\d-\d\d$/.test(time);
export const dayAfter = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().slice(0, 10);
export const today = () => new Date(Date.now() - new Date().getTimezoneOffset() * 60_000).toISOString().slice(0, 10);

/** Each day from the first to the last; none if either is no date. */
export function daysFrom(first, last) {
  const length = isDay(first) && isDay(last) ? (Date.parse(last) - Date.parse(first)) / DAY_MS + 1 : 0;
  return Array.from({ length: length > 0 ? length : 0 }, (_day, index) => dayAfter(first, index));
}

/** Milliseconds by the clock as it is written, whatever its zone. */
export const clockOf = (time) => (isDay(time) ? Date.parse(time) + CLOSE_MS : Date.parse(`${time.slice(0, 19)}Z`));

/** The same for so many years after a valuation. */
export const clockAfter = (valuation, years) => clockOf(valuation) + Math.round((years * 365 * DAY_MS) / 60_000) * 60_000;

export const clockText = (clock) => new Date(clock).toISOString().slice(0, 16).replace("T16:00", "").replace("T", " ");

/** A date as it is, and years as days where they are whole ones. */
export function timeText(time) {
  if (typeof time === "string") return time.replace(/T(\d\d:\d\d):00/, " $1");
  const days = 365 * time;
  if (time < 1 && Math.abs(days - Math.round(days)) < 1e-6) return count(Math.round(days), "day");
  return `${short(Number(time.toPrecision(4)))} year${time === 1 ? "" : "s"}`;
}
