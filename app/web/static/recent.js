// The list of recent jobs.

import { call } from "./api.js";
import { element, find } from "./dom.js";
import { isActive, jobLink, showStatus } from "./job.js";
import { createdText } from "./times.js";
import { titleParts, variant } from "./words.js";

const FIRST_PAGE = 8;
const OLDER_PAGE = 50;
const REFRESH_MS = 3000;

const [list, note, newer, older] = ["#recent ol", "#recent p", "#newer", "#older"].map(find);
const cursors = []; // the cursor of each page after the first, up to the one that is shown
let following = null;
let refreshes = 0;
let timer;

function item(job, _index, jobs) {
  const link = element("a", { href: jobLink(job.id) }, titleParts(job).headline);
  if (new URLSearchParams(location.search).get("job") === job.id) link.setAttribute("aria-current", "page");
  return element(
    "li",
    {},
    link,
    element("span", { class: "muted" }, createdText(job)),
    showStatus(element("span", { class: "status" }), job.status),
    ...[variant(job, jobs)].filter(Boolean).map((terms) => element("span", { class: "muted variant" }, terms)),
  );
}

/** Loads the list, and does so again every few seconds while one of its jobs is unfinished. */
export async function refreshRecent() {
  const turn = ++refreshes;
  clearTimeout(timer);
  const page = cursors.length ? `limit=${OLDER_PAGE}&cursor=${cursors.at(-1)}` : `limit=${FIRST_PAGE}`;
  const { jobs = [], next_cursor, error } = await call(`jobs?view=summary&kind=any&${page}`).catch((error) => ({ error }));
  if (turn !== refreshes) return;

  const focused = list.contains(document.activeElement) ? document.activeElement.href : null;
  list.replaceChildren(...jobs.map(item));
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
  note.textContent = error?.message ?? (jobs.length ? "" : "None yet.");
  following = next_cursor;
  const pressed = [newer, older].find((button) => button === document.activeElement);
  [newer.hidden, older.hidden] = [!cursors.length, !following];
  if (pressed?.hidden) list.querySelector("a")?.focus();
  if (error?.temporary || jobs.some(isActive)) timer = setTimeout(refreshRecent, REFRESH_MS);
}

/** Goes back to the first page, where a job that has just been sent is. */
export function showNewest() {
  cursors.length = 0;
}

older.addEventListener("click", () => {
  if (following && following !== cursors.at(-1)) cursors.push(following);
  refreshRecent();
});
newer.addEventListener("click", () => {
  cursors.pop();
  refreshRecent();
});
