// Dates and years, as the service counts them: actual days over 365, and a bare date at 16:00.

import { count, significant } from "./digits.js";

export const DAY_MS = 86_400_000;
const CLOSE_MS = 16 * 3_600_000;
const QUARTER_MS = 900_000;
const OFFSET = /[T ][\d:.]+(Z|[+-][\d:]+)$/i;

const zones = new Map();

export const isDay = (time) => /^\d{4}-\d\d-\d\d$/.test(time);
export const dayAfter = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().slice(0, 10);
export const today = () => new Date(Date.now() - new Date().getTimezoneOffset() * 60_000).toISOString().slice(0, 10);

/** Each day from the first to the last; none if either is not a date. */
export function daysFrom(first, last) {
  const length = isDay(first) && isDay(last) ? (Date.parse(last) - Date.parse(first)) / DAY_MS + 1 : 0;
  return Array.from({ length: length > 0 ? length : 0 }, (_day, index) => dayAfter(first, index));
}

/** Each hour from the first day to the last. In a time zone the hours carry their offsets, since a day there may have 23 or 25. */
export function hoursFrom(first, last, timeZone) {
  const days = daysFrom(first, last);
  if (!timeZone) return days.flatMap((day) => Array.from({ length: 24 }, (_each, hour) => `${day}T${String(hour).padStart(2, "0")}:00:00`));
  const hours = [];
  for (let instant = Date.parse(first) - DAY_MS; days.length && instant < Date.parse(last) + 2 * DAY_MS; instant += QUARTER_MS) {
    const time = inZone(instant, timeZone);
    if (time.slice(14, 16) !== "00") continue;
    if (first <= time && time.slice(0, 10) <= last) hours.push(time);
    instant += 3 * QUARTER_MS;
  }
  return hours;
}

/** An instant as ISO text in a time zone, with its offset. Throws a `RangeError` for a zone that is not known. */
function inZone(instant, timeZone) {
  if (!zones.has(timeZone)) zones.set(timeZone, new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }));
  const [offset = "+00:00", sign, hours = 0, minutes = 0] = zones.get(timeZone).format(instant).match(/([+-])(\d\d):(\d\d)/) ?? [];
  return new Date(instant + (sign === "-" ? -1 : 1) * (60 * hours + Number(minutes)) * 60_000).toISOString().slice(0, 19) + offset;
}

/** A time's wall-clock reading, in milliseconds as if it were UTC. Any offset is ignored. */
export const clockOf = (time) => (isDay(time) ? Date.parse(time) + CLOSE_MS : Date.parse(`${time.slice(0, 19)}Z`));

/** A time in milliseconds since 1970. One without an offset is in the request's time zone, or else has its valuation's offset. */
function instantOf({ valuation_date: valuation, timezone }, time) {
  if (OFFSET.test(time)) return Date.parse(time.toUpperCase().replace(" ", "T").replace(/([+-]\d\d):?(\d\d)?$/, (_all, hours, minutes = "00") => `${hours}:${minutes}`));
  const written = clockOf(time);
  if (!timezone) return OFFSET.test(valuation) ? instantOf({}, `${new Date(written).toISOString().slice(0, 19)}${valuation.match(OFFSET)[1]}`) : written;
  const offsetAt = (instant) => clockOf(inZone(instant, timezone)) - instant;
  return written - offsetAt(written - offsetAt(written));
}

/** The years from a request's valuation to a date; NaN if either, or the time zone, cannot be read. */
export function yearsTo(request, time) {
  try {
    return (instantOf(request, time) - instantOf(request, request.valuation_date)) / (365 * DAY_MS);
  } catch (error) {
    if (error instanceof RangeError) return NaN;
    throw error;
  }
}

/** The wall-clock reading (see `clockOf`) `years` after a request's valuation, in the request's time zone if it has one. */
export function clockAfter({ valuation_date: valuation, timezone }, years) {
  const passed = Math.round((years * 365 * DAY_MS) / 60_000) * 60_000;
  if (!timezone) return clockOf(valuation) + passed;
  return clockOf(inZone(instantOf({ timezone }, valuation) + passed, timezone));
}

export const clockText = (clock) => new Date(clock).toISOString().slice(0, 16).replace("T16:00", "").replace("T", " ");

/** A time as text: a date as given, whole days under a year as days, and otherwise years. */
export function timeText(time) {
  if (typeof time === "string") return time.replace(/T(\d\d:\d\d):00/, " $1");
  const days = 365 * time;
  if (time < 1 && Math.abs(days - Math.round(days)) < 1e-6) return count(Math.round(days), "day");
  return `${significant(time, 4)} year${time === 1 ? "" : "s"}`;
}

/** When a job was sent, in the user's own zone and style. */
export const createdText = (job) => new Date(job.created_at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
