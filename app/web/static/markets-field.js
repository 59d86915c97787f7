// A field that holds a market for each name of a book. They come from JSON files and from earlier fits.

import { count, short } from "./digits.js";
import { appendFault, element, setText } from "./dom.js";
import { dropZone } from "./drop-zone.js";
import { EarlierFits } from "./earlier-fits.js";
import { keyOf } from "./names.js";
import { isWithin, pathOf } from "./pointer.js";
import { timeText } from "./times.js";
import { Unreadable } from "./values.js";
import { listed, spaced } from "./words.js";

const MOST_NAMED = 20;
const UNNAMED = "underlying"; // the name of a sole market, where neither it nor the book gives one

const isMarket = (data) => typeof data?.model?.type === "string";

/** The markets in a file's JSON, each as [its name or "", the market]: one market, a calibration's result, or markets by name. */
function marketsIn(data) {
  if (isMarket(data?.market)) return marketsIn({ exercise: data.exercise, ...data.market });
  if (isMarket(data)) return [[String(data.underlying ?? ""), data]];
  const named = Array.isArray(data) ? [] : Object.entries(data ?? {});
  return named.every(([, each]) => isMarket(each?.market) || isMarket(each)) ? named.map(([name, each]) => [name, marketsIn(each)[0][1]]) : [];
}

async function readFile(file) {
  try {
    return { source: file.name, data: JSON.parse(await file.text()) };
  } catch {
    return { source: file.name, fault: "cannot be read as JSON" };
  }
}

function summary({ market: { model, valuation_date, surface, exercise }, source }, models) {
  const title = models.find(({ type }) => type === model.type)?.title ?? model.type;
  const parts = [title, model.spot != null && `spot ${short(model.spot)}`, valuation_date && timeText(String(valuation_date)), surface && "with a surface", typeof exercise === "string" && exercise, source];
  return parts.filter(Boolean).join(" · ");
}

/** Its entry in the state has `markets`, each as `{ name, market, source }`, and the `faults` and the `note` of the last addition. */
export class MarketsField {
  #drawn = null;
  #rows = [];
  #adding = Promise.resolve();

  /** `bookNames()` gives the underlyings of the book. A `folded` field is optional, and shows only that title until it is used. */
  constructor(form, { id, pointer, label, models, bookNames, folded = "" }) {
    Object.assign(this, { form, key: id, pointer, models, bookNames, optional: Boolean(folded), applies: true });
    this.control = element("input", { id: `${id}-file`, type: "file", multiple: "", accept: ".json,application/json", "aria-describedby": `${id}-status ${id}-error` });
    this.error = element("p", { id: `${id}-error`, class: "error", role: "alert" });
    this.lacks = element("p", { id: `${id}-status`, class: "notice", role: "status" });
    this.note = element("p", { class: "muted", role: "status" });
    this.list = element("ul", { id: `${id}-list`, class: "markets" });
    this.removeAll = element("button", { type: "button" }, "Remove all");
    this.removeAll.addEventListener("click", () => this.#keep([]));
    // The latest fits are today's, so they are offered all at once only for today's markets.
    const fits = new EarlierFits(id, (found) => this.#addLater(found), folded ? null : (name) => this.#lacking.some((each) => keyOf(each) === keyOf(name)));
    const area = element("div", { class: "upload" });
    const zone = dropZone(area, label, this.control, (files) => this.#addLater(Promise.all(files.map(readFile))));
    area.append(zone, fits.node, this.error, this.lacks, this.note, this.list, this.removeAll);
    this.node = folded ? element("details", {}, element("summary", {}, folded), area) : area;
  }

  get #entry() {
    return this.form.state.get(this.key);
  }

  get #markets() {
    return this.#entry.markets ?? [];
  }

  get given() {
    return this.#markets.length > 0;
  }

  get by() {
    return this.#entry.by;
  }

  /** The name for a market that has none: a sole market is that of a book on one name. */
  get #assumedName() {
    const names = this.bookNames();
    return this.#markets.length === 1 && names.length <= 1 ? (names[0] ?? UNNAMED) : "";
  }

  get #names() {
    const assumed = this.#assumedName;
    return this.#markets.map(({ name }) => name.trim() || assumed);
  }

  get #lacking() {
    const given = new Set(this.#names.map(keyOf));
    return this.bookNames().filter((name) => !given.has(keyOf(name)));
  }

  #addLater(found) {
    this.#adding = this.#adding.then(async () => this.add(await found));
  }

  /** Adds the markets of `found`, a list of `{ source, data }` or `{ source, fault }`. Each replaces an earlier one of its name. */
  add(found) {
    let markets = this.by === "example" ? [] : this.#markets;
    const [faults, replaced] = [[], []];
    for (const { source, data, fault } of found) {
      const held = fault ? [] : marketsIn(data);
      if (!held.length) faults.push(`${source}: ${fault ?? "is neither a market nor a fit’s result, since it has no model with a type"}`);
      for (const [own, market] of held) {
        const name = own || (this.bookNames().find((each) => keyOf(`${each}.json`) === keyOf(source)) ?? "");
        const others = markets.filter((each) => (name ? keyOf(each.name) !== keyOf(name) : each.source !== source));
        if (others.length < markets.length) replaced.push(name || source);
        markets = [...others, { name, market, source }];
      }
    }
    this.#keep(markets, { faults, note: replaced.length ? `Replaced the earlier market for ${listed(replaced, MOST_NAMED)}.` : "" });
  }

  #keep(markets, more = {}) {
    const focused = this.list.contains(document.activeElement) || document.activeElement === this.removeAll;
    this.form.state.set(this.key, { markets, by: "user", ...more });
    this.form.edited(this);
    if (focused) this.control.focus({ preventScroll: true });
  }

  #row(each, index) {
    const remove = element("button", { type: "button", "aria-label": `Remove ${each.name || each.source}` }, "Remove");
    remove.addEventListener("click", () => this.#keep(this.#markets.toSpliced(index, 1)));
    const name = each.market.underlying ? element("strong", {}, each.name) : this.#nameInput(each, index);
    const unused = element("span", { class: "muted" }, "not in the book");
    return { name, unused, node: element("li", {}, name, unused, remove, element("span", { class: "muted terms" }, summary(each, this.models))) };
  }

  #nameInput({ name, source }, index) {
    const input = element("input", { value: name, "aria-label": `Underlying of ${source ?? name}`, autocomplete: "off", spellcheck: "false" });
    input.addEventListener("input", () => {
      this.form.state.set(this.key, { markets: this.#markets.with(index, { ...this.#markets[index], name: input.value }), by: "user" });
      this.#drawn = this.#entry; // drawing the list again would take the input from under the user's hands
      this.clearError();
      this.form.edited(this);
    });
    return input;
  }

  render() {
    if (this.#entry !== this.#drawn) {
      this.#drawn = this.#entry;
      this.#rows = this.#markets.map((each, index) => this.#row(each, index));
      this.list.replaceChildren(...this.#rows.map((row) => row.node));
      this.removeAll.hidden = this.#rows.length < 2;
      if (this.#rows.length) this.node.closest("details")?.setAttribute("open", "");
      this.clearError();
    }
    const [names, inBook, lacking] = [this.#names, new Set(this.bookNames().map(keyOf)), this.#lacking];
    this.#rows.forEach(({ name, unused }, index) => {
      if (name.tagName === "INPUT") name.placeholder = names[index] || "its underlying";
      unused.hidden = !names[index] || !inBook.size || inBook.has(keyOf(names[index]));
    });
    const guessed = this.#assumedName && inBook.size && !this.#markets[0].name.trim();
    setText(this.note, [this.#entry.note, guessed && `This market names no underlying, and is taken to be that of ${names[0]}.`].filter(Boolean).join(" "));
    const wanted = lacking.length && (names.length || !this.optional);
    setText(this.lacks, wanted ? `No market yet for ${count(lacking.length, "name")} of the book: ${listed(lacking, MOST_NAMED)}` : "");
  }

  settled() {
    return this.#adding;
  }

  clear() {
    this.form.state.delete(this.key);
  }

  fill(request, by) {
    const markets = Object.entries(request[this.pointer.slice(1)] ?? {}).map(([name, market]) => ({ name, market }));
    this.form.state.set(this.key, { markets, by });
  }

  addTo(request) {
    const names = this.#names;
    if (!names.length && this.optional) return;
    if (!names.length) throw new Unreadable("Add a market for each name of the book.");
    const unnamed = this.#markets.filter((_each, index) => !names[index]).map((each) => each.source ?? "a market");
    if (unnamed.length) throw new Unreadable(`Type the underlying of ${listed(unnamed, MOST_NAMED)}.`);
    const twice = names.find((name, index) => names.indexOf(name) < index);
    if (twice) throw new Unreadable(`Two markets are for ${twice}. Remove one.`);
    request[this.pointer.slice(1)] = Object.fromEntries(this.#markets.map(({ market }, index) => [names[index], market]));
  }

  owns(pointer) {
    return isWithin(pointer, this.pointer);
  }

  /** Shows an error above the list. A pointer such as /markets/XYZ/model/sigma is worded as "XYZ, model sigma". */
  showError({ pointer = "", detail }) {
    const [name, ...path] = pathOf(pointer).slice(1).map((part) => part.replaceAll("~1", "/").replaceAll("~0", "~"));
    const ofAll = pointer && /^[a-z]/.test(detail) ? "Markets: " : "";
    const place = name === undefined ? ofAll : `${name}${path.length ? `, ${spaced(path.join("/"))}` : ""}: `;
    appendFault(this.error, place + detail);
    this.#rows[this.#names.indexOf(name)]?.node.classList.add("faulty");
    this.node.closest("details")?.setAttribute("open", "");
  }

  /** Clears the errors of the last submission, and shows again the faults of the files that were not added. */
  clearError() {
    this.error.replaceChildren();
    for (const { node } of this.#rows) node.classList.remove("faulty");
    for (const detail of this.#entry.faults ?? []) this.showError({ detail });
  }
}
