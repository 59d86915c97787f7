// The field in which both pricing and a history's fit take forward quotes.

import { drawQuotes } from "./data-plots.js";
import { count } from "./digits.js";
import { forwardsText } from "./tables-as-text.js";
import { COLUMN, DAY_FIRST, DECIMAL, Upload } from "./upload.js";

export function forwardsField(form, id, folded) {
  const upload = new Upload(form, {
    id,
    pointer: "/model/forwards",
    label: "Forward quotes, if you have any (CSV or .xlsx)",
    paste: "Or type a period and a price on each line:\nJan-27 110",
    route: "forwards",
    options: [COLUMN, DECIMAL, DAY_FIRST],
    optional: true,
    folded,
    asText: forwardsText,
    describe({ forwards }) {
      drawQuotes(upload.preview, forwards);
      const days = forwards.flatMap(({ from, to }) => [from, to]).sort();
      return [`Read ${count(forwards.length, "quote")}, from ${days[0]} to ${days.at(-1)}`];
    },
  });
  return upload;
}
