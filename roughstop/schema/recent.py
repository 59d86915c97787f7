"""The prices of the last days or hours, which tell the power model where the price stands."""

from collections import Counter
from typing import Annotated

from pydantic import AfterValidator, Field

from roughstop.schema.fields import Amount, Part
from roughstop.schema.times import Date

MAX_RECENT_PRICES = 1000


class RecentPrice(Part):
    """The price of one past day or hour."""

    time: Date
    value: Amount


def _once_each(prices: list[RecentPrice]) -> list[RecentPrice]:
    time, count = Counter(each.time for each in prices).most_common(1)[0]
    if count > 1:
        raise ValueError(f"has {count} prices for {time}; keep one, or average them")
    return prices


RecentPrices = Annotated[
    list[RecentPrice], Field(min_length=1, max_length=MAX_RECENT_PRICES), AfterValidator(_once_each)
]
