"""Term structures in a request: curves and dividends."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Discriminator, Field, StrictBool, Tag, model_validator

from roughstop.errors import FieldError
from roughstop.schema.fields import (
    MAX_AMOUNT,
    Amount,
    AnyCase,
    Part,
    Range,
    Rate,
    Variance,
    if_known,
)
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
    """What leaves the spot on an ex-date, or just after a number of years."""

    time: Time
    amount: Annotated[float, Range(0, MAX_AMOUNT)] | None = if_known("In cash, for one share.")
    fraction: Annotated[float, Range(0, 1, "[)", percent_from=1)] | None = if_known(
        "In place of amount: that fraction of the spot."
    )

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if (self.amount is None) == (self.fraction is None):
            raise ValueError("needs an amount of cash or a fraction of the spot, and not both")
        return self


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
IsFuture = Annotated[
    StrictBool,
    Field(
        description="Whether the spot is a future's price, which has no drift.",
        exclude_if=lambda future: not future,
    ),
]


def future_faults(dividend_yield: object, dividends: Sequence[Dividend]) -> Iterator[FieldError]:
    """Yields what a model whose spot is a future's price must not have."""
    for name, given in (("dividend_yield", dividend_yield), ("dividends", dividends)):
        if given:
            yield FieldError(f"/model/{name}", "cannot stand beside future, which pays nothing")
