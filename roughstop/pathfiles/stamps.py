"""The times that labels hold: dates, tenors or numbers, alone or within a name like power_t3."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from dateutil import parser

from roughstop.arrays import Array
from roughstop.pathfiles.levels import Level
from roughstop.tables.cells import read_number
from roughstop.tables.dates import TENOR_YEARS

EPOCH = datetime(1899, 12, 30, tzinfo=UTC)  # from which spreadsheets count their days

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = (
    r"(?<![a-z])(?P<name>jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)(?![a-z])"
)
_YEAR, _ANY_YEAR = r"(?P<year>(19|2[01])\d\d)", r"(?P<year>(19|2[01])?\d\d)"
_TIME = r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?"
_CLOCK = rf"([t ](?P<clock>{_TIME}(z| ?[+-]\d\d:?\d\d)?))?"
_DATES = [
    re.compile(rf"(?<!\d)(?:{pattern})(?!\d)", re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}(?P<mark>[-/._]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d){_CLOCK}",
        rf"{_YEAR}(?P<mark>[-/._])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){_CLOCK}",
        rf"(?P<one>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)(?P=mark){_ANY_YEAR}{_CLOCK}",
        rf"(?P<day>\d\d?)[-. ]*{_MONTH}[-., ]*{_ANY_YEAR}{_CLOCK}",
        rf"{_MONTH}[-. ]*(?P<day>\d\d?),? {_YEAR}{_CLOCK}",
        rf"{_YEAR}[-/._m ]?(?P<month>0\d|1[0-2])",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_YEAR}[-_ ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-_/ ']?{_ANY_YEAR}",
        rf"{_MONTH}[-_' ]*{_YEAR}",
        rf"{_YEAR}[-_ ]*{_MONTH}",
        rf"(?P<day>\d\d?)[-. ]*{_MONTH}",
        rf"{_MONTH}([-_' ]*(?P<short>\d\d?))?",
        rf"(?P<clock>{_TIME})",
    )
]
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", re.IGNORECASE)
_TENOR = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?) ?(d|w|m|y)(?:ays?|eeks?|onths?|ears?)?(?![a-z])", re.I
)
_TODAY = re.compile(r"(?<![a-z])(spot|today|now|start|initial)$", re.IGNORECASE)
_TIME_WORD = re.compile(r"(?<![a-z])(t|time|day|step|month|week|hour|period)[-+_=. (\[]*$", re.I)
_EDGES = " _-.,:;/|()[]=@'\""
_SERIALS = (36_526, 73_051)  # the years 2000 to 2099


class Stamps(NamedTuple):
    """One reading of a level, for each of its rows or columns.

    values: NaN where a label has no time. Dates are days since `EPOCH`.
    rest: what else each label says.
    swapped: the values if the day comes second, where both orders give dates.
    """

    level: Level
    values: Array
    rest: Level
    dated: bool = False
    hinted: bool = False  # by a word such as "t" or "day"
    swapped: Array | None = None


def readings(level: Level, day_first: bool | None) -> Iterator[Stamps]:
    """The ways in which most of its labels hold a time. With several numbers, each is one."""
    labels = level.labels

    def stamps(values: Sequence[float], rests: Sequence[str], **known: bool) -> Stamps:
        rest = Level.of_text("", level.place, (_tidy(rests[code]) for code in level.codes))
        return Stamps(level, np.array(values)[level.codes], rest)._replace(**known)  # type: ignore[arg-type]

    for pattern in _DATES:
        matches = [pattern.search(label) for label in labels]
        if 2 * sum(map(bool, matches)) > len(labels) and (orders := _days(matches, day_first)):
            found = stamps(orders[0], _rests(labels, matches), dated=True)
            yield found._replace(swapped=np.array(orders[1])[level.codes]) if orders[1:] else found
            return
    plain = [_plain(label) for label in labels]
    if 2 * sum(each is not None for each in plain) > len(labels):
        numbers = np.array([np.nan if each is None else each for each in plain])
        serial = _SERIALS[0] <= np.nanmin(numbers) and np.nanmax(numbers) < _SERIALS[1]
        yield stamps(list(numbers), [""] * len(labels), dated=bool(serial))
        return
    tenors = [_TENOR.search(label) for label in labels]
    if len({match[2].lower() for match in tenors if match}) > 1:
        years = [float(m[1]) * TENOR_YEARS[m[2].lower()] if m else np.nan for m in tenors]
        zeros = [re.search(rf"(?<!\d)0$|{_TODAY.pattern}", label, re.I) for label in labels]
        years = [0.0 if zero and np.isnan(y) else y for y, zero in zip(years, zeros, strict=True)]
        either = [tenor or zero for tenor, zero in zip(tenors, zeros, strict=True)]
        yield stamps(years, _rests(labels, either), hinted=True)
        return
    every = [list(_NUMBER.finditer(label)) for label in labels]
    most = int(np.bincount(list(map(len, every))).argmax())
    for place in range(min(most, 3)):
        picked = [each[place] if len(each) == most else None for each in every]
        values = [float(m[0].replace(",", ".")) if m else np.nan for m in picked]
        hinted = any(m and _TIME_WORD.search(m.string[: m.start()]) for m in picked[-1:])
        yield stamps(values, _rests(labels, picked), hinted=hinted)


def _plain(label: str) -> float | None:
    number = read_number(label, ".", certain=False)
    return read_number(label, ",") if number is None else number


def _rests(labels: Sequence[str], matches: Sequence[re.Match[str] | None]) -> list[str]:
    return [
        f"{_TIME_WORD.sub('', label[: m.start()]).rstrip(_EDGES)} {label[m.end() :]}"
        if m
        else label
        for label, m in zip(labels, matches, strict=True)
    ]


def _tidy(rest: str) -> str:
    return rest.strip(_EDGES)


def _days(matches: Sequence[re.Match[str] | None], day_first: bool | None) -> list[list[float]]:
    """Under each order of day and month that makes dates of them all; the day first comes first."""
    fields = [match.groupdict() if match else None for match in matches]
    known = [each for each in fields if each]
    orders = [True]
    if "one" in known[0]:
        orders = [True, False] if day_first is None else [day_first]
    # "Jan 27" is a day where its month occurs with another number too, and else a year.
    pairs = {(each.get("name"), each.get("short")) for each in known}
    short = "day" if len({name for name, _ in pairs}) < min(len(pairs), 12) else "year"
    found = []
    for first in orders:
        try:
            days = [_day(each, first, short) if each else np.nan for each in fields]
        except (ValueError, OverflowError):
            continue
        yearless = not known[0].get("year") and not (short == "year" and known[0].get("short"))
        found.append(_rolled(days, "name" in known[0]) if yearless else days)
    return found[:1] if known[0].get("mark") == "." else found


def _day(parts: dict[str, str | None], day_first: bool, short: str) -> float:
    given = {
        name: text
        for name, text in (parts | {short: parts.get(short) or parts.get("short")}).items()
        if text
    }
    if "one" in given:
        given["day"], given["month"] = [given["one"], given["other"]][:: 1 if day_first else -1]
    month = int(given.get("month", 3 * int(given.get("quarter", 1)) - 2))
    month = _MONTHS.index(given["name"][:3].lower()) + 1 if "name" in given else month
    year = int(given.get("year", 2001))
    moment = datetime(year + 2000 * (year < 100), month, int(given.get("day", 1)), tzinfo=UTC)
    if "clock" in given:
        moment = parser.parse(given["clock"].upper(), default=moment)
    return (moment - EPOCH) / timedelta(days=1)


def _rolled(days: list[float], by_year: bool) -> list[float]:
    """Dates without a year, or clock times without a day, each taken as at or after the first."""
    first, period = next(each for each in days if not np.isnan(each)), 365 if by_year else 1
    return [first + (each - first) % period for each in days]
