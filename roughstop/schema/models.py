"""The parameter type of each model, and the union `AnyModel` that registers them.

Users see each model's docstring and field descriptions, through GET /models.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import Field

from roughstop.errors import FieldError
from roughstop.schema.curves import (
    MAX_DIVIDENDS,
    CurveShape,
    Dividend,
    IsFuture,
    Variances,
    ZeroRates,
    future_faults,
)
from roughstop.schema.fields import (
    MAX_AMOUNT,
    Amount,
    PositiveAmount,
    Range,
    Variance,
    Volatility,
)
from roughstop.schema.parameters import MAX_LOG_DEVIATION, REACH, SPOT_MOVE, ModelParameters
from roughstop.schema.power import RoughElectricity
from roughstop.schema.remembering import remembered
from roughstop.schema.times import SAME_TIME

# Cash dividends make a fit depend on the spot. It is then made at a log-spot that is rounded to a
# multiple of this step.
SPOT_STEP = math.log(10) / 6

BergomiHurst = Annotated[float, Range(0, 1, "()")]
Eta = Annotated[float, Range(0, 10, "[)", percent_from=10)]
BergomiRho = Annotated[
    float, Range(-1, 0, why="with a positive correlation the spot is no martingale")
]
HestonHurst = Annotated[float, Range(0, 0.5, "(]")]
HestonRho = Annotated[float, Range(-1, 1)]
Kappa = Annotated[float, Range(0, 100)]


class Fbm(ModelParameters):
    """Fractional Brownian motion, the first example of the paper that roughstop reproduces."""

    simulator = "roughstop.models.gaussian.fbm:FbmModel"
    title = "Fractional Brownian motion"
    equation = "X_t = spot + sigma·B^H_t"
    example: ClassVar[dict[str, Any]] = {
        "model": {"hurst": 0.1},
        "payoff": "identity",
        "maturity": 1.0,
    }
    default_dates = 100

    type: Literal["fbm"]
    hurst: Annotated[float, Range(0, 1)] = Field(
        description="The Hurst exponent. Below 0.5, paths are rough."
    )
    sigma: Annotated[float, Range(0, MAX_AMOUNT)] = Field(
        default=1.0, description="Standard deviation after one year, in the units of the spot."
    )
    spot: Amount = Field(default=0.0, description="The value today.")

    @property
    def positive(self) -> bool:
        return False

    def fit_spot(self, pays_cash: bool) -> float:
        return 0.0

    def strike_position(self, strike: float) -> float:
        return strike - self.spot

    def strike_reach(self, maturity: float) -> tuple[float, float]:
        reach = REACH * max(self.sigma * float(maturity**self.hurst), 1e-15) if self.sigma else 1.0
        return -reach, reach


class EquityParameters(ModelParameters):
    """A share whose price grows at the interest rate, less its dividends."""

    spot: PositiveAmount = Field(description="The price today.")
    dividend_yield: ZeroRates = Field(
        default=0.0,
        description="Continuous yield, as a decimal: a number or a curve of zero rates.",
    )
    dividends: list[Dividend] = Field(
        default=[], max_length=MAX_DIVIDENDS, description="By ex-date or in years."
    )
    future: IsFuture = False

    # `module:name` of its `SmileModel`; a model without one has a flat smile at its peak variance.
    smile_model: ClassVar[str | None] = None

    @property
    def observed(self) -> tuple[str, ...]:
        return ("spot", "variance") if self.conditioning == "nested" else ("spot",)

    def peak_variance(self) -> float:
        """Returns an upper bound on the expected variance per year, at any time."""
        raise NotImplementedError

    @property
    def bridge_order(self) -> float:
        """The power of the step with which a Brownian bridge misses a continuous barrier's hits.

        It leaves out the skew within a step Δ, which is of order Δ^H. That acts on the part of the
        paths that are within √Δ of the barrier.
        """
        return min(getattr(self, "hurst", 0.5) + 0.5, 1.0)

    def fit_spot(self, pays_cash: bool) -> float:
        return math.exp(SPOT_STEP * round(math.log(self.spot) / SPOT_STEP)) if pays_cash else 1.0

    def strike_position(self, strike: float) -> float:
        return math.log(strike / self.spot)

    def strike_reach(self, maturity: float) -> tuple[float, float]:
        reach = REACH * math.sqrt(self.peak_variance() * maturity) + SPOT_MOVE
        return -reach, reach

    def faults(self, maturity: float) -> Iterator[FieldError]:
        if self.future:
            yield from future_faults(self.dividend_yield, self.dividends)
        for index, dividend in enumerate(self.dividends):
            if not isinstance(dividend.time, str) and dividend.time > maturity + SAME_TIME:
                yield FieldError(
                    f"/model/dividends/{index}/time",
                    f"must be in [0, {maturity:g}]: a dividend after maturity has no effect",
                )
        if math.sqrt(self.peak_variance() * maturity) > MAX_LOG_DEVIATION:
            yield FieldError(
                "/maturity",
                f"volatility × √maturity must be at most {MAX_LOG_DEVIATION:g}, "
                "since simulation cannot represent a wider law. A number here is in years, "
                "not days; with valuation_date it may be a date",
            )


class BlackScholes(EquityParameters):
    """Geometric Brownian motion."""

    simulator = "roughstop.models.equity.black_scholes:BlackScholesModel"
    title = "Black-Scholes"
    equation = "dS/S = (rate − dividend_yield)dt + sigma·dB"
    example: ClassVar[dict[str, Any]] = {
        "model": {"spot": 36, "sigma": 0.2},
        "strikes": [40],
        "maturity": 1.0,
        "rate": 0.06,
    }

    type: Literal["black_scholes"]
    sigma: Volatility = Field(description="Volatility, as a decimal.")

    def peak_variance(self) -> float:
        return self.sigma**2


@remembered
def _peak(xi: Variances) -> float:
    return max(point.value for point in xi) if isinstance(xi, list) else xi


class RoughBergomi(EquityParameters):
    """Lognormal rough volatility (Bayer, Friz and Gatheral)."""

    simulator = "roughstop.models.bergomi.model:BergomiModel"
    pricer = "roughstop.european.bergomi:europeans"
    smile_model = "roughstop.smiles.bergomi:BergomiSmileModel"
    title = "Rough Bergomi"
    equation = (
        "dS/S = (rate − dividend_yield)dt + √V·dB, V = xi·exp(eta·Y − eta²t^2H/2), "
        "Y_t = √(2H)∫(t − s)^(H−½)dW_s, d⟨B, W⟩ = rho·dt"
    )
    example: ClassVar[dict[str, Any]] = {
        "model": {"spot": 100, "hurst": 0.07, "eta": 1.9, "rho": -0.9, "xi": 0.09},
        "strikes": [90, 100, 110],
        "maturity": 1.0,
        "rate": 0.05,
        "exercise_dates": 12,
    }
    conditioning = "nested"
    default_steps: ClassVar[dict[str, int]] = {"fast": 48, "standard": 192, "high": 480}
    simulated_european = True

    type: Literal["rough_bergomi"]
    hurst: BergomiHurst = Field(
        description="The variance's Hurst exponent: the lower, the rougher."
    )
    eta: Eta = Field(description="Volatility of variance.")
    rho: BergomiRho = Field(description="Correlation of spot and variance.")
    xi: Variances = Field(description="Forward variance: a volatility of 20% is 0.04.")
    curve_shape: CurveShape = "linear"

    def peak_variance(self) -> float:
        return _peak(self.xi)


class RoughHeston(EquityParameters):
    """Affine rough volatility (El Euch and Rosenbaum); Heston's model at hurst 0.5."""

    simulator = "roughstop.models.heston.model:HestonModel"
    pricer = "roughstop.european.heston:europeans"
    smile_model = "roughstop.smiles.heston:HestonSmileModel"
    title = "Rough Heston"
    equation = (
        "dS/S = (rate − dividend_yield)dt + √V·dB, "
        "V_t = v0 + ∫(t − s)^(H−½)/Γ(H+½)·(kappa·(theta − V_s)ds + sigma·√V_s·dW_s), "
        "d⟨B, W⟩ = rho·dt"
    )
    example: ClassVar[dict[str, Any]] = {
        "model": {
            "spot": 100,
            "hurst": 0.1,
            "v0": 0.04,
            "kappa": 0.3,
            "theta": 0.04,
            "sigma": 0.4,
            "rho": -0.7,
        },
        "strikes": [95, 105],
        "maturity": 1.0,
        "rate": 0.03,
        "exercise_dates": 12,
    }
    conditioning = "nested"
    default_steps: ClassVar[dict[str, int]] = {"fast": 48, "standard": 128, "high": 256}
    finer_rule = 2  # for its skewed steps; `benchmarks.speed` set it

    type: Literal["rough_heston"]
    hurst: HestonHurst = Field(description="The variance's Hurst exponent; 0.5 is Heston's model.")
    v0: Variance | None = Field(default=None, description="The variance today, unless xi is given.")
    kappa: Kappa = Field(description="Speed of mean reversion.")
    theta: Variance | None = Field(
        default=None, description="The variance in the long run, unless xi is given."
    )
    sigma: Volatility = Field(description="Volatility of variance.")
    rho: HestonRho = Field(description="Correlation of spot and variance.")
    xi: Variances | None = Field(
        default=None, description="Forward variance, in place of v0 and theta."
    )
    curve_shape: CurveShape = "linear"

    def peak_variance(self) -> float:
        return max(self.v0 or 0.0, self.theta or 0.0, _peak(self.xi or 0.0))

    def exercised_when_calm(self, sign: int) -> bool:
        return sign * self.rho < -0.2

    def step_demand(self, maturity: float) -> float:
        """Returns sigma²·maturity^(2·hurst)/(6·peak variance), kept within [1, 4].

        Where its noise takes the variance to 0 within a few steps, the early-exercise premium
        converges slowly.
        """
        noise = self.sigma**2 * maturity ** (2 * self.hurst)
        return min(max(float(noise) / (6 * self.peak_variance() or math.inf), 1.0), 4.0)

    def faults(self, maturity: float) -> Iterator[FieldError]:
        for name, value in (("v0", self.v0), ("theta", self.theta)):
            if value is None and self.xi is None:
                yield FieldError(f"/model/{name}", "is required, unless xi is given")
            elif value is not None and self.xi is not None:
                yield FieldError(f"/model/{name}", "would be ignored: give v0 and theta, or xi")
        yield from super().faults(maturity)


class OwnPaths(ModelParameters):
    """Your own sample paths, from today to the maturity."""

    simulator = "roughstop.models.own_paths:OwnPathsModel"
    pricer = "roughstop.european.simulated:europeans"
    title = "Your own paths"
    equation = "The underlying is the set's first channel, or a weighted sum of all."
    example: ClassVar[dict[str, Any]] = {
        "model": {"id": "id-from-POST-paths"},
        "strikes": [100],
        "maturity": 1.0,
    }
    conditioning = "none"

    type: Literal["paths"]
    id: Annotated[str, Field(pattern=r"^[0-9A-Za-z_-]{1,64}$")] | None = Field(
        default=None, description="The id of an uploaded set of paths."
    )
    weights: (
        Annotated[list[Annotated[float, Range(-1e6, 1e6)]], Field(min_length=1, max_length=7)]
        | None
    ) = Field(default=None, description="A weight for each channel: 1, -2 is power less twice gas.")

    @property
    def positive(self) -> bool:
        return False

    @staticmethod
    def split(paths: int) -> tuple[int, int, int]:
        """Returns how many of a set's paths are for training, for validation and for pricing."""
        return paths // 2, paths // 8, paths - paths // 2 - paths // 8


def by_type(union: object) -> dict[str, Any]:
    """Returns the models of a union by the name that their `type` field has."""
    return {get_args(each.model_fields["type"].annotation)[0]: each for each in get_args(union)}


AnyModel = Fbm | RoughElectricity | BlackScholes | RoughBergomi | RoughHeston | OwnPaths

MODELS: dict[str, type[ModelParameters]] = by_type(AnyModel)
