// The contract's fields that make a put or a call depend on the path: an Asian, a lookback or a barrier.

import { count, short } from "./digits.js";
import { element, setText } from "./dom.js";
import { Field } from "./field.js";
import { PATH_NAMES, pathName } from "./path-terms.js";
import { scheduled, scheduleOf } from "./schedules.js";
import { Unreadable } from "./values.js";
import { abridged } from "./words.js";

const KINDS = [["plain", "plain"], ["asian", "Asian"], ["lookback", "lookback"], ["barrier", "barrier"]];
const SCHEDULES = [["monthly", "monthly"], ["weekly", "weekly"], ["weekdays", "each weekday"], ["daily", "each day"], ["exercise", "exercise dates"], ["even", "evenly spaced"], ["listed", "listed times"]];
const BARRIERS = ["down_and_out", "up_and_out", "down_and_in", "up_and_in"].map((type) => [type, type.replaceAll("_", "-")]);
const MEANINGS = {
  asian: "The mean of the fixings so far replaces the spot, or a floating strike.",
  lookback: "The holder’s best fixing so far replaces the spot, or a floating strike.",
  barrier: "It ends (out) or begins (in) once the spot reaches the level.",
};

/** The fields of one of `PATH_NAMES`, in their order on the page. `schedule`, `number` and `first` only serve to make its times. */
function fieldsOf(name) {
  const [barrier, noun] = name === "barrier" ? [true, "time"] : [false, "fixing"];
  const times = {
    schedule: { label: barrier ? "Watched" : "Fixings", choices: [...(barrier ? [["continuous", "continuously"]] : []), ...SCHEDULES], empty: "choose…" },
    number: { label: `Number of ${noun}s`, kind: "number" },
    first: { label: `First ${noun}`, kind: "time", empty: "after today", hint: "A date, or years. With 0, today’s spot counts." },
    times: { label: barrier ? "Times of the barrier" : "Times of the fixings", kind: "times", hint: "Dates or years. Today’s spot counts only if today is listed." },
  };
  if (barrier) {
    const rebate = { label: "Rebate", kind: "number", fallback: 0, hint: "Paid at a knock-out’s hit, or at maturity if never knocked in." };
    return { type: { label: "Barrier", choices: BARRIERS, empty: "choose…" }, level: { label: "Level", kind: "number", hint: "In money, like the spot." }, rebate, ...times };
  }
  return {
    floating_strike: { label: "Strike", kind: "boolean", choices: [["false", "fixed"], ["true", "floating"]], fallback: false },
    ...times,
    ...(name === "asian" && { window: { label: "Window", kind: "number", empty: "all fixings", hint: "Only the last so many count." } }),
    past: { label: "Past fixings", kind: "numbers", empty: "none", hint: "Their prices, oldest first." },
  };
}

function isReadable(field) {
  try {
    return !field.applies || field.value !== undefined;
  } catch (error) {
    if (error instanceof Unreadable) return false;
    throw error;
  }
}

export class PathFields {
  #form;
  #groups = {};
  #fields = [];

  constructor(form) {
    this.#form = form;
    this.kind = new Field(form, { pointer: "/path", label: "Path dependence", choices: KINDS, fallback: "plain", named: false });
    this.kind.addTo = (request) => {
      if (this.#group) request[this.kind.text] = {};
    };
    this.kind.owns = (pointer) => PATH_NAMES.includes(pointer.slice(1));
    this.summary = element("p", { id: "path-times", class: "muted wide" });
    for (const name of PATH_NAMES) this.#groups[name] = this.#build(name);
    this.node = element("div", { id: "path-fields", class: "fields wide" }, (this.meaning = element("p", { class: "muted wide" })), ...this.#fields.map((field) => field.node), this.summary);
  }

  #build(name) {
    const group = {};
    for (const [member, field] of Object.entries(fieldsOf(name))) {
      // An Asian and a lookback share their entries, so that one can be turned into the other.
      group[member] = new Field(this.#form, { ...field, named: false, pointer: `/${name}/${member}`, key: `${name === "barrier" ? name : "fixings"}/${member}` });
      this.#fields.push(group[member]);
    }
    const { schedule, number, first, times } = group;
    schedule.addTo = (request) => {
      if (!schedule.text) throw new Unreadable("choose when");
      if (schedule.text === "continuous") request[name].times = schedule.text;
      else if (first.applies && [number, first].every(isReadable)) request[name].times = this.#times(group, request);
    };
    // These two report their own faults, and are read for nothing else here.
    for (const field of [number, first]) field.addTo = () => field.value;
    schedule.owns = (pointer) => pointer === schedule.pointer || (!times.applies && times.owns(pointer));
    times.addTo = (request) => {
      request[name].times = times.value ?? [];
    };
    return group;
  }

  #times({ schedule, number, first }, request) {
    const text = (pointer) => this.#form.field(pointer).text;
    const given = { schedule: schedule.text, number: number.applies ? number.value : null, first: first.value };
    const dates = text("/model/type") === "paths" ? null : this.#form.model.model.exercise_dates;
    return scheduled(given, { exercise_dates: dates, ...request, valuation_date: text("/valuation_date"), timezone: text("/timezone") });
  }

  get #group() {
    return this.kind.applies ? this.#groups[this.kind.text] : undefined;
  }

  /** Its fields but the menu `kind`. They must be read after that, the maturity and the exercise. */
  get fields() {
    return this.#fields;
  }

  get chosen() {
    return Boolean(this.#group);
  }

  get floating() {
    return this.#group?.floating_strike?.text === "true";
  }

  fill(request, by) {
    for (const field of this.#fields) field.clear();
    const name = pathName(request);
    this.kind.set(name, by);
    if (!name) return;
    const { times, past } = request[name];
    const found = times === "continuous" ? { schedule: times } : (scheduleOf(times, request) ?? { schedule: "listed", times });
    const values = { ...request[name], times: null, past: past?.length ? past : null, ...found };
    for (const [member, field] of Object.entries(this.#groups[name])) field.set(values[member], by);
  }

  arrange(applies, ofBook) {
    this.kind.node.hidden = !applies;
    setText(this.kind.control.options[0], ofBook ? "as its rows say" : "plain");
    const group = this.#group;
    this.node.hidden = !group;
    for (const field of this.#fields) field.node.hidden = group?.[field.path[1]] !== field;
    if (!group) return;
    setText(this.meaning, `${MEANINGS[this.kind.text]}${ofBook ? " This holds for each row of the book that has no such terms of its own." : ""}`);
    const schedule = group.schedule.text;
    group.number.node.hidden = schedule !== "even";
    group.first.node.hidden = ["", "continuous", "listed"].includes(schedule);
    group.times.node.hidden = schedule !== "listed";
  }

  /** Spells out the times that the form has made for this request. */
  describe(request) {
    const times = this.#group?.first.applies ? request[this.kind.text]?.times : null;
    this.summary.hidden = !times;
    if (!times) return;
    setText(this.summary, `${count(times.length, this.kind.text === "barrier" ? "time" : "fixing")}: ${abridged(times.map(short))}${typeof times.at(-1) === "number" ? " years" : ""}.`);
  }
}
