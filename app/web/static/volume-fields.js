// The contract's fields for the volumes of a swing or a storage. The rarer terms are folded away until one is given.

import { count } from "./digits.js";
import { element, setText } from "./dom.js";
import { Field, foldTitle } from "./field.js";
import { Unreadable } from "./values.js";
import { spelledOut, VOLUME_KINDS } from "./volume-values.js";
import { abridged } from "./words.js";

const STEP = { label: "Volume step", named: false, empty: "automatic", hint: "Volumes move in multiples of it. A larger one is quicker." };

const SWING = {
  per_date: { label: "Volume on a date", kind: "ends", fallback: [0, 1], hint: "The least, and the most." },
  total: { label: "Volume in all", kind: "ends", empty: "no limit", hint: "The least, and the most." },
  min_gap: { label: "Dates between nominations", fallback: 1, hint: "1 allows each date." },
};
const MORE_OF_A_SWING = {
  penalty: { label: "Penalty", empty: "none", hint: "Take or pay: for each unit short of the least volume in all." },
  step: STEP,
  taken: { label: "Taken so far", kind: VOLUME_KINDS.taken, empty: "nothing", hint: "A date and its volume on each line. It counts towards the limits." },
  periods: { label: "Limits by period", kind: VOLUME_KINDS.periods, empty: "none", hint: "The least and the most, as “monthly 100 400”; also daily, quarterly or yearly. Or a line for each period, with its last date for the word." },
  steps: { label: "Changes of terms", kind: VOLUME_KINDS.steps, empty: "none", hint: "From each line’s date on, as “2027-02-01 strike 75” or “2027-03-01 volume 0 12”, or both." },
};
const STORAGE = {
  capacity: { label: "Capacity", hint: "All volumes are inventory." },
  efficiency: { label: "Efficiency", fallback: 1, hint: "Of a round trip; 88% is 0.88." },
  inject: { label: "Most in on a date", hint: "Injection, or charge." },
  withdraw: { label: "Most out on a date", hint: "Withdrawal, or discharge." },
  start: { label: "Inventory now", fallback: 0 },
  end: { label: "Inventory at the end", kind: VOLUME_KINDS.end, empty: "0", hint: "A volume, or the least and the most." },
};
const MORE_OF_A_STORAGE = {
  inject_cost: { label: "Cost of injecting", fallback: 0, hint: "For each unit." },
  withdraw_cost: { label: "Cost of withdrawing", fallback: 0, hint: "For each unit." },
  ratchets: { label: "Ratchets", kind: VOLUME_KINDS.ratchets, empty: "none", hint: "In place of the two rates. On each line an inventory, and the most in and the most out from there up, as “0 2 1”." },
  step: STEP,
};

/** The fields of the request's member `name`: the `usual` ones, and `more` under a fold that is called `folded`. */
class Group {
  constructor(form, name, usual, more, folded) {
    const build = (fields) => Object.entries(fields).map(([member, field]) => (this[member] = new Field(form, { kind: "number", ...field, pointer: `/${name}/${member}` })));
    [this.usual, this.more, this.folded] = [build(usual), build(more), folded];
    this.fields = [...this.usual, ...this.more];
    this.fold = element("details", { id: `${name}-more`, class: "wide" }, element("summary"), element("div", { class: "fields" }, ...this.more.map((field) => field.node)));
    this.nodes = [...this.usual.map((field) => field.node), this.fold];
  }

  fill(request, by) {
    for (const field of this.fields) field.fill(request, by);
    this.fold.open = this.more.some((field) => field.given);
  }

  arrange(visible) {
    for (const node of [this.fold, ...this.fields.map((field) => field.node)]) node.hidden = !visible;
    setText(this.fold.firstChild, foldTitle(this.folded, this.more, "More terms"));
  }
}

export class SwingFields extends Group {
  constructor(form) {
    super(form, "swing", SWING, MORE_OF_A_SWING, "Periods, a penalty and more terms");
    this.summary = element("p", { id: "swing-periods", class: "muted" });
    this.periods.node.append(this.summary);
    // They are read after the exercise dates and the volumes taken, and before the market's fields.
    this.periods.addTo = (request) => {
      const market = { valuation_date: form.field("/valuation_date").text, timezone: form.field("/timezone").text };
      if (this.periods.value) (request.swing ??= {}).periods = spelledOut(this.periods.value, { ...request, ...market });
    };
  }

  /** Spells out the periods that the form has made of a word. */
  describe({ swing }) {
    const untils = /^[a-z]/i.test(this.periods.text) ? swing?.periods?.map(({ until }) => until) : null;
    setText(this.summary, untils ? `${count(untils.length, "period")}, until ${abridged(untils)}.` : "");
  }
}

export class StorageFields extends Group {
  constructor(form) {
    super(form, "storage", STORAGE, MORE_OF_A_STORAGE, "Costs, ratchets and more terms");
    // The service would refuse these for the storage as a whole, and not at the field to fill.
    const checked = (field, fault) => {
      field.addTo = (request) => {
        if (fault()) throw new Unreadable(fault());
        Field.prototype.addTo.call(field, request);
      };
    };
    for (const rate of [this.inject, this.withdraw]) {
      checked(rate, () => (this.ratchets.text ? rate.text && "must be empty, since there are ratchets" : !rate.text && "is required, unless there are ratchets"));
    }
    checked(this.end, () => !this.end.text && Number(this.start.text) && "is required, since the storage is not empty now");
  }

  arrange(visible) {
    super.arrange(visible);
    for (const rate of [this.inject, this.withdraw]) rate.control.placeholder = this.ratchets.text ? "by the ratchets" : "";
    this.end.control.placeholder = Number(this.start.text) ? "" : "0";
  }
}
