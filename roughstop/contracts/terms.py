"""The terms of a contract, in money and years. Free of torch."""

from dataclasses import dataclass
from typing import NamedTuple

from roughstop.contracts.volumes import Limits
from roughstop.schema.payoffs import PAYOFFS, PayoffKind
from roughstop.schema.times import SAME_TIME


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


@dataclass(frozen=True)
class Exercise:
    """When the holder may exercise: at `times`, which rise to the maturity, and perhaps `today`.

    An `american` holder may do so at any time from `start` on. `even` says that the times are the
    evenly spaced `exercise_dates` of a request.
    """

    times: tuple[float, ...]
    today: bool
    american: bool = False
    even: bool = False
    start: float = 0.0

    @property
    def maturity(self) -> float:
        return self.times[-1]

    def later(self, years: float) -> "Exercise":
        """Returns the rights that are left after a time, which must end before maturity."""
        left = [time - years for time in self.times]
        today = self.american or self.even or any(abs(time) <= SAME_TIME for time in left)
        return Exercise(tuple(time for time in left if time > SAME_TIME), today, self.american)


@dataclass(frozen=True)
class Contract:
    """The payoffs of some rows, which differ in their strike alone, and when they may be taken.

    The holder exercises once, or with `limits` nominates a volume on each date, as in a swing.
    """

    payoffs: tuple[Payoff, ...]
    exercise: Exercise
    limits: Limits | None = None

    @property
    def kind(self) -> PayoffKind:
        return self.payoffs[0].kind

    @property
    def is_vanilla(self) -> bool:
        """Whether it is a put or a call with a single exercise, so that strikes can share a fit."""
        return bool(self.kind.sign) and not self.limits
