"""The terms of a contract, in money and years. Free of torch."""

from dataclasses import dataclass

from roughstop.contracts.volumes import Limits
from roughstop.schema.times import SAME_TIME


@dataclass(frozen=True)
class Vanilla:
    """A call (sign 1) or a put (sign −1)."""

    sign: int
    strike: float


@dataclass(frozen=True)
class Polynomials:
    """G(X_t) + ∫L(X_s)ds, by the coefficients of G and L from degree 0 up."""

    terminal: tuple[float, ...]
    running: tuple[float, ...] = ()
    strike = None


Payoff = Vanilla | Polynomials
IDENTITY = Polynomials((0.0, 1.0))


@dataclass(frozen=True)
class Exercise:
    """When the holder may stop: at `times`, which rise to the maturity, and perhaps today.

    An `american` holder may at any time. `even` times are the `exercise_dates` of a request.
    """

    times: tuple[float, ...]
    today: bool
    american: bool = False
    even: bool = False

    @property
    def maturity(self) -> float:
        return self.times[-1]

    def later(self, years: float) -> "Exercise":
        """What is left after a time, which must end before maturity."""
        left = [time - years for time in self.times]
        today = self.american or self.even or any(abs(time) <= SAME_TIME for time in left)
        return Exercise(tuple(time for time in left if time > SAME_TIME), today, self.american)


@dataclass(frozen=True)
class Contract:
    """A payoff for each row, and when they may be taken: once, or within a swing's `limits`."""

    payoffs: tuple[Payoff, ...]
    exercise: Exercise
    limits: Limits | None = None
