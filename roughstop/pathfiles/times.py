"""From the labels of one channel's points to their order and their spacing."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.errors import InvalidRequest
from roughstop.pathfiles.levels import Level
from roughstop.pathfiles.options import Options
from roughstop.pathfiles.pathset import PathSet
from roughstop.pathfiles.patterns import evenly_spaced, rises
from roughstop.pathfiles.stamps import EPOCH, Stamps, readings
from roughstop.tables.cells import quoted

MOST_LABELS = 2**16  # beyond that no set can be priced, and its labels are not read
_HOLIDAYS = 0.08  # the share of business days that a trading calendar may lack
_LAST = re.compile(r"(?<![a-z])(.?T|(?i:maturity|expiry|final|end|terminal|last))\W*$")
_FIRST_YEAR = 1900


class Timing(NamedTuple):
    """`order` sorts the points, if they need it. The others are as in `PathSet`."""

    order: Indexes | None = None
    times: Array | None = None
    calendar: Array | None = None
    notes: Sequence[str] = ()

    def of(self, values: Array, names: Sequence[str] | None, notes: Sequence[str]) -> PathSet:
        """The set of these [paths, points, channels], whose points are in the file's order."""
        times, calendar = (None if t is None else t.tolist() for t in (self.times, self.calendar))
        values = values if self.order is None else values[:, self.order]
        return PathSet(values, times, names, calendar, [*notes, *self.notes])


def best_reading(levels: Sequence[Level], starts: Mask, day_first: bool | None) -> Stamps | None:
    """`starts` marks the points at which all paths agree, as they do at the earliest time."""

    def merit(stamps: Stamps) -> tuple[bool, bool, bool, int]:
        fits = bool(starts[stamps.values == np.nanmin(stamps.values)].all())
        return stamps.dated, fits, stamps.hinted, len(np.unique(stamps.values))

    usable = (each for each in levels if 1 < each.size <= MOST_LABELS)
    found = (each for level in usable for each in readings(level, day_first))
    return max((each for each in found if merit(each)[-1] > 1), key=merit, default=None)


def timing(levels: Sequence[Level], starts: Mask, options: Options, long: bool = False) -> Timing:
    """In a `long` table the order of the rows says nothing."""
    stamps = best_reading(levels, starts, options.day_first)
    if stamps is None and options.times is True:
        raise InvalidRequest.at("/times", "the file's labels hold no times; list them instead")
    if stamps is None or not (options.reads_times or long):
        return Timing()
    stamps = _day_and_month(stamps, options)
    values, order, notes = _completed(stamps, starts, options), None, []
    if values is None:
        return Timing(
            notes=[f"The points were taken as evenly spaced, as {stamps.level.place} suggests."]
        )
    if not rises(values):
        values, order = _ordered(stamps, values, starts, options, long)
        notes += [f"The points were put in the order of {stamps.level.place}."] * (
            order is not None
        )
    if not options.reads_times or _even(values, stamps.dated):
        return Timing(order, notes=notes)
    if stamps.dated and (unit := _calendar_unit(values)):
        notes.append(f"The dates are consecutive {unit}, and were taken as evenly spaced.")
        return Timing(order, calendar=values, notes=notes)
    notes.append(f"The times in {stamps.level.place} are uneven, and were kept.")
    return Timing(order, times=values, notes=notes)


def _even(values: Array, dated: bool) -> bool:
    steps = np.diff(values)
    return bool(np.ptp(steps) < 1e-3 * steps[0]) if dated else evenly_spaced(values)


def _calendar_unit(days: Array) -> str | None:
    """Months or business days, if the dates follow each other in those."""
    dates = np.datetime64(EPOCH.date()) + np.floor(days).astype("timedelta64[D]")
    months, steps = np.diff(dates.astype("datetime64[M]")).astype(int), np.diff(days)
    if months[0] and (months == months[0]).all() and np.abs(steps - 30.44 * months).max() < 6:
        return "months" if months[0] == 1 else f"steps of {months[0]} months"
    if not np.is_busday(dates).all() or np.ptp(days % 1) > 0.05:
        return None
    counts = np.busday_count(dates[:-1], dates[1:])
    missing = counts.sum() - len(counts)
    if counts.min() == 1 and counts.max() <= 4 and missing <= _HOLIDAYS * len(counts):
        return "business days" + ", but for holidays" * bool(missing)
    return None


def _day_and_month(stamps: Stamps, options: Options) -> Stamps:
    """Where both orders give dates, the one that gives consecutive ones, or else rising ones."""
    if stamps.swapped is None or np.array_equal(stamps.values, stamps.swapped, equal_nan=True):
        return stamps

    def merit(values: Array) -> tuple[bool, bool]:
        days = np.unique(values[~np.isnan(values)])
        return _even(days, True) or bool(_calendar_unit(days)), rises(values[~np.isnan(values)])

    own, other = merit(stamps.values), merit(stamps.swapped)
    if own == other and not own[0]:
        raise InvalidRequest.at(
            "/day_first",
            f"the dates in {stamps.level.place} can be read with the day or the month first. Set "
            "day_first=true or day_first=false",
        )
    return stamps if own >= other else stamps._replace(values=stamps.swapped)


def _completed(stamps: Stamps, starts: Mask, options: Options) -> Array | None:
    """With a time for a first label such as "spot"; None where only its place tells its time."""
    values, level = stamps.values.copy(), stamps.level
    if np.isnan(values[0]) and not stamps.dated and 0 < np.nanmin(values) < _FIRST_YEAR:
        values[0] = 0
    if not (lacking := np.flatnonzero(np.isnan(values))).size:
        return values
    known = values[~np.isnan(values)]
    regular = rises(known) and (
        _even(known, stamps.dated) or (stamps.dated and _calendar_unit(known))
    )
    for point in lacking:
        label = level.label(level.codes[point])
        if not (regular and (point == 0 or (point == len(values) - 1 and _LAST.search(label)))):
            raise _question(
                f"{quoted(label)} in {level.place} is no time, as the others are",
                options,
                "Remove what it labels if that is no price, or set",
            )
    return None


def _ordered(
    stamps: Stamps, values: Array, starts: Mask, options: Options, long: bool
) -> tuple[Array, Indexes | None]:
    level, order = stamps.level, np.argsort(values, kind="stable")
    if (again := np.flatnonzero(np.diff(values[order]) == 0)).size:
        label = quoted(level.label(level.codes[order[again[0]]]))
        raise _question(f"{label} stands twice in {level.place}", options, "Mend that, or set")
    if long or starts[order[0]] or (stamps.dated and not starts[0]):
        return values[order], order
    if starts[0] and rises(-values) and not stamps.dated:  # the time that is left
        return -values, None
    raise _question(f"the times in {level.place} do not rise", options, "Sort them, or set")


def _question(fault: str, options: Options, remedy: str) -> InvalidRequest:
    return InvalidRequest.at(
        f"/{options.time_option}",
        f"{fault}. {remedy} times=false to take the points as they stand, evenly spaced",
    )
