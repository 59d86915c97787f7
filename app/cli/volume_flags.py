"""The flags that give the terms of a swing or a storage."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from app.cli.flags import option
from app.cli.schedules import Time, time_of
from app.cli.swing_terms import CALENDAR_PERIODS, calendar_periods, dated_total
from app.cli.term_flags import TermFlags
from app.cli.timeline import Timeline
from roughstop.errors import InvalidRequest

_ENDS = "the least and the most volume, as 0:24"
_FORMS = {
    "--per-date": _ENDS,
    "--total": _ENDS,
    "--period-total": f"one of {', '.join(CALENDAR_PERIODS)}, or else each period's last date, "
    "with the least and the most volume, as monthly:0:400 or 2027-03-31:0:400",
    "--strike-from": "a date and a strike, as 2027-02-01:75",
    "--per-date-from": "a date, and the least and the most volume, as 2027-02-01:0:12",
    "--taken": "one total, or dates and their volumes, as 2027-01-04:24,2027-01-05:10",
    "--end-inventory": "a volume, or the least and the most, as 20:50",
    "--ratchet": "an inventory, and the most in and the most out from there up, as 50:1:2",
}
_REPEAT = "Repeat it, or list with commas."


@dataclass(frozen=True)
class VolumeFlags:
    """Each flag replaces only its own term of the request's swing or storage."""

    per_date: Annotated[
        str | None,
        option("--per-date", "LEAST:MOST", "A swing's limits on the volume of one date."),
    ] = None
    total: Annotated[
        str | None, option("--total", "LEAST:MOST", "A swing's limits on its total volume.")
    ] = None
    min_gap: Annotated[
        int | None,
        option("--min-gap", "N", "The least distance between a swing's nominations, in dates."),
    ] = None
    period_totals: Annotated[
        list[str] | None,
        option(
            "--period-total",
            "WHEN:LEAST:MOST",
            "A swing's limits on each period. WHEN is daily, monthly, quarterly or yearly, or "
            f"one period's last date. {_REPEAT}",
        ),
    ] = None
    penalty: Annotated[
        float | None,
        option("--penalty", "X", "Take or pay: the cost of each unit short of the least --total."),
    ] = None
    strikes_from: Annotated[
        list[str] | None,
        option("--strike-from", "DATE:X", f"A swing's strike from that date on. {_REPEAT}"),
    ] = None
    per_dates_from: Annotated[
        list[str] | None,
        option("--per-date-from", "DATE:LEAST:MOST", "Likewise, its limits on one date."),
    ] = None
    taken: Annotated[
        list[str] | None,
        option("--taken", "X|DATE:X", f"A swing's volume so far: in all, or by date. {_REPEAT}"),
    ] = None
    capacity: Annotated[
        float | None, option("--storage", "CAPACITY", "A storage or a battery of this capacity.")
    ] = None
    inject: Annotated[
        float | None,
        option(
            "--inject",
            "X",
            "The most by which its inventory rises on one date: for a battery, its MW times "
            "--efficiency.",
        ),
    ] = None
    withdraw: Annotated[
        float | None, option("--withdraw", "X", "The most by which it falls on one date.")
    ] = None
    ratchets: Annotated[
        list[str] | None,
        option("--ratchet", "INVENTORY:IN:OUT", f"Those two rates from an inventory up. {_REPEAT}"),
    ] = None
    inventory: Annotated[
        float | None, option("--inventory", "X", "The inventory now, before today's move.")
    ] = None
    end_inventory: Annotated[
        str | None, option("--end-inventory", "X|LEAST:MOST", "The inventory after the last date.")
    ] = None
    inject_cost: Annotated[
        float | None, option("--inject-cost", "X", "The cost of raising the inventory by 1.")
    ] = None
    withdraw_cost: Annotated[
        float | None, option("--withdraw-cost", "X", "The cost of lowering it by 1.")
    ] = None
    efficiency: Annotated[
        float | None, option("--efficiency", "X", "Of a round trip: raising it by 1 buys 1/X.")
    ] = None
    volume_step: Annotated[
        float | None,
        option("--volume-step", "X", "A swing's or a storage's volumes move in multiples of it."),
    ] = None

    def add_to(self, terms: TermFlags, names_a_payoff: bool) -> None:
        """Set all terms that do not depend on the valuation date; `add_timed` sets the others."""
        self._add_storage(terms)
        if terms.request.get("storage") is not None:
            if names_a_payoff:
                detail = "a storage buys and sells at the spot; drop --call, --put and --strike"
                raise InvalidRequest.at("", detail)
            if flag := next((flag for flag, value in self._of_a_swing if value is not None), None):
                raise InvalidRequest.at(flag, "is for a swing, and this is a storage")
        for flag, text in (("--per-date", self.per_date), ("--total", self.total)):
            ends = None if text is None else _numbers(flag, text, 2)
            terms.put(flag, "swing", flag[2:].replace("-", "_"), ends)
        terms.put("--min-gap", "swing", "min_gap", self.min_gap)
        terms.put("--penalty", "swing", "penalty", self.penalty)
        self._add_steps(terms)
        if self.period_totals or self.taken:
            terms.request["swing"] = terms.request.get("swing") or {}
        terms.add("--volume-step", "step", self.volume_step, "storage", "swing")

    def add_timed(self, terms: TermFlags) -> None:
        """Set a swing's periods and its volumes taken, once the valuation date is settled."""
        entries, total = list(_listed(self.taken)), None
        if len(entries) == 1 and ":" not in entries[0]:
            (total,) = _numbers("--taken", entries[0], 1)
            terms.put("--taken", "swing", "taken", [])
        elif entries:
            taken = [{"time": t, "value": x} for t, (x,) in _dated("--taken", self.taken, 1)]
            terms.put("--taken", "swing", "taken", taken)
        if given := _dated("--period-total", self.period_totals, 2):
            periods = [{"until": until, "total": ends} for until, ends in given]
            if (word := str(given[0][0]).lower()) in CALENDAR_PERIODS and len(given) == 1:
                untils = calendar_periods(word, terms.request)
                periods = [{"until": until, "total": given[0][1]} for until in untils]
            elif any(str(until)[:1].isalpha() for until, _ in given):
                raise InvalidRequest.at("--period-total", f"must be {_FORMS['--period-total']}")
            terms.put("--period-total", "swing", "periods", periods)
            for index, each in enumerate(periods):
                terms.name(f"/swing/periods/{index}", f"--period-total, until {each['until']}")
        if total:
            terms.put("--taken", "swing", "taken", [dated_total(total, terms.request)])
            terms.name("/swing/taken/0", "--taken")

    @property
    def _of_a_swing(self) -> list[tuple[str, object]]:
        return [
            ("--per-date", self.per_date),
            ("--total", self.total),
            ("--min-gap", self.min_gap),
            ("--period-total", self.period_totals or None),
            ("--penalty", self.penalty),
            ("--strike-from", self.strikes_from or None),
            ("--per-date-from", self.per_dates_from or None),
            ("--taken", self.taken or None),
        ]

    def _add_steps(self, terms: TermFlags) -> None:
        """Each of the two flags replaces only its own kind of change among the file's steps."""
        flags = {"strike": "--strike-from", "per_date": "--per-date-from"}
        changes: dict[str, list[tuple[Time, Any]]] = {
            "strike": [(t, x) for t, (x,) in _dated(flags["strike"], self.strikes_from, 1)],
            "per_date": [*_dated(flags["per_date"], self.per_dates_from, 2)],
        }
        if not (given := {name: found for name, found in changes.items() if found}):
            return
        steps: dict[Time, dict[str, Any]] = {}
        with terms.naming():
            own = Timeline.of(terms.request).swing
        for step in (own and own.steps) or []:
            if kept := step.model_dump(include=flags.keys() - given, exclude_none=True):
                steps.setdefault(step.first, {}).update(kept)
        for name, found in given.items():
            for first, value in found:
                if name in steps.setdefault(first, {}):
                    raise InvalidRequest.at(flags[name], f"has two for {first}; keep one")
                steps[first][name] = value
        ordered = sorted(steps, key=lambda first: (isinstance(first, str), first))
        named = " or ".join(flags[name] for name in given)
        terms.put(named, "swing", "steps", [{"from": first} | steps[first] for first in ordered])
        for index, first in enumerate(ordered):
            flag = " or ".join(flags[name] for name in given if name in steps[first])
            terms.name(f"/swing/steps/{index}", f"{flag or 'the step from'} {first}")

    def _add_storage(self, terms: TermFlags) -> None:
        own = terms.request.get("storage")
        own = own if isinstance(own, dict) else {}
        if self.capacity is not None:
            for name in ("payoff", "strikes"):
                terms.request.pop(name, None)
            terms.put("--storage", "storage", "capacity", self.capacity)
            terms.name("/storage", "--storage")
            terms.name("/storage/step", "--volume-step")
            terms.name("/storage/end", "--end-inventory")
        if self.ratchets:
            rows = [_numbers("--ratchet", each, 3) for each in _listed(self.ratchets)]
            ratchets = [
                dict(zip(("inventory", "inject", "withdraw"), r, strict=True)) for r in rows
            ]
            terms.add("--ratchet", "ratchets", ratchets, "storage")
            terms.request["storage"] |= {"inject": None, "withdraw": None}
        end: float | list[float] | None = None
        if (text := self.end_inventory) is not None:
            ends = _numbers("--end-inventory", text, 2 if ":" in text else 1)
            end = ends if ends[1:] else ends[0]
        elif self.inventory and own.get("end") is None:
            # A file's storage that starts empty ends empty, whatever it holds by now.
            if own and not own.get("start"):
                terms.request["storage"] = terms.request["storage"] | {"end": 0.0}
            elif own or self.capacity is not None:
                detail = f"is required, since the storage is not empty: {_FORMS['--end-inventory']}"
                raise InvalidRequest.at("--end-inventory", detail)
        for flag, member, value in (
            ("--inject", "inject", self.inject),
            ("--withdraw", "withdraw", self.withdraw),
            ("--inventory", "start", self.inventory),
            ("--end-inventory", "end", end),
            ("--inject-cost", "inject_cost", self.inject_cost),
            ("--withdraw-cost", "withdraw_cost", self.withdraw_cost),
            ("--efficiency", "efficiency", self.efficiency),
        ):
            terms.add(flag, member, value, "storage")
        if own.get("start") and own.get("end") is None and end is None:
            raise InvalidRequest.at(
                "--end-inventory", "is required, as FILE's does not start empty"
            )


def _listed(values: list[str] | None) -> Iterator[str]:
    """The entries of a flag that may be repeated, or list them with commas."""
    return (entry.strip() for value in values or [] for entry in value.split(","))


def _numbers(flag: str, text: str, count: int) -> list[float]:
    """So many numbers with colons between them."""
    try:
        found = [float(each) for each in text.split(":")]
    except ValueError:
        found = []
    if len(found) != count:
        raise InvalidRequest.at(flag, f"must be {_FORMS[flag]}")
    return found


def _dated(flag: str, values: list[str] | None, count: int) -> list[tuple[Time, list[float]]]:
    """Each entry's time, which may have colons of its own, and the `count` numbers after it."""
    parts = (entry.rsplit(":", count) for entry in _listed(values))
    return [(time_of(when), _numbers(flag, ":".join(rest), count)) for when, *rest in parts]
