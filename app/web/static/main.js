// Ties the parts of the page together. The address, ?job=ID, says which job is open.

import { apiKey, call, Problem, setApiKey, submit } from "./api.js";
import { find } from "./dom.js";
import { ChainForm, HistoryForm } from "./fit-forms.js";
import { suggestedContract } from "./fit-result.js";
import { closeJob, followJob, jobLink, openJob } from "./job.js";
import { PriceForm } from "./price-form.js";
import { refreshRecent } from "./recent.js";

const FIRST_EXAMPLE = "rough_electricity";

const tabs = [...document.querySelectorAll("[role=tab]")];
let forms = null;

function showForm(form) {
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

/** Opens the job in the address, and puts its request in its form to be varied. */
function openAddress() {
  const id = new URLSearchParams(location.search).get("job");
  refreshRecent();
  if (!id) return closeJob();
  let filled = false;
  followJob(id, ({ request }) => {
    if (filled) return refreshRecent();
    filled = true;
    const form = request.quotes ? forms.chain : request.history ? forms.history : forms.request;
    showForm(form);
    form.fill(request);
    bringJobIntoView();
  });
}

async function send(form) {
  // A disabled button would lose the keyboard's focus.
  const button = form.node.querySelector(".primary");
  if (button.ariaDisabled === "true") return;
  const { request, errors } = form.read();
  form.showErrors(errors);
  if (errors.length) return;
  button.ariaDisabled = "true";
  try {
    const job = await submit(form.route, request);
    history.pushState(null, "", jobLink(job.id));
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
  forms = { request: new PriceForm(models), chain: new ChainForm(), history: new HistoryForm() };
  forms.request.fillExample(FIRST_EXAMPLE);
  for (const form of Object.values(forms)) {
    find(`#${form.node.id}-tab`).addEventListener("click", () => showForm(form));
    form.node.addEventListener("submit", (event) => {
      event.preventDefault();
      send(form);
    });
  }
  showForm(forms.request);
  find("#forms").hidden = false;
}

async function load() {
  find("#page-error").textContent = "";
  try {
    if (!forms) buildForms(await call("models"));
    forms.request.node.dispatchEvent(new Event("input")); // the curl command depends on the key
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
  forms.request.useMarket(result.market, suggestedContract(result));
  send(forms.request);
});

find("#recent").addEventListener("click", (event) => {
  const link = event.target.closest("a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.href);
  openAddress();
});
window.addEventListener("popstate", openAddress);

// A file that misses its place would otherwise replace the page.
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
