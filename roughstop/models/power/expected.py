"""Chooses what shapes a power model's expected prices, and keeps it for a request's scenarios."""

from functools import lru_cache
from typing import NamedTuple

from roughstop.market.calendar import Calendar
from roughstop.market.forwards import QuotedCurve
from roughstop.market.recent import Recent
from roughstop.models.power.outlook import PatternOutlook, RecentOutlook
from roughstop.models.power.periods import Periods
from roughstop.models.power.quoted_outlook import QuotedOutlook
from roughstop.schema.power import RoughElectricity


class Shaping(NamedTuple):
    """outlook: what the recent prices say, if there are any.

    prices: what gives the expected prices, unless the request's curve does so as it is.
    """

    outlook: RecentOutlook | None = None
    prices: Periods | QuotedOutlook | PatternOutlook | None = None


def shaping_of(parameters: RoughElectricity, calendar: Calendar) -> Shaping:
    """Returns what shapes the expected prices: recent prices, or a pattern under a link."""
    if parameters.recent_prices or (parameters.link and parameters.forwards and parameters.pattern):
        return _cached(parameters.model_dump_json(by_alias=True), repr(calendar), calendar)
    return Shaping()


@lru_cache(maxsize=8)
def _cached(fields: str, _: str, calendar: Calendar) -> Shaping:
    """Returns `shaping_of` the parameters with this JSON.

    The unnamed argument is the calendar's repr, which tells its time zones apart in the cache.
    """
    parameters = RoughElectricity.model_validate_json(fields)
    recent = Recent.of(parameters, calendar) if parameters.recent_prices else None
    if parameters.forwards:
        hourly = (parameters.pattern and parameters.pattern.hourly) or (recent and recent.hourly)
        periods = Periods(parameters, QuotedCurve.of(parameters, calendar), bool(hourly))
        quoted = QuotedOutlook(parameters, recent, periods) if recent else None
        return Shaping(quoted, quoted or periods)
    assert recent is not None
    if parameters.returns_to_pattern:
        return Shaping(returning := PatternOutlook(parameters, recent), returning)
    return Shaping(RecentOutlook(parameters, recent))
