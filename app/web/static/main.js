// Ties the parts of the page together. The address, ?job=ID, says which job is open.

import { apiKey, call, Problem, setApiKey, submit } from "./api.js";
import { find } from "./dom.js";
import { fitSource } from "./earlier-fits.js";
import { ChainForm, HistoryForm } from "./fit-forms.js";
import { suggestedContract } from "./fit-result.js";
import { closeJob, followJob, jobLink, openJob } from "./job.js";
import { PriceForm } from "./price-form.js";
import { refreshRecent, showNewest } from "./recent.js";
import { RiskForm } from "./risk-form.js";

const FIRST_EXAMPLE = "rough_electricity";

const tabs = [...document.querySelectorAll("[role=tab]")];
let forms = null;
// The forms as they were left at each entry of the browser's history, and as they were sent for each job.
const [drafts, sent] = [new Map(), new Map()];
let entry = null;

function showForm(form) {
  find("#form-note").textContent = "";
  for (const each of Object.values(forms)) {
    const tab = find(`#${each.node.id}-tab`);
    each.node.hidden = each !== form;
    tab.ariaSelected = String(each === form);
    tab.tabIndex = each === form ? 0 : -1;
  }
}

function showKeyForm(visible) {
  find("#key-form").hidden = !visible;
  find("#key-toggle").setAttribute("aria-expanded", visible);
  if (visible) find("#key").focus();
}

function bringJobIntoView() {
  find("#job").focus({ preventScroll: true });
  find("#job").scrollIntoView();
}

function keepDraft() {
  const shown = Object.values(forms).find((form) => !form.node.hidden);
  if (entry) drafts.set(entry, { shown, snapshots: Object.values(forms).map((form) => [form, form.state.snapshot()]) });
}

/** Gives the current entry of the browser's history an id, if it has none, under which its draft is kept. */
function enter() {
  entry = history.state?.entry ?? `${Date.now()} ${Math.random()}`;
  history.replaceState({ entry }, "");
}

/** Opens the job that the address names. The forms get this entry's draft if it has one, and otherwise the job's request. */
function openAddress() {
  if (!forms) return;
  keepDraft();
  enter();
  const [id, draft] = [new URLSearchParams(location.search).get("job"), drafts.get(entry)];
  if (draft) {
    showForm(draft.shown);
    for (const [form, snapshot] of draft.snapshots) form.restore(snapshot);
  }
  refreshRecent();
  if (!id) return closeJob();
  const own = entry;
  let opened = false;
  if (!draft) entry = null; // until the job has come, the forms hold nothing of this entry
  followJob(id, ({ request }) => {
    if (opened) return refreshRecent();
    [opened, entry] = [true, own];
    const form = request.positions ? forms.risk : request.quotes ? forms.chain : request.history ? forms.history : forms.request;
    if (!draft) {
      showForm(form);
      if (sent.has(id)) form.restore(sent.get(id));
      else form.fill(request);
    }
    bringJobIntoView();
  });
}

async function send(form) {
  // A disabled button would lose the keyboard's focus.
  const button = form.node.querySelector(".primary");
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true";
  try {
    await form.settled();
    const [{ request, errors }, snapshot] = [form.read(), form.state.snapshot()];
    form.showErrors(errors);
    if (errors.length) return;
    const job = await submit(form.route, request);
    sent.set(job.id, snapshot);
    // The edits belong to the new job, so Back should show the previous job's request without them.
    if (new URLSearchParams(location.search).has("job")) drafts.delete(entry);
    else keepDraft();
    history.pushState(null, "", jobLink(job.id));
    enter();
    find("#form-note").textContent = "";
    showNewest();
    followJob(job.id, refreshRecent);
    bringJobIntoView();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    button.scrollIntoView({ block: "nearest" });
    form.showErrors(error.errors.length ? error.errors : [{ pointer: "", detail: error.message }]);
  } finally {
    button.ariaDisabled = "false";
  }
}

function buildForms(models) {
  forms = { request: new PriceForm(models), chain: new ChainForm(), history: new HistoryForm(), risk: new RiskForm(models) };
  forms.request.fillExample(FIRST_EXAMPLE);
  for (const form of Object.values(forms)) {
    find(`#${form.node.id}-tab`).addEventListener("click", () => showForm(form));
    form.node.addEventListener("submit", (event) => {
      event.preventDefault();
      send(form);
    });
  }
  for (const form of [forms.chain, forms.history, forms.risk]) form.render();
  showForm(forms.request);
  find("#forms").hidden = false;
}

async function load() {
  find("#page-error").textContent = "";
  try {
    if (!forms) buildForms(await call("models"));
    forms.request.render(); // the curl command depends on the key
    openAddress();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    if (error.status !== 401) find("#page-error").textContent = `${error.message} Reload to try again.`;
  }
}

find("[role=tablist]").addEventListener("keydown", ({ key, target }) => {
  const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
  const next = step && tabs.at((tabs.indexOf(target) + step) % tabs.length);
  next?.focus();
  next?.click();
});

find("#use-fit").addEventListener("click", () => {
  const { result } = openJob();
  showForm(forms.request);
  if (forms.request.useMarket(result.market, suggestedContract(result))) return send(forms.request);
  find("#form-note").textContent = "The fitted model is in the form, beside the contract that was there. Check that it is the one you mean, and press Price.";
  find("#forms").scrollIntoView();
  find("#field-kind").focus({ preventScroll: true });
});

find("#use-for-risk").addEventListener("click", () => {
  showForm(forms.risk);
  forms.risk.markets.add([{ source: fitSource(openJob()), data: openJob().result }]);
  find("#forms").scrollIntoView();
  find("#risk-tab").focus({ preventScroll: true });
});

find("#risk-example").addEventListener("click", () => {
  forms.risk.fillExample();
  send(forms.risk);
});

find("#recent").addEventListener("click", (event) => {
  const link = event.target.closest("a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.href);
  openAddress();
});
window.addEventListener("popstate", openAddress);

// A file dropped outside a drop zone would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  window.addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}

find("#key-toggle").addEventListener("click", () => showKeyForm(find("#key-form").hidden));
find("#key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const key = find("#key").value.trim();
  const sendable = /^[ -~]*$/.test(key);
  find("#key-error").textContent = sendable ? "" : "A key has only ASCII characters.";
  if (!sendable) return;
  setApiKey(key);
  showKeyForm(false);
  find("#key-toggle").focus();
  load();
});
window.addEventListener("unauthorized", () => {
  find("#key-error").textContent = apiKey() ? "The service does not accept this key." : "This service needs an API key.";
  showKeyForm(true);
});

find("#key").value = apiKey();
load();
