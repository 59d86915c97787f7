"""Term structures in a request: curves and cash dividends."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, Discriminator, Field, Tag

from roughstop.schema.fields import MAX_AMOUNT, Amount, AnyCase, Part, Range, Rate, Variance
from roughstop.schema.times import Time

MAX_CURVE_POINTS = 5000
MAX_DIVIDENDS = 200


class PricePoint(Part):
    """A point of a forward curve."""

    time: Time
    value: Amount


class VariancePoint(Part):
    """A point of a forward variance curve."""

    time: Time
    value: Variance


class RatePoint(Part):
    """A continuously compounded zero rate, from the valuation to `time`."""

    time: Time
    value: Rate


class Dividend(Part):
    """Cash that leaves the spot on an ex-date, or just after a number of years."""

    time: Time
    amount: Annotated[float, Range(0, MAX_AMOUNT)]


_Point = TypeVar("_Point", PricePoint, VariancePoint, RatePoint)


def _in_time_order(points: Sequence[_Point]) -> list[_Point]:
    """Sort a curve's points by time, unless any is a date: their order needs the valuation date."""
    if any(isinstance(point.time, str) for point in points):
        return list(points)
    return sorted(points, key=lambda point: point.time)


def _number_or_curve(value: object) -> str:
    return "<curve>" if isinstance(value, list | tuple) else "<number>"


_Length = Field(min_length=1, max_length=MAX_CURVE_POINTS)
_Ordered = AfterValidator(_in_time_order)
PriceCurve = Annotated[list[PricePoint], _Length, _Ordered]
Variances = Annotated[
    Annotated[Variance, Tag("<number>")]
    | Annotated[list[VariancePoint], _Length, _Ordered, Tag("<curve>")],
    Discriminator(_number_or_curve),
]
ZeroRates = Annotated[
    Annotated[Rate, Tag("<number>")]
    | Annotated[list[RatePoint], _Length, _Ordered, Tag("<curve>")],
    Discriminator(_number_or_curve),
]
# A field that came after the first release is left out of a completed request unless it is used,
# so that a request from before an upgrade still equals its repeat.
CurveShape = Annotated[
    Literal["linear", "steps"],
    AnyCase,
    Field(
        description="With `steps`, a curve's value holds from its time until the next point's.",
        exclude_if=lambda shape: shape == "linear",
    ),
]
