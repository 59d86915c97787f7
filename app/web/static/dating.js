// The warnings about the day on which a chain's quotes are valued. The library follows the same rules (roughstop/files/chains/dating.py).

import { dayAfter, isDay } from "./times.js";

const ON_A_WEEKEND = /(\d{4}-\d\d-\d\d) is on a weekend/;
const ON_ANOTHER_DAY = /quotes are of (\d{4}-\d\d-\d\d), but they were valued on/;
const DAYS_SINCE_FRIDAY = { 6: 1, 0: 2 }; // by the day of the week

/**
 * A chain's warnings, once the form has `given` a valuation for its `own`. Another day settles the warning of a weekend.
 * It gets a warning itself, unless it is the Friday before that weekend. A reopened job has no file, so its warnings tell its day.
 */
export function redated(warnings, own, given) {
  const named = (pattern) => warnings.map(({ detail }) => detail.match(pattern)?.[1]).find(Boolean);
  const [quoted, valued] = [own?.slice(0, 10) ?? named(ON_A_WEEKEND) ?? named(ON_ANOTHER_DAY), given.slice(0, 10)];
  if (![quoted, valued].every((day) => isDay(day) && !Number.isNaN(Date.parse(day)))) return warnings;
  const others = warnings.filter(({ detail }) => !ON_ANOTHER_DAY.test(detail));
  if (valued === quoted) return others;
  const kept = others.filter(({ detail }) => !ON_A_WEEKEND.test(detail));
  if (valued === dayAfter(quoted, -(DAYS_SINCE_FRIDAY[new Date(quoted).getUTCDay()] ?? 0))) return kept;
  const detail = `The file's quotes are of ${quoted}, but they were valued on ${valued}. If that is not their day, every time to expiry is wrong, and so is every volatility.`;
  return [...kept, { code: "file_reading", detail }];
}
