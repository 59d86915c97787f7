// The panel of the open job, which follows it until it ends.

import { call, jobPath, Problem } from "./api.js";
import { formatEstimate } from "./digits.js";
import { element, find, setText } from "./dom.js";
import { showPlots } from "./plots.js";
import { fillTables, toCsv } from "./table.js";

const POLL_MS = 400;
const RETRY_MS = 2000;

let following = new AbortController();
let shown = null;

export const jobLink = (id) => `?job=${encodeURIComponent(id)}`;
export const isActive = (job) => job.status === "queued" || job.status === "running";

export function jobTitle({ request }) {
  const { strikes, options } = request;
  if (options) return `${request.model.type} book of ${options.length}`;
  const range = () => `${strikes.length} strikes from ${Math.min(...strikes)} to ${Math.max(...strikes)}`;
  const at = !strikes ? "" : `, ${strikes.length === 1 ? `strike ${strikes[0]}` : range()}`;
  return `${request.model.type} ${request.payoff}${at}`;
}

export function showStatus(node, status) {
  node.dataset.status = status;
  setText(node, status);
  return node;
}

function summary({ request: { model, valuation_date, maturity, rate, exercise, exercise_dates, policy, accuracy } }) {
  const named = ([name, value]) => (Array.isArray(value) ? `${name} (${value.length} given)` : `${name} ${value}`);
  const parameters = Object.entries(model).filter(([name, value]) => name !== "type" && value.length !== 0).map(named);
  const terms = Object.entries({ valued: valuation_date, maturity, rate, exercise }).filter(([, value]) => value !== undefined);
  const contract = [...terms.map(named), ...(exercise_dates ? [`${exercise_dates} exercise dates`] : [])].join(", ");
  return [parameters.join(", "), contract, `${policy}, ${accuracy}`].join(" · ");
}

function showResult(job) {
  const { prices, totals, warnings, seconds, device } = job.result;
  find("#warnings").replaceChildren(...warnings.map(({ detail }) => element("li", {}, detail)));
  fillTables(find("#prices"), find("#greeks"), prices);
  const claim = prices.some((row) => row.upper) ? "lies between the price and the upper bound" : "is at least the price";
  // Results from before fair values were given still hold the grid's bias.
  const errors = prices.some((row) => row.grid_bias && !row.fair_value) ? "sampling error and grid bias" : "sampling error";
  const cached = prices.every((row) => row.cached) ? ", with stored policies" : "";
  const sums = Object.entries({ "fair value": totals?.fair_value, ...totals?.greeks }).filter(([name, sum]) => sum && name !== "curve");
  const book = sums.length ? `The book's ${sums.map(([name, sum]) => `${name}: ${formatEstimate(sum).filter(Boolean).join(" ± ")}`).join("; ")}. ` : "";
  find("#result-note").textContent =
    `${book}The true value ${claim}, up to ${errors}. ± is one standard error. Took ${seconds.total.toFixed(2)} s on ${device}${cached}.`;
  // A book's rows have different expiries, which these plots do not tell apart.
  find(".plots").hidden = Boolean(totals);
  if (!totals) showPlots(job);
}

function show(job, error = job?.error?.detail ?? "") {
  shown = job;
  const active = job !== null && isActive(job);
  // Hiding the focused button would send a keyboard user back to the top of the page.
  if (!active && document.activeElement === find("#cancel")) find("#job").focus();
  find("#welcome").hidden = true;
  find("#job").hidden = false;
  setText(find("#job-title"), job ? jobTitle(job) : "Job");
  setText(find("#job-summary"), job ? summary(job) : "");
  setText(find("#job-error"), error);
  find("#job-status").hidden = find("#job-link").hidden = !job;
  find("#cancel").hidden = find("#job-progress").hidden = !active;
  find("#download").hidden = find("#result").hidden = !job?.result;
  if (!job) return;
  showStatus(find("#job-status"), job.status);
  find("#job-link").href = jobLink(job.id);
  const { stage, fraction } = job.progress;
  find("#job progress").value = fraction;
  const waiting = `Waiting for a worker, number ${job.queue_position} in the queue`;
  setText(find("#job-stage"), job.status === "queued" ? waiting : `${stage}, ${Math.floor(100 * fraction)}%`);
  if (job.result) showResult(job);
}

export function closeJob() {
  following.abort();
  find("#job").hidden = true;
  find("#welcome").hidden = false;
}

/** Shows a job until it ends or another is opened; calls `onStatus(job)` when its status changes. */
export async function followJob(id, onStatus) {
  following.abort();
  following = new AbortController();
  const { signal } = following;
  let job = null;
  show(null);
  while (!signal.aborted) {
    let pause = POLL_MS;
    try {
      const latest = await call(jobPath(id), { signal });
      show(latest);
      if (latest.status !== job?.status) onStatus(latest);
      job = latest;
      if (!isActive(job)) return;
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) throw error;
      if (!error.temporary) return show(null, error.message);
      show(job, `${error.message} Trying again…`);
      pause = RETRY_MS;
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

find("#cancel").addEventListener("click", () => {
  call(`${jobPath(shown.id)}/cancel`, { method: "POST" }).catch((error) => setText(find("#job-error"), error.message));
});

find("#download").addEventListener("click", () => {
  const href = URL.createObjectURL(new Blob([toCsv(shown.result.prices)], { type: "text/csv" }));
  element("a", { href, download: `roughstop-${shown.id}.csv` }).click();
  URL.revokeObjectURL(href);
});
