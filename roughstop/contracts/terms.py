"""The terms of a contract, in money and years. Free of torch."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from roughstop.contracts.inventory import Inventory
from roughstop.contracts.lattice import Lattice
from roughstop.contracts.path_terms import Knock, PathTerms
from roughstop.contracts.quotas import Quotas
from roughstop.contracts.volumes import Limits, Nodes, VolumeGrid
from roughstop.market.market import Market
from roughstop.schema.payoffs import PAYOFFS, PayoffKind
from roughstop.schema.times import LEAST_MATURITY, SAME_TIME


class Payoff(NamedTuple):
    """What one row pays. `name` is its key in `PAYOFFS`.

    A polynomial G(X_t) + ∫L(X_s)ds has no strike, but the coefficients of G as `terminal` and of L
    as `running`, from degree 0 up.
    """

    name: str
    strike: float | None = None
    terminal: tuple[float, ...] = ()
    running: tuple[float, ...] = ()

    @property
    def kind(self) -> PayoffKind:
        return PAYOFFS[self.name]


IDENTITY = Payoff("identity", terminal=(0.0, 1.0))

AnyLimits = Limits | Quotas | Inventory


@lru_cache(maxsize=8)
def volume_grid_of(limits: AnyLimits) -> Nodes:
    """Returns the nodes at which the value of a contract with these limits is fitted."""
    return VolumeGrid(limits) if isinstance(limits, Limits) else Lattice(limits)


def cum_dividend(market: Market, years: float) -> Market:
    """Returns the market from which these years pass, with the dividends that are then still due.

    A dividend leaves the spot at the close before its ex-date. But a valuation later that evening
    still has a cum-dividend spot, so time that ends there must not pay it.
    """
    calendar = market.calendar
    if not (market.dividends and calendar.valuation):
        return market
    close = max(calendar.years(str(calendar.clock_at(years).date())), 0.0)
    dividends = tuple(
        each._replace(time=max(each.time, years)) if abs(each.time - close) <= SAME_TIME else each
        for each in market.dividends
    )
    return replace(market, dividends=dividends)


def spot_after(market: Market, spot: float, years: float) -> float:
    """Returns what the dividends of these years leave of a spot. They never take it below 0."""
    return max(cum_dividend(market, years).after_dividends(spot, years), min(spot, 0.0))


@dataclass(frozen=True)
class Exercise:
    """When the holder may exercise: at `times`, which rise to the maturity, and perhaps `today`.

    An `american` holder may do so at any time. Nobody may before `start`. `even` says that the
    times are the evenly spaced `exercise_dates` of a request.
    """

    times: tuple[float, ...]
    today: bool
    american: bool = False
    even: bool = False
    start: float = 0.0

    @property
    def maturity(self) -> float:
        return self.times[-1]

    @property
    def allowed(self) -> tuple[float, ...]:
        """The `times` from `start` on. A grid has no point at the others."""
        return tuple(each for each in self.times if each >= self.start - SAME_TIME)

    def later(self, years: float) -> "Exercise":
        """Returns the rights that are left after a time, which must end before maturity."""
        if not years:  # a right to exercise today is none of the `times`, and still stands
            return self
        left = [time - years for time in self.times]
        today = self.american or self.even or any(abs(time) <= SAME_TIME for time in left)
        found = Exercise(tuple(time for time in left if time > SAME_TIME), today, self.american)
        return found.not_before(self.start - years)

    def at_maturity(self) -> "Exercise":
        """Returns the one right of a European with the same maturity."""
        return Exercise((self.maturity,), today=False)

    def not_before(self, start: float) -> "Exercise":
        """Returns the rights without those before a time."""
        return replace(self, today=False, start=start) if start > self.start + SAME_TIME else self


@dataclass(frozen=True)
class Contract:
    """The payoffs of some rows, which differ in their strike alone, and when they may be taken.

    The holder exercises once, or with `limits` nominates a volume on each date, as in a swing or a
    storage, whose payoff is a call without a strike.
    With `path`, a put or a call is an Asian, a lookback or a barrier option.
    """

    payoffs: tuple[Payoff, ...]
    exercise: Exercise
    limits: AnyLimits | None = None
    path: PathTerms | None = None

    @property
    def kind(self) -> PayoffKind:
        return self.payoffs[0].kind

    @property
    def is_vanilla(self) -> bool:
        """Whether it is a plain put or call with one exercise, so that strikes can share a fit."""
        return bool(self.kind.sign) and not (self.limits or self.path)

    @property
    def implementation(self) -> str:
        """The `Claim` class of a single exercise, as `module:Class`."""
        return (self.path or self.kind).implementation

    @property
    def events(self) -> tuple[float, ...]:
        """The times after today of its fixings, or at which its barrier is looked at."""
        return self.path.times if self.path else ()

    @property
    def bridged(self) -> bool:
        """Whether it has a continuous barrier, which may be hit between two points of a grid."""
        return isinstance(self.path, Knock) and self.path.continuous

    @property
    def edge(self) -> float | None:
        """The spot at which its next event has a jump or a kink: a barrier, or a past extreme."""
        path = self.path
        if isinstance(path, Knock):
            return path.level
        if not path or path.averaged or not path.past:
            return None
        return max(path.past) if path.direction(self.kind.sign) > 0 else min(path.past)

    def later(self, years: float, market: Market, spot: float) -> "Contract":
        """Returns what is left after a time in which only dividends move the spot."""
        path = self.path
        if path and years:
            path = path.later(years, lambda time: spot_after(market, spot, time))
        return replace(self, exercise=self.exercise.later(years), path=path)

    def payoff_after(
        self, years: float, market: Market, spot: float, strike: float | None
    ) -> tuple[float, float]:
        """Returns what a path-dependent row pays after such a time, or at maturity if sooner.

        The first figure is for exercise, and the second is a rebate that has fallen due.
        """
        expired = years > self.exercise.maturity - LEAST_MATURITY
        years = self.exercise.maturity if expired else years
        path = self.later(years, market, spot).path
        assert path is not None
        left = spot_after(market, spot, years)
        return path.payoff(self.kind.sign, strike, left)[0], path.due(left, expired)
