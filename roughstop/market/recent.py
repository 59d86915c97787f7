"""A power model's recent prices, placed in time before its spot."""

from typing import NamedTuple, Self

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import DAY, Calendar
from roughstop.schema.power import RoughElectricity
from roughstop.schema.recent import RecentPrice

_SECOND = DAY / 86_400
_CLOCK = len("2027-01-04T13:00:00")


class Recent(NamedTuple):
    """The prices that are known at the valuation, oldest first. The last is the spot, at time 0.

    calendar: the request's; without a valuation date, the latest price's time stands in.
    today: the given price that the spot replaces, if there is one.
    later: how many given prices lie after the valuation, and were left out.
    """

    times: Array
    prices: Array
    calendar: Calendar
    today: float | None
    later: int

    @classmethod
    def of(cls, model: RoughElectricity, calendar: Calendar) -> Self:
        given = model.recent_prices or []
        if calendar.valuation is None:
            calendar = Calendar.of(max(each.time for each in given))
        times = np.array([_years(each, calendar) for each in given])
        values, past = np.array([each.value for each in given]), times < -_SECOND / 2
        today = values[np.abs(times) <= _SECOND / 2].tolist()
        # Two ways of writing one instant count as one price.
        _, first, groups = np.unique(
            np.rint(times[past] / _SECOND), return_index=True, return_inverse=True
        )
        prices = np.bincount(groups, values[past]) / np.bincount(groups)
        return cls(
            np.append(times[past][first], 0.0),
            np.append(prices, model.spot),
            calendar,
            today[0] if today else None,
            len(given) - int(past.sum()) - len(today),
        )

    @property
    def hourly(self) -> bool:
        return len(self.times) > 2 and bool(np.median(np.diff(self.times)) < DAY / 12)


def _years(price: RecentPrice, calendar: Calendar) -> float:
    """A bare date is now if it is the valuation's. Without a time zone there, the clock counts."""
    assert calendar.valuation is not None
    if price.time == calendar.valuation.date().isoformat():
        return 0.0
    return calendar.years(price.time if calendar.valuation.tzinfo else price.time[:_CLOCK])
