"""What a model's parameter type tells without torch: defaults, cost, and where its code lives."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

from roughstop.errors import FieldError
from roughstop.schema.fields import Part

# Beyond this standard deviation of the log-spot, no feasible sample represents the law.
MAX_LOG_DEVIATION = 5.0

# One fit covers strikes so many standard deviations out, also after the spot has made this move.
REACH, SPOT_MOVE = 3.5, 0.06

# How conditional means are taken for the martingale: in closed form along one normal, by fresh
# continuations, or not at all.
Conditioning = Literal["exact", "nested", "none"]


class ModelParameters(Part):
    """Base of all parameter types."""

    simulator: ClassVar[str]
    pricer: ClassVar[str] = "roughstop.european.closed_form:europeans"
    title: ClassVar[str]
    equation: ClassVar[str]
    example: ClassVar[dict[str, Any]]
    conditioning: ClassVar[Conditioning] = "exact"
    default_dates: ClassVar[int] = 50
    default_steps: ClassVar[dict[str, int]] = {}  # least steps to maturity, by accuracy
    if_negative: ClassVar[str] = ""  # what to do about a price that must be above 0

    @property
    def positive(self) -> bool:
        """Whether the underlying cannot be negative."""
        return True

    @property
    def observed(self) -> tuple[str, ...]:
        """What each point of a path holds, besides its time."""
        return ("spot",)

    def step_demand(self, maturity: float) -> float:
        """How many times the default steps these parameters need for the usual accuracy."""
        return 1.0

    def fit_spot(self, pays_cash: bool) -> float:
        """The spot for which value functions are fitted, and which serves this one."""
        return 1.0

    def strike_position(self, strike: float) -> float:
        """A strike on the scale on which options are alike, wherever the spot is."""
        raise NotImplementedError

    def strike_reach(self, maturity: float) -> tuple[float, float]:
        """The least and the greatest position of the strikes that one fit serves."""
        raise NotImplementedError

    def faults(self, maturity: float) -> Iterator[FieldError]:
        """What is wrong with the parameters in the light of the maturity."""
        yield from ()
