"""From the labels of a channel's points to their times, their order and their spacing."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.errors import InvalidRequest
from roughstop.files.cells import quoted, read_either_mark, read_number
from roughstop.files.dates import EXCEL_EPOCH, TENOR_IN_LABEL, Matches, dates_in_labels, tenor_years
from roughstop.files.paths.label_lines import LabelLine, stem
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.patterns import evenly_spaced, rises, whole
from roughstop.files.pathset import PathSet

_NUMBER = re.compile(r"(?:\d+(?:[.,]\d+)?|(?<![^\s=(\[])\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]+")
_UNITS = {
    word: words.split()[0]
    for words in (
        "second seconds sec secs",
        "minute minutes min mins",
        "hour hours h hr hrs he stunde stunden",
        "day days d tag tage",
        "week weeks w wk wks woche wochen",
        "month months m mo mth mths monat monate",
        "quarter quarters q",
        "year years y yr yrs jahr jahre",
    )
    for word in words.split()
}
_CARRIES = (12, 24, 52, 53, 60)  # at which the last two digits of 2712 or 0930 may start again
_TODAY = re.compile(r"(?<![a-z])(spot|today|now|start|initial)$", re.IGNORECASE)
_TIME_WORD = re.compile(r"(?<![a-z])(t|time|day|step|month|week|hour|period)[-+_=. (\[]*$", re.I)
_EDGES = " _-.,:;/|()[]=@'\""
_SERIALS = (36_526, 73_051)  # numbers that are taken for a spreadsheet's days: 2000 to 2099
MOST_LABELS = 2**16  # beyond that no set can be priced, and its labels are not read
_HOLIDAYS = 0.08  # the fraction of business days that a trading calendar may lack
_LAST = re.compile(r"(?<![a-z])(.?T|(?i:maturity|expiry|final|end|terminal|last))\W*$")
_FIRST_YEAR = 1900  # larger times may be calendar years, whose "spot" is not at 0


class LabelTimes(NamedTuple):
    """One way to read a line of labels as times.

    Attributes:
        values: The time of each entry; NaN if its label has none. Dates are days since
            `EXCEL_EPOCH`.
        rest: What else each label says, such as "gas" in "gas t=3".
        bare: Whether the values are numbers out of text, taken without any unit beside them.
        swapped: The values with the month first, if both orders of day and month give dates.
    """

    line: LabelLine
    values: Array
    rest: LabelLine
    dated: bool = False
    hinted: bool = False  # whether a word such as "t" or "day", or a tenor, marks the times
    bare: bool = False
    swapped: Array | None = None


def readings(line: LabelLine, day_first: bool | None) -> Iterator[LabelTimes]:
    """Yield the ways in which most of the line's labels hold a time.

    The first of these that fits is taken: dates, plain numbers, tenors in mixed units (1W, 3M), and
    numbers within text. In "asset 2 day 5", each of the numbers gives a reading.
    """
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
        values = _numbers(picked)
        hinted = any(m and _TIME_WORD.search(m.string[: m.start()]) for m in picked[-1:])
        yield reading(values, _rests(labels, picked), hinted=hinted)._replace(bare=True)


def _numbers(matches: Matches) -> list[float]:
    """The matches' numbers. A comma is a decimal mark, unless only thousands make them rise."""
    decimals = [float(m[0].replace(",", ".")) if m else np.nan for m in matches]
    thousands = np.array([read_number(m[0], ".") if m else None for m in matches], float)
    known = ~np.isnan(decimals)
    grouped = rises(thousands[known]) and not rises(np.array(decimals)[known])
    return list(thousands) if grouped else decimals


def units_in(label: str) -> frozenset[str]:
    """The units of time that a label names, such as "hour" in "12h"."""
    return frozenset(_UNITS[word] for word in _WORD.findall(label.lower()) if word in _UNITS)


def _rests(labels: Sequence[str], matches: Matches) -> list[str]:
    """Each label without its match, and without a word such as "t" or "day" before that."""
    return [
        f"{_TIME_WORD.sub('', label[: m.start()]).rstrip(_EDGES)} {label[m.end() :]}"
        if m
        else label
        for label, m in zip(labels, matches, strict=True)
    ]


class Timing(NamedTuple):
    """The order and the times of a set's points.

    `order` sorts the points, and is None if they need no sorting. `dates` are the points' days
    since `EXCEL_EPOCH`, if their labels give them. The other fields are as in `PathSet`.
    """

    order: Indexes | None = None
    times: Array | None = None
    calendar: Array | None = None
    notes: Sequence[str] = ()
    dates: Array | None = None

    def of(self, values: Array, names: Sequence[str] | None, notes: Sequence[str]) -> PathSet:
        """The set with these values [paths, points, channels], given in the file's order."""
        times, calendar = (None if t is None else t.tolist() for t in (self.times, self.calendar))
        values = values if self.order is None else values[:, self.order]
        return PathSet(values, times, names, calendar, [*notes, *self.notes])


def best_reading(
    lines: Sequence[LabelLine], starts: Mask, day_first: bool | None
) -> LabelTimes | None:
    """The likeliest reading of any of these lines as times; None if there is none.

    `starts` [points] marks where all paths agree, as they do at the earliest time. A reading by
    which several channels begin at such points wins, since dates may name forward contracts. Then
    come dates, any reading that begins at such a point, a hinted one, and the one with most times.
    """

    def merit(reading: LabelTimes) -> tuple[bool, bool, bool, bool, int]:
        earliest = starts[reading.values == np.nanmin(reading.values)]
        fits, count = bool(earliest.all()), len(np.unique(reading.values))
        return fits and len(earliest) > 1, reading.dated, fits, reading.hinted, count

    usable = (each for each in lines if 1 < each.size <= MOST_LABELS)
    found = (each for line in usable for each in readings(line, day_first))
    return max((each for each in found if merit(each)[-1] > 1), key=merit, default=None)


def timing(
    lines: Sequence[LabelLine], starts: Mask, options: ReadOptions, long: bool = False
) -> Timing:
    """The order and the times of the points, from the lines that label them.

    In a `long` table the order of the rows says nothing, so the points are always sorted.
    """
    reading = best_reading(lines, starts, options.day_first)
    if reading is None and options.times is True:
        raise InvalidRequest.at("/times", "the file's labels hold no times; list them instead")
    if reading is None or not (options.reads_times or long):
        return Timing()
    reading = _day_and_month(reading)
    _refuse_mixed_units(reading, long)
    values, order, notes = _completed(reading, options), None, []
    if values is None:
        return Timing(
            notes=[f"The points were taken as evenly spaced, as {reading.line.place} suggests."]
        )
    if not rises(values):
        values, order = _ordered(reading, values, starts, options, long)
        if order is not None:
            notes.append(f"The points were put in the order of {reading.line.place}.")
    dates = values if reading.dated and options.reads_times else None
    if not options.reads_times or _even(values, reading.dated):
        return Timing(order, notes=notes, dates=dates)
    if reading.dated and (unit := _calendar_unit(values)):
        notes.append(f"The dates are consecutive {unit}, and were taken as evenly spaced.")
        return Timing(order, calendar=values, notes=notes, dates=dates)
    if options.times is None and not reading.dated:
        _refuse_false_gaps(reading, values, options)
    notes.append(f"The times in {reading.line.place} are uneven, and were kept.")
    return Timing(order, times=values, notes=notes, dates=dates)


def _refuse_mixed_units(reading: LabelTimes, long: bool) -> None:
    """Refuse labels such as "45min" and "1h", whose bare numbers cannot be compared."""
    line = reading.line
    labels = [line.label(code) for code in line.codes[reading.values > 0]] if reading.bare else []
    if other := next((each for each in labels if units_in(each) != units_in(labels[0])), None):
        raise InvalidRequest.at(
            "/times",
            f"{quoted(labels[0])} and {quoted(other)} in {line.place} are in different units. "
            "Write the times in one unit, or as tenors such as 1W and 3M"
            + ", or list them in times"
            * (not long),
        )


def _refuse_false_gaps(reading: LabelTimes, values: Array, options: ReadOptions) -> None:
    """Ask about rising times that may be uneven only because they are misread.

    They may be codes, as 0930, 1000, 1030 and 2711, 2712, 2801 are. Or the last label may be no
    time, as "P95" after "t6" is not.
    """
    line, remedy = reading.line, "Set times=true to keep the numbers as times, or"
    if len(values) < 4:
        return
    high, low = np.divmod(values, 100)
    if whole(values) and any(low.max() <= n and evenly_spaced(n * high + low) for n in _CARRIES):
        fault = f"the times in {line.place} seem to be codes, such as 0930 or 2712 for Dec 2027"
        raise _question(fault, options, remedy)
    *stems, last = (stem(line.label(code)) for code in line.codes[1:])
    if reading.bare and len(set(stems)) == 1 and stems[0].strip(_EDGES) not in last:
        label = quoted(line.label(line.codes[-1]))
        fault = f"{label} in {line.place} is unlike the other times; remove it if it is no price"
        raise _question(fault, options, remedy)


def _even(values: Array, dated: bool) -> bool:
    steps = np.diff(values)
    return bool(np.ptp(steps) < 1e-3 * steps[0]) if dated else evenly_spaced(values)


def _regular(values: Array, dated: bool) -> bool:
    """Whether the times are evenly spaced, or are consecutive months or business days."""
    return _even(values, dated) or bool(dated and _calendar_unit(values))


def _calendar_unit(days: Array) -> str | None:
    """The unit in which the dates are consecutive, months or business days; else None."""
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
    """Choose the order of day and month that makes the dates regular, or else rising.

    The user is asked if that does not decide.
    """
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
    """The times, with 0 for a first label such as "spot" that holds none.

    If the first label, or a last one such as "maturity", still has no time and the others are
    regular, None is returned, and the points count as evenly spaced. Any other gap is refused.
    """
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
    """Rising times for labels that do not rise, and the order that sorts the points.

    Falling numbers that begin at the paths' common start are times to maturity. They are negated,
    and the order is None.
    """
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
