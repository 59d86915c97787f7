// Ties the parts of the page together. The address, ?job=ID, says which job is open.

import { apiKey, call, curlCommand, Problem, setApiKey, submit } from "./api.js";
import { find } from "./dom.js";
import { RequestForm } from "./form.js";
import { closeJob, followJob, jobLink } from "./job.js";
import { refreshRecent } from "./recent.js";
import { watchUploads } from "./upload.js";

const FIRST_EXAMPLE = "rough_electricity";

let form = null;

function showCurl() {
  const { request, errors } = form.read();
  find("#curl pre").textContent = errors.length ? "# A field of the form cannot be read." : curlCommand(request);
}

function showKeyForm(visible) {
  find("#key-form").hidden = !visible;
  find("#key-toggle").setAttribute("aria-expanded", visible);
  if (visible) find("#key").focus();
}

/** Opens the job in the address, and puts its request in the form to be varied. */
function openAddress() {
  const id = new URLSearchParams(location.search).get("job");
  refreshRecent();
  if (!id) return closeJob();
  let filled = false;
  followJob(id, (job) => {
    if (filled) return refreshRecent();
    filled = true;
    form.fill(job.request);
    showCurl();
  });
  find("#job").focus();
}

async function load() {
  find("#page-error").textContent = "";
  try {
    if (!form) {
      const [models, openapi] = await Promise.all([call("models"), call("openapi.json")]);
      form = new RequestForm(models, openapi.components.schemas);
      form.fillExample(FIRST_EXAMPLE);
      find("#request").hidden = find("#curl").hidden = false;
    }
    showCurl();
    openAddress();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    if (error.status !== 401) find("#page-error").textContent = `${error.message} Reload to try again.`;
  }
}

async function price(event) {
  event.preventDefault();
  // A disabled button would lose the keyboard's focus.
  const button = find("#request .primary");
  if (button.ariaDisabled === "true") return;
  const { request, errors } = form.read();
  form.showErrors(errors);
  if (errors.length) return;
  button.ariaDisabled = "true";
  try {
    const job = await submit(request);
    history.pushState(null, "", jobLink(job.id));
    followJob(job.id, refreshRecent);
    find("#job").focus({ preventScroll: true });
    const { top } = find("#job").getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) find("#job").scrollIntoView();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    form.showErrors(error.errors.length ? error.errors : [{ pointer: "", detail: error.message }]);
  } finally {
    button.ariaDisabled = "false";
  }
}

find("#request").addEventListener("submit", price);
find("#request").addEventListener("input", showCurl);
watchUploads((id) => {
  form.field("/model/id")?.fill({ model: { id } });
  showCurl();
});

find("#recent").addEventListener("click", (event) => {
  const link = event.target.closest("a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  history.pushState(null, "", link.href);
  openAddress();
});
window.addEventListener("popstate", openAddress);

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
