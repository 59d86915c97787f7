"""From the labels of a channel's points to their times, their order and their spacing."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.errors import InvalidRequest
from roughstop.files.cells import quoted, read_either_mark
from roughstop.files.dates import EXCEL_EPOCH, TENOR_IN_LABEL, Matches, dates_in_labels, tenor_years
from roughstop.files.paths.label_lines import LabelLine
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.patterns import evenly_spaced, rises
from roughstop.files.pathset import PathSet

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", re.IGNORECASE)
_TODAY = re.compile(r"(?<![a-z])(spot|today|now|start|initial)$", re.IGNORECASE)
_TIME_WORD = re.compile(r"(?<![a-z])(t|time|day|step|month|week|hour|period)[-+_=. (\[]*$", re.I)
_EDGES = " _-.,:;/|()[]=@'\""
_SERIALS = (36_526, 73_051)  # the years 2000 to 2099
MOST_LABELS = 2**16  # beyond that no set can be priced, and its labels are not read
_HOLIDAYS = 0.08  # the share of business days that a trading calendar may lack
_LAST = re.compile(r"(?<![a-z])(.?T|(?i:maturity|expiry|final|end|terminal|last))\W*$")
_FIRST_YEAR = 1900


class LabelTimes(NamedTuple):
    """One reading of a level, for each of its rows or columns.

    values: NaN where a label has no time. Dates are days since `EXCEL_EPOCH`.
    rest: what else each label says.
    swapped: the values if the day comes second, where both orders give dates.
    """

    line: LabelLine
    values: Array
    rest: LabelLine
    dated: bool = False
    hinted: bool = False  # by a word such as "t" or "day"
    swapped: Array | None = None


def readings(line: LabelLine, day_first: bool | None) -> Iterator[LabelTimes]:
    """The ways in which most of its labels hold a time. With several numbers, each is one."""
    labels = line.labels

    def reading(
        values: Sequence[float], rests: Sequence[str], dated: bool = False, hinted: bool = False
    ) -> LabelTimes:
        rest = line.relabelled([each.strip(_EDGES) for each in rests])
        return LabelTimes(line, np.array(values)[line.codes], rest, dated, hinted)

    if dates := dates_in_labels(labels, day_first):
        matches, orders = dates
        found = reading(orders[0], _rests(labels, matches), dated=True)
        yield found._replace(swapped=np.array(orders[1])[line.codes]) if orders[1:] else found
        return
    plain = [read_either_mark(label) for label in labels]
    if 2 * sum(each is not None for each in plain) > len(labels):
        numbers = np.array([np.nan if each is None else each for each in plain])
        serial = _SERIALS[0] <= np.nanmin(numbers) and np.nanmax(numbers) < _SERIALS[1]
        yield reading(list(numbers), [""] * len(labels), dated=bool(serial))
        return
    tenors = [TENOR_IN_LABEL.search(label) for label in labels]
    if len({match[2].lower() for match in tenors if match}) > 1:
        years = [tenor_years(m) if m else np.nan for m in tenors]
        zeros = [re.search(rf"(?<!\d)0$|{_TODAY.pattern}", label, re.I) for label in labels]
        years = [0.0 if zero and np.isnan(y) else y for y, zero in zip(years, zeros, strict=True)]
        either = [tenor or zero for tenor, zero in zip(tenors, zeros, strict=True)]
        yield reading(years, _rests(labels, either), hinted=True)
        return
    every = [list(_NUMBER.finditer(label)) for label in labels]
    most = int(np.bincount(list(map(len, every))).argmax())
    for place in range(min(most, 3)):
        picked = [each[place] if len(each) == most else None for each in every]
        values = [float(m[0].replace(",", ".")) if m else np.nan for m in picked]
        hinted = any(m and _TIME_WORD.search(m.string[: m.start()]) for m in picked[-1:])
        yield reading(values, _rests(labels, picked), hinted=hinted)


def _rests(labels: Sequence[str], matches: Matches) -> list[str]:
    return [
        f"{_TIME_WORD.sub('', label[: m.start()]).rstrip(_EDGES)} {label[m.end() :]}"
        if m
        else label
        for label, m in zip(labels, matches, strict=True)
    ]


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


def best_reading(
    lines: Sequence[LabelLine], starts: Mask, day_first: bool | None
) -> LabelTimes | None:
    """`starts` marks the points at which all paths agree, as they do at the earliest time."""

    def merit(reading: LabelTimes) -> tuple[bool, bool, bool, int]:
        fits = bool(starts[reading.values == np.nanmin(reading.values)].all())
        return reading.dated, fits, reading.hinted, len(np.unique(reading.values))

    usable = (each for each in lines if 1 < each.size <= MOST_LABELS)
    found = (each for line in usable for each in readings(line, day_first))
    return max((each for each in found if merit(each)[-1] > 1), key=merit, default=None)


def timing(
    lines: Sequence[LabelLine], starts: Mask, options: ReadOptions, long: bool = False
) -> Timing:
    """In a `long` table the order of the rows says nothing."""
    reading = best_reading(lines, starts, options.day_first)
    if reading is None and options.times is True:
        raise InvalidRequest.at("/times", "the file's labels hold no times; list them instead")
    if reading is None or not (options.reads_times or long):
        return Timing()
    reading = _day_and_month(reading)
    values, order, notes = _completed(reading, options), None, []
    if values is None:
        return Timing(
            notes=[f"The points were taken as evenly spaced, as {reading.line.place} suggests."]
        )
    if not rises(values):
        values, order = _ordered(reading, values, starts, options, long)
        if order is not None:
            notes.append(f"The points were put in the order of {reading.line.place}.")
    if not options.reads_times or _even(values, reading.dated):
        return Timing(order, notes=notes)
    if reading.dated and (unit := _calendar_unit(values)):
        notes.append(f"The dates are consecutive {unit}, and were taken as evenly spaced.")
        return Timing(order, calendar=values, notes=notes)
    notes.append(f"The times in {reading.line.place} are uneven, and were kept.")
    return Timing(order, times=values, notes=notes)


def _even(values: Array, dated: bool) -> bool:
    steps = np.diff(values)
    return bool(np.ptp(steps) < 1e-3 * steps[0]) if dated else evenly_spaced(values)


def _regular(values: Array, dated: bool) -> bool:
    return _even(values, dated) or bool(dated and _calendar_unit(values))


def _calendar_unit(days: Array) -> str | None:
    """Months or business days, if the dates follow each other in those."""
    dates = np.datetime64(EXCEL_EPOCH) + np.floor(days).astype("timedelta64[D]")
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


def _day_and_month(reading: LabelTimes) -> LabelTimes:
    """Where both orders give dates, the one that gives consecutive ones, or else rising ones."""
    if reading.swapped is None or np.array_equal(reading.values, reading.swapped, equal_nan=True):
        return reading

    def merit(values: Array) -> tuple[bool, bool]:
        known = values[~np.isnan(values)]
        return _regular(np.unique(known), dated=True), rises(known)

    own, other = merit(reading.values), merit(reading.swapped)
    if own == other and not own[0]:
        raise InvalidRequest.at(
            "/day_first",
            f"the dates in {reading.line.place} can be read with the day or the month first. Set "
            "day_first=true or day_first=false",
        )
    return reading if own >= other else reading._replace(values=reading.swapped)


def _completed(reading: LabelTimes, options: ReadOptions) -> Array | None:
    """With a time for a first label such as "spot"; None where only its place tells its time."""
    values, line = reading.values.copy(), reading.line
    if np.isnan(values[0]) and not reading.dated and 0 < np.nanmin(values) < _FIRST_YEAR:
        values[0] = 0
    if not (lacking := np.flatnonzero(np.isnan(values))).size:
        return values
    known = values[~np.isnan(values)]
    regular = rises(known) and _regular(known, reading.dated)
    for point in lacking:
        label = line.label(line.codes[point])
        if not (regular and (point == 0 or (point == len(values) - 1 and _LAST.search(label)))):
            raise _question(
                f"{quoted(label)} in {line.place} is no time, as the others are",
                options,
                "Remove what it labels if that is no price, or set",
            )
    return None


def _ordered(
    reading: LabelTimes, values: Array, starts: Mask, options: ReadOptions, long: bool
) -> tuple[Array, Indexes | None]:
    line, order = reading.line, np.argsort(values, kind="stable")
    if (again := np.flatnonzero(np.diff(values[order]) == 0)).size:
        label = quoted(line.label(line.codes[order[again[0]]]))
        raise _question(f"{label} stands twice in {line.place}", options, "Mend that, or set")
    if long or starts[order[0]] or (reading.dated and not starts[0]):
        return values[order], order
    if starts[0] and rises(-values) and not reading.dated:  # the time that is left
        return -values, None
    raise _question(f"the times in {line.place} do not rise", options, "Sort them, or set")


def _question(fault: str, options: ReadOptions, remedy: str) -> InvalidRequest:
    return InvalidRequest.at(
        f"/{options.time_option}",
        f"{fault}. {remedy} times=false to take the points as they stand, evenly spaced",
    )
