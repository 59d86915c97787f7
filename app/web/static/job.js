// The panel of the open job, which is polled until it ends.

import { call, jobPath, Problem } from "./api.js";
import { element, find, save, setText } from "./dom.js";
import { showFit } from "./fit-result.js";
import { worded } from "./messages.js";
import { showPrices } from "./price-result.js";
import { showRisk, warnedPositions } from "./risk-result.js";
import { fileName, titleParts } from "./words.js";

const POLL_MS = 400;
const RETRY_MS = 2000;
// By a job's kind: the panel of its result, and the function that fills it.
const RESULTS = { price: ["#result", showPrices], calibration: ["#fit", showFit], risk: ["#report", showRisk] };

let following = new AbortController();
let shown = null;
let failed = ""; // the error of the last Cancel or download, kept here so that a poll does not erase it

export const jobLink = (id) => `?job=${encodeURIComponent(id)}`;
export const isActive = (job) => job.status === "queued" || job.status === "running";
export const openJob = () => shown;

export function showStatus(node, status) {
  node.dataset.status = status;
  setText(node, status);
  return node;
}

async function attempt(what, action) {
  try {
    failed = "";
    await action();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    failed = `${what}: ${error.message}`;
  }
  setText(find("#job-error"), failed);
}

function showResult(job) {
  const button = ([label, ending, content]) => {
    const node = element("button", { type: "button" }, label);
    node.addEventListener("click", () => attempt("The download failed", async () => save(fileName(job, ending), await content())));
    return node;
  };
  const kind = job?.result && job.kind;
  const warning = (each) => {
    const positions = kind === "risk" && warnedPositions(each, job.result);
    return element("li", {}, worded(each.detail), positions ? element("div", { class: "muted" }, positions) : "");
  };
  for (const [name, [panel]] of Object.entries(RESULTS)) find(panel).hidden = name !== kind;
  find("#use-fit").hidden = kind !== "calibration";
  find("#use-for-risk").hidden = !job?.result?.fit?.expiries;
  find("#warnings").replaceChildren(...(job?.result?.warnings ?? []).map(warning));
  find("#downloads").replaceChildren(...(kind ? RESULTS[kind][1](job).map(button) : []));
}

function show(job, error = job?.error?.detail ?? "") {
  shown = job;
  const active = job !== null && isActive(job);
  // Hiding the focused button would send a keyboard user back to the top of the page.
  if (!active && document.activeElement === find("#cancel")) find("#job").focus();
  find("#job").hidden = false;
  const { headline, terms, digest } = titleParts(job ?? { title: "Job" });
  setText(find("#job-title"), headline);
  setText(find("#job-summary"), [...terms, digest].join(" · "));
  if (!active) failed = "";
  setText(find("#job-error"), [failed, worded(error)].filter(Boolean).join(" "));
  find("#job-status").hidden = find("#job-link").hidden = !job;
  find("#cancel").hidden = find("#job-progress").hidden = !active;
  showResult(job);
  if (!job) return;
  showStatus(find("#job-status"), job.status);
  find("#job-link").href = jobLink(job.id);
  const { stage, fraction, parts, parts_done } = job.progress;
  find("#job progress").value = fraction;
  const waiting = `Waiting for a worker, number ${job.queue_position} in the queue`;
  const split = parts > 1 ? `, ${parts_done ?? 0} of ${parts} parts done` : "";
  setText(find("#job-stage"), job.status === "queued" ? waiting : `${stage}, ${Math.floor(100 * fraction)}%${split}`);
}

export function closeJob() {
  following.abort();
  find("#job").hidden = true;
}

/** Polls a job's summary. Its request is fetched only on the first call, and its result only once it has succeeded. */
async function look(id, known, signal) {
  const summary = await call(`${jobPath(id)}?view=summary`, { signal });
  if (!known) return { ...summary, ...(await call(jobPath(id), { signal })) };
  const result = summary.status === "succeeded" ? await call(`${jobPath(id)}/result`, { signal }) : null;
  return { ...summary, request: known.request, result };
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
      const latest = await look(id, job, signal);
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

find("#cancel").addEventListener("click", () => attempt("The job was not canceled", () => call(`${jobPath(shown.id)}/cancel?view=summary`, { method: "POST" })));
