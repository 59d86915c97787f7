// The times that a word such as "monthly" stands for. The command line follows the same rules (app/cli/schedules.py).

import { count } from "./digits.js";
import { dayAfter, isDay, yearsTo } from "./times.js";
import { Unreadable } from "./values.js";

const MOST_TIMES = 2500;
const SAME_TIME = 1e-9; // years
const STEP_YEARS = { monthly: 1 / 12, weekly: 7 / 365, daily: 1 / 365 };
const WEEKEND = [0, 6];

/** A date or years, as the years from the request's valuation. Throws `Unreadable`. */
export function placed(request, time) {
  if (typeof time === "number") return time;
  if (!request.valuation_date) throw new Unreadable("needs a “Valuation date”");
  const years = isDay(time.slice(0, 10)) ? yearsTo(request, time) : NaN;
  if (Number.isNaN(years)) throw new Unreadable(`cannot place ${time}: check it, the valuation date and the time zone`);
  return years;
}

/** The day so many months earlier. The end of a month goes to the end of the other. */
function monthsBefore(day, months) {
  const [year, month, date] = day.split("-").map(Number);
  const last = new Date(Date.UTC(year, month - months, 0)).toISOString().slice(0, 10);
  return dayAfter(day, 1).endsWith("-01") || date > Number(last.slice(8)) ? last : last.slice(0, 8) + day.slice(8);
}

function stepsBefore(maturity, schedule, steps) {
  if (typeof maturity === "number") return maturity - steps * STEP_YEARS[schedule];
  const day = maturity.slice(0, 10);
  return (schedule === "monthly" ? monthsBefore(day, steps) : dayAfter(day, -steps * (schedule === "weekly" ? 7 : 1))) + maturity.slice(10);
}

/** The maturity, and the times at whole steps before it that are `late` enough. */
function countedBack(maturity, schedule, late) {
  if (schedule === "weekdays" && typeof maturity === "number") throw new Unreadable("weekdays need the maturity as a date");
  const times = [];
  for (let steps = 0, time = maturity; late(time); time = stepsBefore(maturity, schedule, ++steps)) {
    if (!(steps && schedule === "weekdays" && WEEKEND.includes(new Date(time.slice(0, 10)).getUTCDay()))) times.push(time);
    if (times.length > MOST_TIMES) throw new Unreadable(`makes more than ${count(MOST_TIMES, "time")}, which is the limit`);
  }
  return times.reverse();
}

/** The ends of so many equal periods. */
function evenly(start, end, periods) {
  if (!Number.isInteger(periods) || periods < 1 || periods > MOST_TIMES) throw new Unreadable(`needs a whole number of times, from 1 (2 with a first time) to ${MOST_TIMES.toLocaleString("en")}`);
  return Array.from({ length: periods }, (_each, index) => (index + 1 === periods ? end : start + ((end - start) * (index + 1)) / periods));
}

function exerciseTimes({ maturity, exercise, exercise_dates }, years) {
  if (exercise === "american") throw new Unreadable("an American option has no exercise dates: choose other times");
  if (exercise === "european") return [maturity];
  if (exercise) return [...exercise.filter((time) => years(time) < years(maturity) - SAME_TIME).sort((a, b) => years(a) - years(b)), maturity];
  if (!exercise_dates) throw new Unreadable("needs “Number of dates”");
  return evenly(0, years(maturity), exercise_dates);
}

/**
 * The times of a schedule, which end at the request's maturity. They begin with `first`, or else after the valuation.
 * `schedule` is "exercise", "even" with its `number` of times, "monthly", "weekly", "weekdays" or "daily". Throws `Unreadable`.
 */
export function scheduled({ schedule, number, first = null }, request) {
  const { maturity } = request;
  if (maturity == null) throw new Unreadable("needs a “Maturity” to end at");
  const years = (time) => placed(request, time);
  const [start, end, opening] = [years(first ?? 0), years(maturity), first === null ? [] : [first]];
  if (end <= start + SAME_TIME) throw new Unreadable(`needs a maturity after ${first === null ? "the valuation" : "the first time"}`);
  const late = (time) => years(time) > start + SAME_TIME;
  if (schedule === "even") return [...opening, ...evenly(start, end, number - opening.length)];
  if (schedule === "exercise") return [...opening, ...exerciseTimes(request, years).filter((time) => first === null || late(time))];
  return [...opening, ...countedBack(maturity, schedule, late)];
}

/** The arguments of `scheduled` that give these times, or null. Dates keep their first, so that a later valuation drops none. */
export function scheduleOf(times, request) {
  const same = (time, index) => time === times[index] || Math.abs(time - times[index]) < SAME_TIME / 1000;
  const fits = (candidate) => {
    try {
      const found = scheduled(candidate, request);
      return found.length === times.length && found.every(same);
    } catch (error) {
      if (error instanceof Unreadable) return false;
      throw error;
    }
  };
  const from = (first) => ["monthly", "weekly", "daily", "weekdays", "even"].map((schedule) => ({ schedule, first, number: schedule === "even" ? times.length : null }));
  const candidates = [{ schedule: "exercise" }, ...(typeof times[0] === "number" ? from(null) : []), ...from(times[0])];
  return (times.length > 2 && candidates.find(fits)) || null;
}
