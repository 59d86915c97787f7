"""The terms by which a put or a call depends on the path, in money and years. Free of torch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from roughstop.schema.times import SAME_TIME

SpotAt = Callable[[float], float]  # the spot at a time, as it is assumed while that time passes


@dataclass(frozen=True, kw_only=True)
class _Watched:
    """The spot is looked at on the `times` to come, which rise, and perhaps `today`."""

    times: tuple[float, ...]
    today: bool = False

    def _passing(self, years: float) -> tuple[list[float], tuple[float, ...]]:
        """Returns the times that are over after these years, and how far off the others are."""
        over = [0.0] * self.today + [each for each in self.times if each <= years + SAME_TIME]
        return over, tuple(each - years for each in self.times if each > years + SAME_TIME)

    def due(self, spot: float, expired: bool) -> float:
        """Returns what it pays today without exercise, before maturity or if `expired` at it."""
        return 0.0


@dataclass(frozen=True, kw_only=True)
class Fixings(_Watched):
    """An Asian's fixings if `averaged`, and else a lookback's. `past` has the earlier prices."""

    averaged: bool
    past: tuple[float, ...] = ()
    window: int | None = None
    floating: bool = False

    @property
    def implementation(self) -> str:
        name = "asian:AsianClaim" if self.averaged else "lookback:LookbackClaim"
        return f"roughstop.contracts.path.{name}"

    @property
    def start(self) -> float:
        """The time from which there are enough fixings to exercise; ∞ if there never are."""
        lacking = (self.window or 1) - len(self.past) - self.today
        return 0.0 if lacking <= 0 else (*self.times, math.inf)[min(lacking - 1, len(self.times))]

    def direction(self, sign: int) -> int:
        """Returns 1 if a call (sign 1) or a put keeps the highest fixing, and −1 for the lowest."""
        return -sign if self.floating else sign

    def later(self, years: float, spot_at: SpotAt) -> Self:
        over, left = self._passing(years)
        return replace(self, times=left, today=False, past=(*self.past, *map(spot_at, over)))

    def payoff(self, sign: int, strike: float | None, spot: float) -> tuple[float, float]:
        """Returns what exercise pays today, and its derivative in the spot."""
        if self.start:
            return 0.0, 0.0
        prices = [*self.past, *[spot] * self.today][-(self.window or 0) :]
        if self.averaged:
            aggregate, weight = math.fsum(prices) / len(prices), self.today / len(prices)
        else:
            aggregate = max(prices) if self.direction(sign) > 0 else min(prices)
            weight = float(self.today and aggregate == spot)
        gain, slope = (
            (spot - aggregate, 1 - weight) if strike is None else (aggregate - strike, weight)
        )
        return max(sign * gain, 0.0), sign * slope * (sign * gain > 0)


@dataclass(frozen=True, kw_only=True)
class Knock(_Watched):
    """A barrier above the spot (`side` 1) or below it (−1), which knocks the option `out` or in.

    A `continuous` one is watched today and from then on. `touched` says that it has been hit.
    """

    side: int
    out: bool
    level: float
    rebate: float = 0.0
    continuous: bool = False
    touched: bool = False

    implementation = "roughstop.contracts.path.barrier:BarrierClaim"
    start = 0.0

    def beyond(self, spot: float) -> bool:
        return self.side * (spot - self.level) >= 0

    def touched_at(self, spot: float) -> bool:
        """Whether it has been hit, if this is today's spot."""
        return self.touched or (self.today and self.beyond(spot))

    def later(self, years: float, spot_at: SpotAt) -> Self:
        over, left = self._passing(years)
        seen = map(spot_at, over + [years] * self.continuous)
        touched = self.touched or any(map(self.beyond, seen))
        return replace(self, times=left, today=self.continuous, touched=touched)

    def payoff(self, sign: int, strike: float | None, spot: float) -> tuple[float, float]:
        """Returns what exercise pays today, and its derivative in the spot."""
        assert strike is not None
        if self.touched_at(spot) == self.out:
            return 0.0, 0.0
        gain = sign * (spot - strike)
        return max(gain, 0.0), float(sign * (gain > 0))

    def due(self, spot: float, expired: bool) -> float:
        return self.rebate * (self.touched_at(spot) == self.out and (self.out or expired))


PathTerms = Fixings | Knock
