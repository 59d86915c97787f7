// The list of recent jobs.

import { call } from "./api.js";
import { element, find } from "./dom.js";
import { isActive, jobLink, showStatus } from "./job.js";
import { jobTitle } from "./words.js";

const PAGE = 8;
const MOST = 100;
const REFRESH_MS = 3000;

const [list, note, more] = ["#recent ol", "#recent p", "#recent button"].map(find);
let limit = PAGE;
let refreshes = 0;
let timer;

function item(job) {
  const link = element("a", { href: jobLink(job.id) }, jobTitle(job));
  if (new URLSearchParams(location.search).get("job") === job.id) link.setAttribute("aria-current", "page");
  const when = new Date(job.created_at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  return element(
    "li",
    {},
    link,
    element("span", { class: "muted" }, `${job.request.policy ?? "calibration"} · ${when}`),
    showStatus(element("span", { class: "status" }), job.status),
  );
}

/** Loads the list, and does so again every few seconds while one of its jobs is unfinished. */
export async function refreshRecent() {
  const turn = ++refreshes;
  clearTimeout(timer);
  const { jobs = [], next_cursor, error } = await call(`jobs?kind=all&limit=${limit}`).catch((error) => ({ error }));
  if (turn !== refreshes) return;

  const focused = list.contains(document.activeElement) ? document.activeElement.href : null;
  list.replaceChildren(...jobs.map(item));
  [...list.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
  note.textContent = error?.message ?? (jobs.length ? "" : "None yet.");
  more.hidden = !next_cursor || limit === MOST;
  if (error?.temporary || jobs.some(isActive)) timer = setTimeout(refreshRecent, REFRESH_MS);
}

more.addEventListener("click", () => {
  limit = Math.min(MOST, 3 * limit);
  refreshRecent();
});
