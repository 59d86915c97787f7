"""Checking a swing: that it can be priced so, that its limits can be met, and its size."""

import math
from collections.abc import Iterator

import numpy as np

from roughstop.contracts.terms import volume_grid_of
from roughstop.contracts.volumes import SAME_VOLUME, Limits
from roughstop.errors import FieldError
from roughstop.market.calendar import Calendar
from roughstop.planning.limit_terms import dates_to_wait, day_begins, day_ends, times_taken
from roughstop.planning.terms import Terms
from roughstop.schema.request import PriceRequest
from roughstop.schema.times import SAME_TIME

# The most nodes of a volume grid on one date, and summed over the dates.
MAX_NODES, MAX_NODES_IN_ALL = 2000, 500_000


def swing_faults(request: PriceRequest) -> Iterator[FieldError]:
    """Yields what a swing or a storage does not go with."""
    if not (request.swing or request.storage):
        return
    if request.storage:
        for name in (each for each in ("swing", "options") if getattr(request, each)):
            yield FieldError("/storage", f"cannot stand beside {name}; keep one of the two")
        if request.payoff != "put":  # which is the default
            yield FieldError("/payoff", "would be ignored: a storage buys and sells at the spot")
    elif request.payoff not in ("put", "call"):
        yield FieldError("/payoff", "must be 'put' or 'call' in a swing contract")
    if request.policy != "regression":
        yield FieldError(
            "/policy",
            f"must be regression for a {'swing' if request.swing else 'storage'}: the "
            f"{request.policy} policy reads a signature to stop once, and cannot choose volumes. "
            f"{'Name regression' if request.options else 'Leave policy out'}",
        )


def term_faults(request: PriceRequest, terms: Terms) -> Iterator[FieldError]:
    """Yields what is wrong with a swing's further terms, whose times have been placed."""
    if (swing := terms.swing) is None:
        return
    calendar = Calendar.for_request(request)
    ends = [day_ends(each.until, calendar) for each in swing.periods or []]
    for index in np.flatnonzero(np.diff(ends) <= SAME_TIME).tolist():
        yield FieldError(f"/swing/periods/{index + 1}/until", "must be later than the one before")
    starts = [day_begins(each.first, calendar) for each in swing.steps or []]
    for index in np.flatnonzero(np.diff(starts) <= SAME_TIME).tolist():
        yield FieldError(f"/swing/steps/{index + 1}/from", "must be later than the one before")
    for index, step in enumerate(swing.steps or []):
        if step.strike is not None and step.strike <= 0 and request.model.positive:
            yield FieldError(f"/swing/steps/{index}/strike", "must be above 0, as the spot is")
    today = terms.exercise is None or any(abs(calendar.years(t)) <= SAME_TIME for t in terms.listed)
    for index, time in enumerate(times_taken(terms, calendar)):
        if time > (-SAME_TIME if today else SAME_TIME):
            yield FieldError(
                f"/swing/taken/{index}/time",
                "must lie before the valuation, and before the exercise dates that are left (a "
                "bare date is that day's one exercise date, or else 16:00)",
            )
    if swing.penalty is not None and not (swing.total and swing.total[0]):
        yield FieldError("/swing/penalty", "would be ignored, since total has no least volume")
    if dates_to_wait(terms, calendar) is None:
        yield FieldError(
            "/swing/min_gap",
            "counts exercise dates, so exercise must list the past ones from the last volume taken",
        )
    taken = math.fsum(each.value for each in swing.taken or [])
    if swing.total and taken > swing.total[1] * (1 + SAME_VOLUME):
        yield FieldError(
            "/swing/taken", f"sums to {taken:g}, above the most total of {swing.total[1]:g}"
        )


def limit_faults(limits: Limits) -> Iterator[FieldError]:
    """Yields the first thing that keeps the limits from being met, or from being priced."""
    (least, most), (low, high), count = limits.per_date, limits.total, limits.exercises
    dates = f"{count:,} exercise date{'s' * (count > 1)}"
    if least and limits.gap > 1 and count > 1:
        yield FieldError(
            "/swing/min_gap",
            f"must be 1, since per_date demands {least:g} on each date; or start per_date at 0",
        )
    elif count * least > high + SAME_VOLUME * least:
        yield FieldError(
            "/swing/total/1",
            f"cannot be met: {dates} of at least {least:g} make {count * least:g}. Raise it, or "
            "lower the least volume on a date (per_date)",
        )
    elif limits.nominations * most < low - SAME_VOLUME * most:
        remedy = "lower min_gap" if limits.gap > 1 else "add dates"
        allowed = (
            dates
            if limits.gap == 1
            else f"the {limits.nominations:,} exercise dates that min_gap leaves"
        )
        yield FieldError(
            "/swing/total/0",
            f"cannot be met: {allowed} of at most {most:g} make {limits.nominations * most:g}. "
            f"Lower it, raise the most on a date (per_date), or {remedy}",
        )
    elif limits.unit <= 0:
        yield FieldError("/swing/total/1", "allows no volume at all; raise it")
    else:
        yield from _size_faults(limits)


def _size_faults(limits: Limits) -> Iterator[FieldError]:
    widest = min(limits.gap, limits.exercises)  # at least
    every = widest * limits.exercises
    if every <= MAX_NODES_IN_ALL:
        sizes = volume_grid_of(limits).sizes
        widest, every = int(sizes.max()), int(sizes.sum())
    if widest <= MAX_NODES and every <= MAX_NODES_IN_ALL:
        return
    remedies = ["use fewer exercise dates, each with a larger per_date"]
    if limits.gap > 1:
        remedies.append("lower min_gap")
    if any(SAME_VOLUME < end % 1 < 1 - SAME_VOLUME for end in limits.ends if math.isfinite(end)):
        start = limits.exercises * limits.per_date[0]
        remedies.append(
            f"make both ends of total {f'{start:g} plus ' if start else ''}a multiple of "
            f"{limits.full:g}"
        )
    yield FieldError(
        "/swing",
        f"needs {every:,} nodes of its volume grid over all dates and {widest:,} on one, or "
        f"more; the limits are {MAX_NODES_IN_ALL:,} and {MAX_NODES:,}. To need fewer, "
        f"{', or '.join(remedies)}",
    )
