"""The times that a flag's word such as `monthly` stands for.

The web page follows the same rules (app/web/static/schedules.js).
"""

import re
from calendar import monthrange
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from itertools import count, islice, takewhile
from typing import Any

from pydantic import ValidationError

from roughstop.errors import InvalidRequest
from roughstop.market.calendar import DAY, Calendar
from roughstop.schema.fields import MAX_YEARS, Part, Range
from roughstop.schema.messages import pointer
from roughstop.schema.names import TimeZone
from roughstop.schema.times import MAX_DATES, SAME_TIME, Date, DateOr, Maturity

Time = float | str

_SCHEDULE = re.compile(r"(?i)(monthly|weekly|weekdays|daily|exercise|[0-9]{1,6})(?::(.+))?")
_STEP_YEARS = {"monthly": 1 / 12, "weekly": 7 * DAY, "daily": DAY}
_SATURDAY = 5
_FORMS = (
    "must be monthly, weekly, weekdays, daily, exercise or a count, each perhaps with its first "
    "time, as in weekly:2027-03-05; or a list of dates or years, as in 0.25,0.5"
)


class _Span(Part):
    """The fields of a request that place a schedule."""

    maturity: Maturity
    valuation_date: Date | None = None
    timezone: TimeZone | None = None


def time_of(text: str) -> Time:
    """A flag's years as a number. Any other text is left for the request's check of a date."""
    try:
        return float(text)
    except ValueError:
        return text


def is_schedule(text: str) -> bool:
    """Whether the text is a word or a count, and not a list of times."""
    return bool(_SCHEDULE.fullmatch(text.strip()))


def times_of(flag: str, text: str, request: Mapping[str, Any]) -> list[Time]:
    """The times of a list, or of a schedule that ends at the request's maturity.

    A schedule begins with its first time if it names one, and otherwise after the valuation.
    """
    try:
        if not (found := _SCHEDULE.fullmatch(text.strip())):
            return [_checked(time_of(each), _FORMS) for each in text.split(",")]
        opening = [_checked(time_of(found[2]), _FORMS)] if found[2] else []
        return _scheduled(found[1].lower(), opening, _span(flag, request), request)
    except InvalidRequest:
        raise
    except ValueError as fault:
        raise InvalidRequest.at(flag, str(fault)) from None


def _checked(time: object, otherwise: str) -> Time:
    try:
        return DateOr(Range(-MAX_YEARS, MAX_YEARS)).check(time)
    except ValueError:
        raise ValueError(f"{time!r} is no time; it {otherwise}") from None


def _span(flag: str, request: Mapping[str, Any]) -> _Span:
    if request.get("maturity") is None:
        raise InvalidRequest.at(flag, "ends at the maturity, and there is none: give --maturity")
    try:
        return _Span.model_validate({name: request.get(name) for name in _Span.model_fields})
    except ValidationError as faults:
        fault = faults.errors()[0]
        detail = fault["msg"].removeprefix("Value error, ")
        raise InvalidRequest.at(pointer(fault["loc"][:1]), detail) from None


def _scheduled(
    name: str, opening: list[Time], span: _Span, request: Mapping[str, Any]
) -> list[Time]:
    calendar = Calendar.for_request(span)
    try:
        end = calendar.years(span.maturity)
    except ValueError as fault:
        raise InvalidRequest.at("/maturity", str(fault)) from None
    start = calendar.years(opening[0]) if opening else 0.0
    if end <= start + SAME_TIME:
        raise ValueError(
            f"needs a maturity after {'its first time' if opening else 'the valuation'}"
        )

    def late(time: Time) -> bool:
        return calendar.years(time) > start + SAME_TIME

    if name.isdigit():
        return [*opening, *_evenly(start, end, int(name) - len(opening))]
    if name == "exercise":
        times = _exercise_times(request, span.maturity, calendar)
        return [*opening, *(filter(late, times) if opening else times)]
    times = list(islice(takewhile(late, _counted_back(name, span.maturity)), MAX_DATES + 1))
    if len(times) > MAX_DATES:
        raise ValueError(f"makes more than {MAX_DATES:,} times, which is the limit")
    return [*opening, *reversed(times)]


def _evenly(start: float, end: float, periods: object) -> list[Time]:
    """The ends of so many equal periods."""
    if not isinstance(periods, int) or not 1 <= periods <= MAX_DATES:
        raise ValueError(f"needs from 1 (2 with a first time) to {MAX_DATES:,} times")
    return [*(start + (end - start) * each / periods for each in range(1, periods)), end]


def _exercise_times(request: Mapping[str, Any], maturity: Time, calendar: Calendar) -> list[Time]:
    style, end = request.get("exercise"), calendar.years(maturity)
    if isinstance(style, list):
        listed = (_checked(each, "stands among the exercise dates") for each in style)
        early = (each for each in listed if calendar.years(each) < end - SAME_TIME)
        return [*sorted(early, key=calendar.years), maturity]
    if str(style).lower() == "european":
        return [maturity]
    if style is not None or request.get("exercise_dates") is None:
        raise ValueError("names the exercise dates, and there are none: give them with --exercise")
    return _evenly(0.0, end, request["exercise_dates"])


def _counted_back(name: str, maturity: Time) -> Iterator[Time]:
    """Yields the maturity and the times at whole steps before it, without end."""
    if not isinstance(maturity, str):
        if name == "weekdays":
            raise ValueError("weekdays need the maturity as a date")
        yield from (maturity - steps * _STEP_YEARS[name] for steps in count())
        return
    last, clock = date.fromisoformat(maturity[:10]), maturity[10:]
    for steps in count():
        if name == "monthly":
            day = _months_before(last, steps)
        else:
            day = last - timedelta(steps * (7 if name == "weekly" else 1))
        if not (steps and name == "weekdays" and day.weekday() >= _SATURDAY):
            yield day.isoformat() + clock


def _months_before(day: date, months: int) -> date:
    """The end of a month goes to the end of the other."""
    year, month = divmod(12 * day.year + day.month - 1 - months, 12)
    length, at_the_end = monthrange(year, month + 1)[1], (day + timedelta(1)).day == 1
    return date(year, month + 1, length if at_the_end else min(day.day, length))
