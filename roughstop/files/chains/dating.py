"""The warnings about the day on which a chain's quotes are valued.

The web page follows the same rules (app/web/static/dating.js).
"""

from datetime import date, timedelta
from typing import Any

from roughstop.files.report import Report

_FRIDAY = 4
_ON_A_WEEKEND = "is on a weekend"


def warn_of_a_weekend(valuation: str, report: Report) -> None:
    """Warn if the time of the quotes, as ISO text, is on a day without trading."""
    if (day := date.fromisoformat(valuation[:10])).weekday() > _FRIDAY:
        report.warn(
            f"{day} {_ON_A_WEEKEND}. If these are Friday's closing quotes, value them on Friday, "
            "or the shortest expiries' volatilities come out too high"
        )


def redated(warnings: list[Any], own: object, given: object) -> list[Any]:
    """A chain's warnings as JSON data, once a request has `given` a valuation for its `own`.

    Another day settles the warning of a weekend. It gets a warning itself, unless it is the Friday
    before that weekend.
    """
    try:
        quoted, valued = (date.fromisoformat(str(each)[:10]) for each in (own, given))
    except ValueError:  # one is missing, or the request's own check refuses it
        return warnings
    if valued == quoted:
        return warnings
    kept = [each for each in warnings if _ON_A_WEEKEND not in str(each)]
    if valued == quoted - timedelta(max(quoted.weekday() - _FRIDAY, 0)):
        return kept
    detail = (
        f"The file's quotes are of {quoted}, but they were valued on {valued}. If that is not "
        "their day, every time to expiry is wrong, and so is every volatility."
    )
    return [*kept, {"code": "file_reading", "detail": detail}]
