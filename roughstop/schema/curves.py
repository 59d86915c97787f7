"""Term structures in a request: curves and cash dividends."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, TypeVar

from pydantic import AfterValidator, Field

from roughstop.grid import SAME_TIME
from roughstop.schema.fields import MAX_AMOUNT, Part, PositiveAmount, Range, Time, Variance

MAX_CURVE_POINTS = 5000
MAX_DIVIDENDS = 200


class PricePoint(Part):
    """A point of a forward curve."""

    time: Time
    value: PositiveAmount


class VariancePoint(Part):
    """A point of a forward variance curve."""

    time: Time
    value: Variance


class Dividend(Part):
    """Cash that leaves the spot just after the last simulated point at or before `time`."""

    time: Time
    amount: Annotated[float, Range(0, MAX_AMOUNT)]


_Point = TypeVar("_Point", PricePoint, VariancePoint)


def _in_time_order(points: Sequence[_Point]) -> list[_Point]:
    ordered = sorted(points, key=lambda point: point.time)
    for earlier, later in pairwise(ordered):
        if later.time - earlier.time <= SAME_TIME:
            raise ValueError(f"has two points at time {later.time:g}; keep one")
    return ordered


_Length = Field(min_length=1, max_length=MAX_CURVE_POINTS)
PriceCurve = Annotated[list[PricePoint], _Length, AfterValidator(_in_time_order)]
VarianceCurve = Annotated[list[VariancePoint], _Length, AfterValidator(_in_time_order)]
