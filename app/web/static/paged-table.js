// A table that shows its rows a page at a time, so that a long one is as quick as a short one.

import { element } from "./dom.js";
import { fillTable } from "./table.js";

const PAGE = 20;

const pagers = new WeakMap();

/** As `fillTable`, with buttons below the table if it has more than one page. `extend` makes a row of an item, only once it is shown. */
export function fillPages(table, items, columns, extend = (item) => item) {
  const [back, on] = ["Previous", "Next"].map((label) => element("button", { type: "button" }, label));
  const place = element("span", { class: "muted", role: "status" });
  const pager = element("div", { class: "pager", role: "group", "aria-label": `Pages of: ${table.ariaLabel}` }, back, on, place);
  pager.hidden = items.length <= PAGE;
  pagers.get(table)?.remove();
  pagers.set(table, pager);
  table.parentNode.after(pager);

  const pages = Math.ceil(items.length / PAGE) || 1;
  let page = 0;
  function turn(step) {
    page = (page + step + pages) % pages;
    const shown = items.slice(page * PAGE, (page + 1) * PAGE);
    fillTable(table, shown.map(extend), columns);
    const [first, last, all] = [page * PAGE + 1, page * PAGE + shown.length, items.length].map((number) => number.toLocaleString("en"));
    place.textContent = `Rows ${first} to ${last} of ${all}`;
  }
  back.addEventListener("click", () => turn(-1));
  on.addEventListener("click", () => turn(1));
  turn(0);
}
