"""The market's implied volatilities, as a request gives them."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from roughstop.schema.fields import Part, Range
from roughstop.schema.times import Time

MAX_SURFACE_EXPIRIES, MAX_SMILE_POINTS, MAX_SURFACE_POINTS = 400, 2000, 50_000

_LEAST_STEP = 1e-6  # relative, from one moneyness to the next
_PERCENT_FROM = 10.0  # a smile with its middle above this, and none below 1, is in another unit
_RATIO = "it is the strike over the forward, and 1 at the money"


class Smile(Part):
    """The Black volatilities of the Europeans of one expiry."""

    time: Time = Field(description="The expiry, in years or as a date.")
    moneyness: list[Annotated[float, Range(1e-4, 1e4, why=_RATIO)]] = Field(
        min_length=1,
        max_length=MAX_SMILE_POINTS,
        description="Each strike over the forward, which is net of dividends; in rising order.",
    )
    volatilities: list[Annotated[float, Range(0, 5, "()", percent_from=5)]] = Field(
        min_length=1,
        max_length=MAX_SMILE_POINTS,
        description="One for each moneyness, as decimals.",
    )

    @field_validator("moneyness")
    @classmethod
    def _rising_ratios(cls, values: list[float]) -> list[float]:
        for index, (low, high) in enumerate(pairwise(values), 1):
            if high < low * (1 + _LEAST_STEP):
                raise ValueError(f"must rise, but at index {index}, {high:g} follows {low:g}")
        if (middle := values[(len(values) - 1) // 2]) > _PERCENT_FROM and values[0] > 1:
            raise ValueError(f"lies around {middle:g}, like per cent or strikes; {_RATIO}")
        return values

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.moneyness) != len(self.volatilities):
            raise ValueError(
                f"has {len(self.moneyness):,} values of moneyness and "
                f"{len(self.volatilities):,} volatilities; give one for each"
            )
        return self


def _within_limit(smiles: list[Smile]) -> list[Smile]:
    if (points := sum(len(each.moneyness) for each in smiles)) > MAX_SURFACE_POINTS:
        raise ValueError(f"has {points:,} points; the limit is {MAX_SURFACE_POINTS:,}")
    return smiles


SmileList = Annotated[
    list[Smile], Field(min_length=1, max_length=MAX_SURFACE_EXPIRIES), AfterValidator(_within_limit)
]
