"""Dates, times of day, tenors and delivery periods, as people write them.

One set of patterns serves whole cells (`read_stamp`, `read_period`), running text (`MOMENTS`) and
the labels of sample paths (`dates_in_labels`).
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple, Self

from roughstop.errors import InvalidRequest

_TENOR_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
EXCEL_EPOCH, MINUTES_A_DAY = date(1899, 12, 30), 1440

_MONTH_NAMES = (
    "jan january januar janv janvier enero, feb february februar févr février febrero,"
    "mar march mär märz mrz mars marzo, apr april avr avril abril, may mai mayo,"
    "jun june juni juin junio, jul july juli juil juillet julio, aug august août agosto,"
    "sep sept september septembre septiembre, oct october okt oktober octobre octubre,"
    "nov november novembre noviembre, dec december dez dezember déc décembre diciembre"
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_HOURS = {"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8}
_HOURS |= {"UTC": 0, "GMT": 0, "Z": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}

_MONTH = rf"(?<![^\W\d_])(?P<name>{'|'.join(_MONTHS)})(?![^\W\d_])"
_YEAR, _ANY_YEAR = r"(?P<year>(19|2[01])\d\d)", r"(?P<year>(19|2[01])?\d\d)"
_DAY = r"(?P<day>\d\d?)(st|nd|rd|th|er)?"
# 2027-03-19 or 20270319; 2027-3-9; 19.03.27 or 3/19/2027; 19 Mar 27; March 19th, 2027; 2027 Mar 19.
# The groups `one` and `other` are the day and the month, in an order yet to be found.
_DAYS = (
    rf"{_YEAR}(?P<mark>[-/._]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d)",
    r"(?P<year>\d{4})(?P<mark>[-/._])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    rf"(?P<one>\d\d?) ?(?P<mark>[-/.]) ?(?P<other>\d\d?) ?(?P=mark) ?{_ANY_YEAR}",
    rf"{_DAY}[-/. ]*(de )?{_MONTH}[-/.,' ]*(de )?{_ANY_YEAR}",
    rf"{_MONTH}[-/. ]*{_DAY}[-/,'\s]+{_ANY_YEAR}",
    rf"{_YEAR}[-/. ]*{_MONTH}[-/. ]*{_DAY}",
)
# 2027-03; 3/2027; 2027Q1; Q1-27; 1Q27; Mar 2027; 2027 Mar.
_PERIODS = (
    rf"{_YEAR}[-/._m ]?(?P<month>0\d|1[0-2])",
    rf"(?P<month>\d\d?)[-/.]{_YEAR}",
    rf"{_YEAR}[-_/ ]?q(?P<quarter>[1-4])",
    rf"q(?P<quarter>[1-4])[-_/ ']*{_ANY_YEAR}",
    rf"(?P<quarter>[1-4])q[-_/ ']*{_ANY_YEAR}",
    rf"{_MONTH}[-_/.' ]*{_YEAR}",
    rf"{_YEAR}[-_ ]*{_MONTH}",
)
_CLOCK = (
    r"(?P<hour>\d\d?)(:|(?<=T\d\d))(?P<minute>[0-5]\d)(:?(?P<second>[0-5]\d(\.\d+)?))?"
    r"(\s?(?P<half>[ap])m)?"
)
_ZONE = r"\s*(?P<zone>(UTC|GMT)?[-+−]\d\d?(:?\d\d)?|(?-i:[A-Z]{2,5}\b)|Z)"
_AND_CLOCK = rf"((T|[\s,]+(at |à |um |@ )?){_CLOCK}({_ZONE})?)?"
MOMENTS = [re.compile(rf"(?<!\d){each}(?!\d){_AND_CLOCK}", re.I) for each in _DAYS]

_LABEL_CLOCK = rf"{_CLOCK}(?P<zone>z| ?[+-]\d\d:?\d\d)?"
# 19 Mar; Mar, or Mar 27, where `short` is a day or a year; 13:00.
_YEARLESS = (rf"(?P<day>\d\d?)[-. ]*{_MONTH}", rf"{_MONTH}([-_' ]*(?P<short>\d\d?))?", _LABEL_CLOCK)
_IN_LABELS = [
    re.compile(rf"(?<!\d)(?:{pattern})(?!\d)", re.IGNORECASE)
    for pattern in (*(rf"{each}([t ]{_LABEL_CLOCK})?" for each in _DAYS), *_PERIODS, *_YEARLESS)
]
TENOR_IN_LABEL = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?) ?(d|w|m|y)(?:ays?|eeks?|onths?|ears?)?(?![a-z])", re.I
)
TENOR = re.compile(r"(\d{1,5})\s?([dwmy])", re.I)

# Further periods in forward quotes: Mar-27; Win-27/28; Cal-28; 2028; H1-27; Week 02-27; 2027-W02.
_TRADED = (
    rf"{_MONTH}[-_/.' ]*(?P<year>\d\d)",
    rf"(?P<season>sum(mer)?|win(ter)?)[-_/' ]*{_ANY_YEAR}(/\d\d)?",
    rf"(cal(endar)?|cy|y|yr|year|jahr)[-_/' ]*{_ANY_YEAR}",
    _YEAR,
    rf"h(?P<half_year>[12])[-_/' ]*{_ANY_YEAR}",
    rf"(week|wk|w|kw|cw)[-_ ]*(?P<week>\d\d?)[-_/' ]+{_ANY_YEAR}",
    rf"{_YEAR}[- ]?w(?P<week>\d\d)",
)
_WHOLE_PERIODS = [re.compile(each, re.I) for each in _PERIODS + _TRADED]
_WHOLE_CLOCK = re.compile(rf"{_CLOCK}({_ZONE})?", re.I)
UNTIL = r"\s+(?:[-–]|to|bis)\s+"  # between the start and the end of an interval
_INTERVAL = re.compile(UNTIL + r"|(?<=^\d\d:\d\d)[-–]")
_WEEKDAY = re.compile(
    r"^(mo|tu|we|th|fr|s[aouá]|d[io]|m[aie]|lu|j[eu]|v[ei])[^\W\d]*\.?,?\s+", re.I
)
_SERIALS = (20_000, 110_000)  # of Excel's days, from 1954 to 2201
_UNIX_SECONDS, _UNIX_EPOCH = (1e9, 4e9), date(1970, 1, 1)
_LONGEST = 120  # characters of a cell that are looked at

Parts = Mapping[str, str | None]  # the named groups of a pattern above
Matches = Sequence[re.Match[str] | None]  # one for each label


class Stamp(NamedTuple):
    """A date, perhaps with a time of day.

    Attributes:
        minute: Since midnight, so 1440 for 24:00; None for a bare date.
        zone: As the file writes it, such as "CET" or "+01:00".
    """

    day: date
    minute: float | None = None
    zone: str = ""

    @classmethod
    def of(cls, parts: Parts, day_first: bool | None) -> Self:
        """The stamp that a pattern's named groups spell. A missing day or month is the first.

        Raises:
            ValueError: if there is no such day or time.
            InvalidRequest: if day and month could be swapped, and `day_first` is None.
        """
        given = {name: text for name, text in parts.items() if text}
        if "one" in given:
            one, other = int(given["one"]), int(given["other"])
            if day_first is None and one != other and max(one, other) <= 12:
                raise InvalidRequest.at(
                    "/day_first",
                    f"'{given['mark'].join(given[each] for each in ('one', 'other', 'year'))}' may "
                    "have its day or its month first. Set day_first to true or false",
                )
            order = 1 if day_first or (day_first is None and one > 12) else -1
            given["day"], given["month"] = [given["one"], given["other"]][::order]
        month = int(given.get("month", 3 * int(given.get("quarter", 1)) - 2))
        month = _MONTHS.get(given["name"].lower(), 0) if "name" in given else month
        year = int(given.get("year", 2001))
        year += 0 if year > 99 else 1900 if year >= 80 else 2000
        day = date(year, month, int(given.get("day", 1)))
        return cls(day, _minute(given) if "hour" in given else None, given.get("zone", ""))

    @classmethod
    def of_number(cls, number: float) -> Self | None:
        """The stamp that a number counts, or None if it counts no plausible date.

        A spreadsheet counts days since `EXCEL_EPOCH`. Unix time counts seconds, milliseconds,
        microseconds or nanoseconds since 1970.
        """
        if _SERIALS[0] <= number <= _SERIALS[1]:
            days, minute = divmod(round(number * MINUTES_A_DAY), MINUTES_A_DAY)
            return cls(EXCEL_EPOCH + timedelta(days), minute if number % 1 else None)
        for seconds in (number / 1000**power for power in range(4)):
            if _UNIX_SECONDS[0] <= seconds <= _UNIX_SECONDS[1]:
                days, second = divmod(int(seconds), 60 * MINUTES_A_DAY)
                return cls(_UNIX_EPOCH + timedelta(days), second / 60, "Z")
        return None

    @property
    def moment(self) -> datetime:
        """The stamp as a datetime, which is naive unless its zone fixes an offset from UTC."""
        hours: float | None = _HOURS.get(self.zone.upper())
        if shift := re.search(r"([-+−])([01]?\d):?([0-5]\d)?$", self.zone):
            hours = (int(shift[2]) + int(shift[3] or 0) / 60) * (1 if shift[1] == "+" else -1)
        zone = None if hours is None else timezone(timedelta(hours=hours))
        return datetime.combine(self.day, time(), zone) + timedelta(minutes=self.minute or 0)

    @property
    def iso(self) -> str:
        """The stamp as ISO text, as a request takes it. Midnight becomes the bare date."""
        return (self.moment if self.minute else self.day).isoformat()


def _minute(parts: Parts) -> float:
    hour, half = int(parts["hour"] or 0), (parts.get("half") or "").lower()
    hour = hour % 12 + 12 * (half == "p") if half else hour
    minute = 60 * hour + int(parts["minute"] or 0) + float(parts.get("second") or 0) / 60
    if minute > MINUTES_A_DAY:
        raise ValueError("there is no such time of day")
    return minute


def _first_part(cell: str) -> str:
    """The cell without remarks in brackets and, if it holds an interval, without the end."""
    return _INTERVAL.split(" ".join(re.sub(r"\([^()]*\)", "", cell[:_LONGEST]).split()), 1)[0]


def _whole(cell: str) -> re.Match[str] | None:
    """The match of `MOMENTS` that covers the cell, apart from a weekday in front."""
    texts = (first := _first_part(cell)), _WEEKDAY.sub("", first)
    return next(filter(None, (form.fullmatch(text) for text in texts for form in MOMENTS)), None)


def stamp_of(found: re.Match[str] | None, day_first: bool | None) -> Stamp | None:
    """The stamp of a match of `MOMENTS`, or None if there is no such date.

    Raises:
        InvalidRequest: if day and month could be swapped, and `day_first` is None.
    """
    try:
        stamp = found and Stamp.of(found.groupdict(), day_first)
    except InvalidRequest:
        raise
    except ValueError:
        return None
    return stamp if stamp and stamp.day.year < date.max.year else None


@lru_cache(maxsize=4096)  # a chain or a book repeats a few dates thousands of times
def read_stamp(cell: str, day_first: bool | None) -> Stamp | None:
    """The cell's date and any time of day; None unless the whole cell is such a date."""
    return stamp_of(_whole(cell), day_first)


def looks_dated(cell: str) -> bool:
    """Whether the cell is a date under either order of day and month."""
    found = _whole(cell)
    return any(stamp_of(found, day_first) for day_first in (True, False))


def read_clock(cell: str) -> float | None:
    """The minutes since midnight of a cell such as 13:00 or 13:00 - 14:00, or else None."""
    found = _WHOLE_CLOCK.fullmatch(_first_part(cell))
    try:
        return _minute(found.groupdict()) if found else None
    except ValueError:
        return None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether a file's dates have the day before the month; None if they do not tell.

    Cells that can be read in one way only, such as 19/03/2027, decide. If there are none, dates
    with dots have their day first.
    """
    found = [match for cell in cells if (match := MOMENTS[2].search(cell[:_LONGEST]))]
    pairs = {(int(each["one"]) > 12, int(each["other"]) > 12) for each in found if each["one"]}
    orders = {first for first, second in pairs if first != second}
    if not orders and found and all(each["mark"] == "." for each in found):
        return True
    return orders.pop() if len(orders) == 1 else None


def months_from(first: date, count: int) -> tuple[date, date]:
    """The first and the last day of the `count` months that begin on `first`."""
    years, month = divmod(first.month - 1 + count, 12)
    return first, date(first.year + years, month + 1, 1) - timedelta(1)


def read_period(cell: str) -> tuple[date, date] | None:
    """The first and the last day of a traded period, from a week to a year; else None.

    Weeks are numbered as in ISO 8601. Seasons are as Europe trades them: summer is April to
    September.

    >>> [str(read_period(each)[1]) for each in ("Feb-28", "01.2027", "Q3-27", "Cal-28", "Win-27")]
    ['2028-02-29', '2027-01-31', '2027-09-30', '2028-12-31', '2028-03-31']
    """
    matches = (each.fullmatch(cell[:_LONGEST]) for each in _WHOLE_PERIODS)
    if not (found := next(filter(None, matches), None)):
        return None
    parts = found.groupdict()
    months = 3 if "quarter" in parts else 1 if parts.keys() & {"month", "name"} else 12
    if season := parts.get("season"):
        parts["month"], months = "4" if season[0] in "sS" else "10", 6
    if half := parts.get("half_year"):
        parts["month"], months = "1" if half == "1" else "7", 6
    try:
        first = Stamp.of(parts, None).day
        if week := parts.get("week"):
            monday = date.fromisocalendar(first.year, int(week), 1)
            return monday, monday + timedelta(6)
        return months_from(first, months)
    except ValueError:
        return None


def tenor_years(tenor: re.Match[str]) -> float:
    """The length in years of a match of `TENOR` or `TENOR_IN_LABEL`, such as 3M."""
    return float(tenor[1]) * _TENOR_YEARS[tenor[2].lower()]


def dates_in_labels(
    labels: Sequence[str], day_first: bool | None
) -> tuple[Matches, list[list[float]]] | None:
    """Find the dates within labels such as "gas 2027-03-19"; None unless most labels hold one.

    Returns each label's match, and each label's days since `EXCEL_EPOCH`, NaN where it has no date.
    There are two lists of days if both orders of day and month make dates of all matches; the list
    with the day first then comes first.
    """
    for pattern in _IN_LABELS:
        matches = [pattern.search(label) for label in labels]
        if 2 * sum(map(bool, matches)) > len(labels) and (orders := _days(matches, day_first)):
            return matches, orders
    return None


def _days(matches: Matches, day_first: bool | None) -> list[list[float]]:
    """The matches as days, once for each order of day and month that makes dates of them all."""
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
            days = [_day(each, first, short) if each else math.nan for each in fields]
        except (ValueError, OverflowError):
            continue
        yearless = not known[0].get("year") and not (short == "year" and known[0].get("short"))
        found.append(_rolled(days, "name" in known[0]) if yearless else days)
    return found[:1] if known[0].get("mark") == "." else found


def _day(parts: dict[str, str | None], day_first: bool, short: str) -> float:
    """Days since `EXCEL_EPOCH`, in UTC. `short` says if the 27 of Jan 27 is a day or a year."""
    stamp = Stamp.of(parts | {short: parts.get(short) or parts.get("short")}, day_first)
    moment = stamp.moment if stamp.moment.tzinfo else stamp.moment.replace(tzinfo=UTC)
    return (moment - datetime.combine(EXCEL_EPOCH, time(), UTC)) / timedelta(1)


def _rolled(days: list[float], by_year: bool) -> list[float]:
    """Move dates without a year, or clock times without a day, to the first one or after it."""
    first, period = next(each for each in days if not math.isnan(each)), 365 if by_year else 1
    return [first + (each - first) % period for each in days]
