"""Checking a storage, or a swing with further terms: that its limits can be met, and its size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from roughstop.contracts import lattice
from roughstop.contracts.inventory import Inventory
from roughstop.contracts.lattice import SAME, DeadEnd, TooLarge
from roughstop.contracts.quotas import Quotas
from roughstop.contracts.terms import volume_grid_of
from roughstop.errors import FieldError
from roughstop.planning.limit_terms import periods_of
from roughstop.planning.plan import Plan

_Naming = Callable[[int], str]  # an exercise date as a message names it


def lattice_faults(plan: Plan, rules: Inventory | Quotas) -> Iterator[FieldError]:
    """Yields the first limit that cannot be met, with its date, or else a lattice too large."""
    calendar, times = plan.market.calendar, plan.exercise_times

    def named(exercise: int) -> str:
        years = float(times[exercise])
        return calendar.date_at(years) if calendar.valuation else f"{years:.6g} years"

    storage = isinstance(rules, Inventory)
    own = (
        _storage_faults(rules, named)
        if isinstance(rules, Inventory)
        else _quota_faults(plan, rules, named)
    )
    field = "/storage" if storage else "/swing"
    try:
        if first := next(own, None):
            yield first
        else:
            volume_grid_of(rules)
    except DeadEnd as end:
        limit = "end cannot be reached any more" if storage else "limits cannot all be met any more"
        given = f" in steps of {rules.step:g}" * bool(rules.given_step)
        remedy = "widen it, or raise the rates" if storage else "widen them, or lower min_gap"
        yield FieldError(field, f"on {named(end.exercise)} its {limit}{given}; {remedy}")
    except TooLarge:
        yield FieldError(
            f"{field}/step",
            f"is {rules.step:.6g}{' by default' * (not rules.given_step)}, which makes too large a "
            f"volume grid: the limits are {lattice.MAX_WIDTH:,} nodes on a date, "
            f"{lattice.MAX_NODES:,} in all, {lattice.MAX_MOVES} moves of one node and "
            f"{lattice.MAX_ALL_MOVES:,} in all. Give a larger step, round the volumes to multiples "
            "of a larger one, or use fewer dates",
        )


def _storage_faults(rules: Inventory, named: _Naming) -> Iterator[FieldError]:
    for name, volume in (("start", rules.start), ("end", rules.end[0])):
        if volume > rules.capacity:
            yield FieldError(f"/storage/{name}", f"is above the capacity of {rules.capacity:g}")
    low, high = rules.between(*rules.end)
    if low > high:
        yield FieldError(
            "/storage/end",
            f"is no whole number of steps of {rules.step:g} from the start; change step, or give "
            "a range",
        )
    if not rules.rates.any():
        remedy = "lower step" if any(any(each[1:]) for each in rules.ratchets) else "raise a rate"
        yield FieldError("/storage", f"allows no move at all; {remedy}")
    if rules.most_moves > lattice.MAX_MOVES:
        raise TooLarge
    # Without an end to aim for, every move is possible that the rates and the capacity allow.
    free, states = (
        replace(rules, end=(0.0, rules.capacity), given_step=rules.step),
        np.zeros(1, int),
    )
    for exercise in range(rules.exercises):
        moves = free.moves(exercise, states)
        states = np.unique(moves.states[moves.possible])
        if ((low <= states) & (states <= high)).any():
            return
        if len(states) * rules.most_moves > lattice.MAX_ALL_MOVES / 100:
            return  # the lattice itself will tell
    least, most = rules.start + rules.step * states[[0, -1]]
    yield FieldError(
        "/storage/end",
        f"cannot be met: by the last date, {named(rules.exercises - 1)}, the rates take the "
        f"inventory no further than [{least:g}, {most:g}]. Change it or the rates, or add dates",
    )


def _quota_faults(plan: Plan, rules: Quotas, named: _Naming) -> Iterator[FieldError]:
    swing, slack = plan.origin.terms.swing, SAME * rules.unit
    assert swing is not None
    least, most = np.array(rules.per_date).T.copy()
    if rules.gap > 1 and least.any():
        detail = f"must be 1, since a volume is demanded on {named(int(least.argmax()))}"
        yield FieldError("/swing/min_gap", f"{detail}; or start per_date at 0")
    after_taken = " after what was taken" * bool(swing.taken)
    periods = periods_of(plan.origin.terms, plan.market.calendar, plan.exercise_times)
    for at, (first, end, low, high) in enumerate(periods):
        place, forced, room = (
            f"/swing/periods/{at}/total",
            least[first:end].sum(),
            most[first:end].sum(),
        )
        if end == first:
            if first and low > slack:
                yield FieldError(place, "cannot be met, since no exercise date lies in that period")
            continue
        dates = f"its {end - first:,} dates up to {named(end - 1)}"
        if forced > high + slack:
            detail = f"{dates} take at least {forced:g}, and {high:g} is left{after_taken}"
            yield FieldError(f"{place}/1", f"cannot be met: {detail}")
        if room < low - slack:
            detail = f"{dates} take at most {room:g}, and {low:g} is needed{after_taken}"
            yield FieldError(f"{place}/0", f"cannot be met: {detail}")
        least[first:end], most[first:end] = 0, 0
        least[first], most[first] = max(forced, low), min(room, high)
    (low, high), last = rules.total, named(rules.exercises - 1)
    if (forced := math.fsum(least)) > high + slack:
        detail = f"the dates up to {last} take at least {forced:g}, and {high:g} is left"
        yield FieldError("/swing/total/1", f"cannot be met: {detail}{after_taken}")
    if (room := math.fsum(most)) < low - slack and rules.penalty is None:
        detail = f"the dates up to {last} take at most {room:g}, and {low:g} is needed"
        yield FieldError(
            "/swing/total/0", f"cannot be met: {detail}{after_taken}. Lower it, or give a penalty"
        )
