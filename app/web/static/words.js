// What a job is called, on the page and in the names of files.

import { pathName } from "./path-terms.js";

export const spaced = (name) => name.replace(/[_./]/g, " ");

/** The first few of some names, and how many more there are. */
export const listed = (names, most) => `${names.slice(0, most).join(", ")}${names.length > most ? ` and ${(names.length - most).toLocaleString("en")} more` : ""}`;

/** The parts of a summary's title: its headline, the job's terms, and a digest of its request. */
export function titleParts({ title }) {
  const [headline, ...terms] = title.split(" · ");
  return { headline, digest: terms.pop(), terms };
}

/** A download's name, such as rough-bergomi-book-2027-01-04-marks.csv. The date is the valuation's, or else the job's. */
export function fileName({ kind, request, result, created_at }, ending) {
  if (kind === "risk") return ["risk", (result.valuation_date ?? created_at).slice(0, 10), ending].join("-");
  const what = kind === "calibration" ? [] : [pathName(request), request.options ? "book" : request.swing ? "swing" : request.storage ? "storage" : request.payoff].filter(Boolean);
  const day = (request.valuation_date ?? result.market?.valuation_date ?? created_at).slice(0, 10);
  return [request.model.type, ...what, day, ending].join("-").replaceAll("_", "-");
}
