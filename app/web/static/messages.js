// Rewords the service's messages for the page: the names of JSON fields become the labels of the form's fields.

import { spaced } from "./words.js";

const labels = new Map();

const PHRASES = [
  [/add "exercise": "american"/, "choose “American” under “Exercise”"],
  [/Set exercise to european/, "Choose “European” under “Exercise”"],
  [/Set day_first to true or false|Set day_first=true or day_first=false/, "Choose which"],
  [/Set decimal to "\." for the first or to "," for the second/, "Choose the point for the first, or the comma for the second"],
  [/ \(european, in JSON and CSV\)/, ""],
  [/its premium is what deciding/, "its extrinsic value is what deciding"],
  [/as POST \/history does/, "under “How to read the file”"],
  [/period hour keeps/, "“Average them to” hours keeps"],
  [/\(period hour\)/, "(“Average them to” hours, under “How to read the file”)"],
  [/Give rate\b/, "Give “Interest rate”"],
  [/\bas forwards\b/, "under “Forward quotes”"],
  [/\b(as|in) past\b/, "under “Past fixings”"],
  [/\bas times\/(\d+)/, (_found, index) => `as time ${Number(index) + 1}`],
  [/\bas exercise\b/, "under “Exercise”"],
  [/\bthe request's\b/g, "the form’s"],
  [/\bthe request\b/g, "the form"],
];
// Matches, in order: the user's own text in single quotes, which is left alone; name=value; a name after "set";
// settings.name or model.name; and any name with an underscore.
const NAMES = /(?<!\w)'[^']*'|\b([a-z_]+)=(\w+)|(?<=\b[Ss]et )([a-z_]+)(?= to\b|$)|\b(?:settings|model)\.([a-z_]+)|\b([a-z]+(?:_[a-z]+)+)\b/g;
const ANSWERS = { true: "yes", false: "no" };

/** Records the label for a JSON name. If several fields have that name, the first one's label is used. */
export function nameField(name, label) {
  if (!labels.has(name)) labels.set(name, label);
}

export function worded(message) {
  const label = (name) => (labels.has(name) ? `“${labels.get(name)}”` : spaced(name));
  const phrased = PHRASES.reduce((text, [phrase, words]) => text.replace(phrase, words), message);
  return phrased.replace(NAMES, (found, assigned, value, ...names) => {
    if (assigned) return `${label(assigned)} to ${ANSWERS[value] ?? value}`;
    const name = names.slice(0, 3).find(Boolean);
    return name ? label(name) : found;
  });
}
