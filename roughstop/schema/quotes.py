"""Quotes of options, as a chain's file holds them and a calibration takes them."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from roughstop.schema.fields import (
    MAX_AMOUNT,
    MAX_YEARS,
    Answer,
    AnyCase,
    Part,
    PositiveAmount,
    Range,
    if_known,
)
from roughstop.schema.times import DateOr
from roughstop.tables.skips import Skip

MAX_QUOTES = 50_000
MAX_QUOTED_VOLATILITY = 1000.0

_Price = Annotated[float, Range(0, MAX_AMOUNT)]
_Volatility = Annotated[float, Range(0, MAX_QUOTED_VOLATILITY)]


class Quote(Part):
    """A bid and an ask: in money with a payoff, or in Black's volatility."""

    payoff: Annotated[Literal["put", "call"], AnyCase] | None = if_known("Required with prices.")
    strike: PositiveAmount
    maturity: Annotated[float | str, DateOr(Range(-MAX_YEARS, MAX_YEARS))] = Field(
        description="In years, or a date."
    )
    bid: _Price | None = if_known("Per unit.")
    ask: _Price | None = if_known("Per unit.")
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


class Skipped(Answer):
    """What a file held that could not be read."""

    reason: str
    count: int = Field(description="In a chain, a row with a call and a put counts as two.")
    first_row: int | None = Field(default=None, description="In the file, counted from 1.")

    @classmethod
    def tally(cls, skips: Sequence[Skip]) -> list[Self]:
        """One for each reason, the most common first."""
        first = {reason: row for row, reason in reversed(skips)}
        counts = Counter(each.reason for each in skips).most_common()
        return [cls(reason=why, count=count, first_row=first[why]) for why, count in counts]


class Chain(Answer):
    """An option chain, as it was read from a file."""

    valuation_date: str | None = Field(description="Null if the file does not say.")
    spot: float | None = Field(description="Null if the file does not say.")
    quotes: list[Quote]
    skipped: list[Skipped]
    notes: list[str] = Field(default=[], description="What was worked out in reading the file.")
