"""The periods that a word such as `monthly` stands for, and the date of a swing's one total.

The web page makes its periods by the same rules (app/web/static/volume-values.js).
"""

from bisect import bisect_left
from calendar import monthrange
from collections.abc import Mapping
from datetime import date
from typing import Any

from app.cli.files import abridged, tell
from app.cli.timeline import Timeline
from roughstop.errors import InvalidRequest
from roughstop.schema.times import LEAST_MATURITY, SAME_TIME

CALENDAR_PERIODS = {"daily": 0, "monthly": 1, "quarterly": 3, "yearly": 12}  # in months


def calendar_periods(word: str, request: Mapping[str, Any]) -> list[str]:
    """The last day of each calendar period that holds an exercise date or a volume taken.

    Past periods are among them, so that their volumes do not count towards the present one.
    """
    line = Timeline.of(request)
    if line.calendar.valuation is None or not line.listed:
        detail = f"{word} needs the contract's days: give --delivery, and a valuation date"
        raise InvalidRequest.at("--period-total", detail)
    times = [*line.exercise, *line.taken]
    days = {line.calendar.clock_at(each).date() for each in times}
    found = sorted({_last_day(each, CALENDAR_PERIODS[word]).isoformat() for each in days})
    count = f"{len(found):,} period{'s' * (len(found) > 1)}"
    tell("note", f"--period-total gives {count}, until {abridged(found)}")
    return found


def _last_day(day: date, months: int) -> date:
    if not months:
        return day
    month = -(-day.month // months) * months
    return date(day.year, month, monthrange(day.year, month)[1])


def dated_total(total: float, request: Mapping[str, Any]) -> dict[str, float]:
    """One entry of `taken` for all the volume so far. Refuses a swing in which its dates matter."""
    line = Timeline.of(request)
    swing, past = line.swing, line.past
    assert swing is not None
    if swing.min_gap > 1:
        raise _needs_dates("min_gap counts from the last nomination")
    if swing.periods:
        from roughstop.planning.limit_terms import day_ends  # loads NumPy

        ends = [day_ends(each.until, line.calendar) + SAME_TIME for each in swing.periods]
        now = bisect_left(ends, (line.left or [0.0])[0])
        earlier = {bisect_left(ends, each) for each in past}
        if now < len(ends) and (not past or (now in earlier and len(earlier) > 1)):
            raise _needs_dates(
                "the present period has limits of its own. A sum for each period will do"
            )
    return {"time": past[-1] if past else -LEAST_MATURITY, "value": total}


def _needs_dates(why: str) -> InvalidRequest:
    return InvalidRequest.at("--taken", f"needs dates, as 2027-01-04:24, since {why}")
