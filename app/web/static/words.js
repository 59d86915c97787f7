// Words that several parts of the page share, and what a job is called on the page and in the names of files.

import { pathName } from "./path-terms.js";

const MOST_SHOWN = 4;

export const ONE_UNIT = " A contract counts as 1 unit: if it has 100, give the book a column “multiplier”.";

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
export const spaced = (name) => name.replace(/[_./]/g, " ");

/** The first few of some names, and how many more there are. */
export const listed = (names, most) => `${names.slice(0, most).join(", ")}${names.length > most ? ` and ${(names.length - most).toLocaleString("en")} more` : ""}`;

/** A list in order, with "…" for its middle if it is long. */
export const abridged = (items) => (items.length > MOST_SHOWN ? [...items.slice(0, MOST_SHOWN - 1), "…", items.at(-1)] : items).join(", ");

/** The parts of a summary's title: its headline, the job's terms, and a digest of its request. */
export function titleParts({ title }) {
  const [headline, ...terms] = title.split(" · ");
  return { headline, digest: terms.pop(), terms };
}

/** What tells a job from the others with the same headline: the terms that differ, and its digest if those are not enough. */
export function variant(job, jobs) {
  const { headline, terms, digest } = titleParts(job);
  const others = jobs.map(titleParts).filter((other) => other.headline === headline && other.digest !== digest);
  const own = terms.filter((term) => others.some((other) => !other.terms.includes(term)));
  return [...own, ...(others.some((other) => String(other.terms) === String(terms)) ? [digest] : [])].join(" · ");
}

/** A download's name, such as XYZ-rough-bergomi-book-2027-01-04-marks.csv. The date is the valuation's, or else the job's. */
export function fileName({ kind, request, result, created_at }, ending) {
  if (kind === "risk") return ["risk", (result.valuation_date ?? created_at).slice(0, 10), ending].join("-");
  const what = kind === "calibration" ? [] : [pathName(request), request.options ? "book" : request.swing ? "swing" : request.storage ? "storage" : request.payoff].filter(Boolean);
  const day = (request.valuation_date ?? result.market?.valuation_date ?? created_at).slice(0, 10);
  return [request.underlying, request.model.type, ...what, day, ending].filter(Boolean).join("-").replaceAll("_", "-");
}
