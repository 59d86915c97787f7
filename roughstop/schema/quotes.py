"""Quotes of options, as a chain's file holds them and a calibration takes them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from roughstop.schema.fields import (
    AnyCase,
    Part,
    PositiveAmount,
    Price,
    Range,
    if_known,
)
from roughstop.schema.reading import Reading
from roughstop.schema.times import AnyTime

MAX_QUOTES = 50_000

_Volatility = Annotated[float, Range(0, 1000.0)]


class Quote(Part):
    """An option's bid and ask: as prices, which need a payoff, or as Black's volatilities."""

    payoff: Annotated[Literal["put", "call"], AnyCase] | None = if_known("Required with prices.")
    strike: PositiveAmount
    maturity: AnyTime = Field(description="In years, or a date.")
    bid: Price | None = if_known("A price per unit of the underlying.")
    ask: Price | None = if_known("A price per unit of the underlying.")
    bid_volatility: _Volatility | None = if_known("As a decimal, in place of the bid.")
    ask_volatility: _Volatility | None = if_known("As a decimal, in place of the ask.")
    forward: PositiveAmount | None = if_known("The forward that the volatilities refer to.")

    @model_validator(mode="after")
    def _in_one_unit(self) -> Self:
        priced = self.bid is not None or self.ask is not None
        if priced and (self.bid_volatility is not None or self.ask_volatility is not None):
            raise ValueError("has both prices and volatilities; keep one pair")
        if priced and self.payoff is None:
            raise ValueError("has prices, and so needs a payoff: put or call")
        return self


class Chain(Reading):
    """An option chain, as it was read from a file."""

    underlying: str | None = Field(default=None, description="Null if the file does not say.")
    valuation_date: str | None = Field(description="Null if the file does not say.")
    spot: float | None = Field(description="Null if the file does not say.")
    quotes: list[Quote]

    def rows(self) -> list[dict[str, Any]]:
        """One record for each quote, as `pandas.DataFrame` takes them."""
        return [each.model_dump() for each in self.quotes]
