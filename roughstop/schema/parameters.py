"""The base of the models' parameter types: what planning needs of a model, without torch."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

from roughstop.errors import FieldError
from roughstop.schema.fields import Part

# Beyond this standard deviation of the log-spot, no feasible sample represents the law.
MAX_LOG_DEVIATION = 5.0

# One fit serves the strikes within REACH standard deviations of the money, even after the log-spot
# has moved by SPOT_MOVE.
REACH, SPOT_MOVE = 3.5, 0.06

# How the dual martingale's conditional means are taken: in closed form along one normal, over inner
# paths, or not at all.
Conditioning = Literal["exact", "nested", "none"]


class ModelParameters(Part):
    """The parameters of a model, as a request gives them."""

    # The simulator's class and the European pricer, each as `module:name`.
    simulator: ClassVar[str]
    pricer: ClassVar[str] = "roughstop.european.closed_form:europeans"
    # For GET /models, as is the class's docstring. `example` is a request without `model.type`.
    title: ClassVar[str]
    equation: ClassVar[str]
    example: ClassVar[dict[str, Any]]
    conditioning: ClassVar[Conditioning] = "exact"
    simulated_european: ClassVar[bool] = False  # even of a put without cash dividends
    finer_rule: ClassVar[int] = 1  # times the branches of value tables, on that much fewer paths
    default_dates: ClassVar[int] = 50  # exercise dates, if a request names no exercise
    default_steps: ClassVar[dict[str, int]] = {}  # the least steps to maturity, by accuracy
    if_negative: ClassVar[str] = ""  # advice to add when a price is refused for not being above 0

    @property
    def positive(self) -> bool:
        """Whether the underlying cannot be negative."""
        return True

    @property
    def observed(self) -> tuple[str, ...]:
        """The names of the values that a user's path gives at each point, besides the time."""
        return ("spot",)

    def exercised_when_calm(self, sign: int) -> bool:
        """Whether a call (`sign` 1) or a put (−1) is exercised where the variance is nearly 0."""
        return False

    def step_demand(self, maturity: float) -> float:
        """Returns the multiple of the default steps that these parameters need."""
        return 1.0

    @property
    def shares_fits(self) -> bool:
        """Whether a value function that is fitted at the `fit_spot` serves this spot too."""
        return True

    def fit_spot(self, pays_cash: bool) -> float:
        """Returns the spot at which value functions are fitted, so that other spots can reuse them.

        It is 1 where prices scale with the spot. `pays_cash` says whether there are cash dividends.
        """
        return 1.0

    def strike_position(self, strike: float) -> float:
        """Returns a strike's moneyness, on the scale on which the model's buckets are laid out."""
        raise NotImplementedError

    def strike_reach(self, maturity: float) -> tuple[float, float]:
        """Returns the least and the greatest moneyness of the bucket around the money."""
        raise NotImplementedError

    def faults(self, maturity: float) -> Iterator[FieldError]:
        """Yields the faults that involve several parameters, or the maturity in years."""
        yield from ()
