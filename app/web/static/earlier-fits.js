// A menu of the user's earlier fits to option chains, from which markets are taken.

import { call, jobPath, Problem } from "./api.js";
import { element, setText } from "./dom.js";
import { keyOf } from "./names.js";
import { createdText } from "./times.js";
import { titleParts, variant } from "./words.js";

const MOST_PAGES = 10;
const OF_A_CHAIN = /^.*?(?: on (.+))?: fit to a chain of/;
const DAY = "valuation date ";
const LATEST = "latest";

/** A fit's summary, with the `underlying` and the valuation's `day` that its title names (see app/titles.py). */
function described(job) {
  const day = titleParts(job).terms.find((term) => term.startsWith(DAY))?.slice(DAY.length) ?? "";
  return { ...job, underlying: job.title.match(OF_A_CHAIN)[1], day };
}

/** The chains' fits that succeeded. The latest valuation comes first, whenever it was fitted, and within it the newest fit. */
async function listFits() {
  const jobs = [];
  for (let [pages, cursor] = [0, ""]; cursor !== null && pages < MOST_PAGES; pages++) {
    const page = await call(`jobs?view=summary&kind=calibration&status=succeeded&limit=100${cursor && `&cursor=${cursor}`}`);
    jobs.push(...page.jobs);
    cursor = page.next_cursor ?? null;
  }
  return jobs.filter((job) => OF_A_CHAIN.test(job.title)).map(described).sort((a, b) => b.day.localeCompare(a.day));
}

/** A fit's line in the menu. It names whatever tells it from the other `fits` of the same chain, such as its dividends. */
function fitText(job, fits) {
  const terms = variant(job, fits.filter((other) => other.day === job.day));
  return `${[titleParts(job).headline.split(": fit to")[0], job.day, terms].filter(Boolean).join(", ")} (${fitSource(job)})`;
}

export const fitSource = (job) => `fitted ${createdText(job)}`;

export class EarlierFits {
  #fits = [];

  /**
   * `onChosen` gets a promise of the fits, each as `{ source, data }`. If `lacking(name)` is given, the menu
   * also offers the latest fit of every name for which that is true.
   */
  constructor(id, onChosen, lacking) {
    const [open, add] = ["Choose from earlier fits", "Add"].map((label) => element("button", { type: "button" }, label));
    this.menu = element("select", { id: `${id}-fits`, "aria-label": "Earlier fits" });
    this.chooser = element("div", { class: "chooser", hidden: "" }, this.menu, add);
    this.note = element("p", { class: "muted", role: "status" });
    this.node = element("div", { class: "fits" }, open, this.chooser, this.note);
    this.lacking = lacking;
    open.addEventListener("click", () => this.#open());
    add.addEventListener("click", () => {
      const chosen = this.menu.value === LATEST ? this.#latest() : this.#fits.filter((job) => job.id === this.menu.value);
      this.chooser.hidden = true;
      open.focus();
      onChosen(this.#fetch(chosen));
    });
  }

  #latest() {
    const wanted = this.#fits.filter((job) => job.underlying && this.lacking?.(job.underlying));
    return [...new Map(wanted.toReversed().map((job) => [keyOf(job.underlying), job])).values()];
  }

  async #open() {
    try {
      this.#fits = await listFits();
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      return setText(this.note, error.message);
    }
    const all = this.#latest().length ? [element("option", { value: LATEST }, `The latest fit of each name that lacks a market (${this.#latest().length})`)] : [];
    this.menu.replaceChildren(...all, ...this.#fits.map((job) => element("option", { value: job.id }, fitText(job, this.#fits))));
    this.chooser.hidden = !this.#fits.length;
    setText(this.note, this.#fits.length ? "" : "There are none yet. Make one under “Fit an option chain”.");
    this.menu.focus();
  }

  /** One at a time, since a result holds all its quotes. A fit that cannot be had has a `fault` in place of its `data`. */
  async #fetch(jobs) {
    const found = [];
    for (const job of jobs) {
      setText(this.note, `Loading fit ${found.length + 1} of ${jobs.length}…`);
      try {
        const { market, exercise } = await call(`${jobPath(job.id)}/result`);
        found.push({ source: fitSource(job), data: { exercise, ...market } });
      } catch (error) {
        if (!(error instanceof Problem)) throw error;
        found.push({ source: fitText(job, this.#fits), fault: error.message });
      }
    }
    setText(this.note, "");
    return found;
  }
}
