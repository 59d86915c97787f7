"""From a swing or a storage as it is written to its limits on each exercise date."""

import math
from datetime import date, timedelta

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.inventory import Inventory
from roughstop.contracts.quotas import Period, Quotas
from roughstop.contracts.terms import AnyLimits
from roughstop.contracts.volumes import SAME_VOLUME, Limits
from roughstop.market.calendar import Calendar
from roughstop.planning.terms import Terms
from roughstop.schema.storage import Storage
from roughstop.schema.times import SAME_TIME


def limits_of(terms: Terms, calendar: Calendar, times: Array) -> AnyLimits | None:
    """Returns the limits of a part whose exercise dates are at these times, if it has any."""
    if terms.storage:
        return _inventory(terms.storage, len(times))
    if (swing := terms.swing) is None:
        return None
    (least, most), (low, high) = swing.per_date, swing.total or (0.0, math.inf)
    taken = math.fsum(each.value for each in swing.taken or [])
    total, wait = (max(low - taken, 0.0), high - taken), dates_to_wait(terms, calendar) or 0
    further = swing.periods or swing.steps or swing.step or swing.penalty is not None
    if not (further or wait or (taken and total[1] <= SAME_VOLUME * high)):
        return Limits((least, most), total, swing.min_gap, len(times))
    per_date, strikes = [(least, most)] * len(times), list[float | None]([None] * len(times))
    for each in sorted(swing.steps or [], key=lambda each: day_begins(each.first, calendar)):
        first = int(np.searchsorted(times, day_begins(each.first, calendar) - SAME_TIME))
        if each.per_date:
            per_date[first:] = [(each.per_date[0], each.per_date[1])] * (len(times) - first)
        if each.strike is not None:
            strikes[first:] = [each.strike] * (len(times) - first)
    periods = tuple(each for each in periods_of(terms, calendar, times) if each.end > each.first)
    gap = min(swing.min_gap, len(times) + 1)
    rest = swing.penalty, gap, min(wait, gap - 1), swing.step, len(times)
    return Quotas(tuple(per_date), tuple(strikes), total, periods, *rest)


def day_begins(when: float | str, calendar: Calendar) -> float:
    """Returns a time in years, where a bare date stands for the start of its day."""
    if isinstance(when, str) and "T" not in when:
        return calendar.midnight(date.fromisoformat(when))
    return calendar.years(when)


def day_ends(when: float | str, calendar: Calendar) -> float:
    """Returns a time in years, where a bare date stands for the last moment of its day."""
    if isinstance(when, str) and "T" not in when:
        return calendar.midnight(date.fromisoformat(when) + timedelta(1)) - 3 * SAME_TIME
    return calendar.years(when)


def times_taken(terms: Terms, calendar: Calendar) -> list[float]:
    """Returns the time of each of a swing's volumes so far, in years.

    A bare date stands for that day's exercise date, if the contract lists just one on that day.
    """
    assert terms.swing is not None
    found, taken = [], terms.swing.taken or []
    listed = np.unique([calendar.years(each) for each in terms.listed] if taken else [])
    for each in taken:
        day = day_begins(each.time, calendar) - SAME_TIME, day_ends(each.time, calendar)
        own = listed[slice(*np.searchsorted(listed, day))]
        found.append(float(own[0]) if len(own) == 1 else calendar.years(each.time))
    return found


def periods_of(terms: Terms, calendar: Calendar, times: Array) -> list[Period]:
    """Returns each of the swing's periods, with its limits less what was taken in it."""
    swing = terms.swing
    assert swing is not None
    ends = [day_ends(each.until, calendar) + SAME_TIME for each in swing.periods or []]
    taken = np.zeros(len(ends) + 1)
    for each, time in zip(swing.taken or [], times_taken(terms, calendar), strict=True):
        taken[np.searchsorted(ends, time)] += each.value
    dates = [0, *np.searchsorted(times, ends).tolist()]
    return [
        Period(dates[at], dates[at + 1], *(float(end - taken[at]) for end in each.total))
        for at, each in enumerate(swing.periods or [])
    ]


def dates_to_wait(terms: Terms, calendar: Calendar) -> int | None:
    """Returns how many exercise dates `min_gap` still bars; None if no past one is listed."""
    assert terms.swing is not None
    volumes = zip(terms.swing.taken or [], times_taken(terms, calendar), strict=True)
    taken = [time for each, time in volumes if each.value]
    if terms.swing.min_gap == 1 or not taken:
        return 0
    listed = {each for each in map(calendar.years, terms.listed) if each < -SAME_TIME}
    if not any(each <= max(taken) + SAME_TIME for each in listed):
        return None
    return max(terms.swing.min_gap - 1 - sum(each > max(taken) + SAME_TIME for each in listed), 0)


def _inventory(storage: Storage, exercises: int) -> Inventory:
    end = storage.end if isinstance(storage.end, list) else [storage.end or 0.0] * 2
    ratchets = [(each.inventory, each.inject, each.withdraw) for each in storage.ratchets or []]
    return Inventory(
        capacity=storage.capacity,
        start=storage.start,
        end=(end[0], end[1]),
        ratchets=tuple(ratchets) or ((0.0, storage.inject or 0.0, storage.withdraw or 0.0),),
        costs=(storage.inject_cost, storage.withdraw_cost),
        efficiency=storage.efficiency,
        given_step=storage.step,
        exercises=exercises,
    )
