"""The parameters of the power model, with its optional spikes, forward curve and link."""

import math
from collections.abc import Iterator
from itertools import chain
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from roughstop.errors import FieldError
from roughstop.schema.curves import CurveShape, PriceCurve
from roughstop.schema.fields import (
    MAX_AMOUNT,
    Amount,
    AnyCase,
    Part,
    PositiveAmount,
    Range,
    Volatility,
    if_known,
)
from roughstop.schema.forwards import ForwardQuotes, Pattern
from roughstop.schema.link import LinkPoints, Parabolas
from roughstop.schema.parameters import MAX_LOG_DEVIATION, REACH, SPOT_MOVE, ModelParameters
from roughstop.schema.recent import RecentPrices
from roughstop.schema.remembering import remembered

MAX_JUMPS = 2000  # expected on a path
_MOST_SCALES = 1e9  # the greatest price, in units of sinh_scale
_FURTHEST = 1000  # how far a price's factor may lie from a link's points, in their own range

Alpha = Annotated[float, Range(-0.5, 0.5, "()")]
Reversion = Annotated[float, Range(0, 1e6, "(]")]
Intensity = Annotated[float, Range(0, 1e4)]
JumpMean = Annotated[
    float, Range(1e-6, 1, "[)", why="it is in log units, not in money; 0.3 is a rise of 43%")
]
SpikeDecay = Annotated[float, Range(0.01, 1e6)]


_parabolas = remembered(Parabolas.through)


def beside_a_link(sinh_scale: float | None, spiky: bool) -> Iterator[FieldError]:
    """Yields a fault for each field that a model with a link cannot have."""
    if sinh_scale:
        yield FieldError("/model/sinh_scale", "cannot go with a link, which replaces it; drop one")
    if spiky:
        yield FieldError(
            "/model/spikes", "cannot go with a link, whose steep end makes the spikes; drop one"
        )


class Spikes(Part):
    """Price spikes: a term Y that starts at 0, jumps up by exponential amounts, and decays."""

    intensity: Intensity = Field(description="The expected number of spikes a year.")
    mean: JumpMean = Field(description="The mean jump of the log-price, or of its asinh.")
    decay: SpikeDecay = Field(
        description="The rate of decay, per year; 253 is a half-life of a day."
    )

    def overlap(self, years: float) -> float:
        """Returns E[Y_t]/mean = intensity·(1 − e^(−decay·t))/decay, at t = `years`."""
        return -self.intensity * math.expm1(-self.decay * years) / self.decay

    def log_moment(self, power: float, years: float) -> float:
        """Returns log E[e^(power·Y_t)] at t = `years`, for a power below 1/mean.

        With p = power·mean, it is intensity/decay·log(1 + (1 − e^(−decay·t))·p/(1 − p)).
        """
        if not self.intensity:
            return 0.0
        odds = power * self.mean / (1 - power * self.mean)
        return self.intensity / self.decay * math.log1p(-odds * math.expm1(-self.decay * years))


class RoughElectricity(ModelParameters):
    """A rough, mean-reverting power price (Bennedsen), the reproduced paper's second example."""

    simulator = "roughstop.models.power.spiky:electricity"
    title = "Rough electricity"
    equation = "S_t = spot·exp(Z_t), Z_t ∝ ∫(t − s)^alpha·exp(−lambda·(t − s))dW_s, Z_0 = 0"
    example: ClassVar[dict[str, Any]] = {
        "model": {"spot": 100, "alpha": -0.4, "lambda": 0.02, "sigma": 0.2},
        "strikes": [80, 90, 100, 110, 120],
        "maturity": 1.0,
        "rate": 0.05,
    }
    default_dates = 100
    if_negative = "; for prices at or below 0, give the model a sinh_scale"

    type: Literal["rough_electricity"]
    spot: Amount = Field(description="The price today.")
    alpha: Alpha = Field(description="Roughness: the Hurst exponent less 0.5.")
    decay: Reversion = Field(alias="lambda", description="Speed of mean reversion, per year.")
    sigma: Volatility = Field(
        description="Long-run standard deviation of the log-price, its asinh or a link's factor."
    )
    autocorrelation: Annotated[Literal["matern", "damped"], AnyCase] = Field(
        default="matern",
        description="`matern` is the model's own; `damped` reproduces the paper's table.",
    )
    forwards: ForwardQuotes | None = if_known(
        "Quotes for delivery periods, which may nest. They override forward_curve."
    )
    pattern: Pattern | None = if_known(
        "The shape of prices within each quote's period. A fit to a history gives one."
    )
    forward_curve: PriceCurve | None = Field(
        default=None, description="The mean price after today; flat outside its points."
    )
    curve_shape: CurveShape = "linear"
    spikes: Spikes | None = if_known("Upward jumps of the log-price, which then decay.")
    sinh_scale: PositiveAmount | None = if_known(
        "In money. It lets prices be negative: below it they move by amounts, not in proportion."
    )
    link: LinkPoints | None = if_known(
        "The price as a rising function of the factor, in place of exp or sinh. A fit gives one."
    )
    recent_prices: RecentPrices | None = if_known(
        "The prices before the spot, by day or hour. They shape what the forwards leave open."
    )

    @model_validator(mode="before")
    @classmethod
    def _quotes_override_the_curve(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("forwards") is not None:
            return {
                k: each for k, each in data.items() if k not in ("forward_curve", "curve_shape")
            }
        return data

    @property
    def forward_prices(self) -> list[float]:
        """The prices that each get a delta: the forward quotes, or else the curve's points."""
        return [each.value for each in self.forwards or self.forward_curve or []]

    @property
    @remembered
    def forward_range(self) -> list[float]:
        """The lowest and highest of `forward_prices`, or nothing if there are none.

        Where a pattern shapes the quotes, estimates of the shaped curve's two extremes follow.
        """
        prices = [end(given) for end in (min, max)] if (given := self.forward_prices) else []
        if not (self.forwards and self.pattern):
            return prices
        weeks, ends = self.pattern.weeks, (min, max)
        if not self.positive:
            return prices + [end(prices) + end(end(w) - fmean(w) for w in weeks) for end in ends]
        return prices + [end(prices) * end(end(w) / fmean(w) for w in weeks) for end in ends]

    @property
    def has_stand_in(self) -> bool:
        """Whether the forward curve is still the one that a fit made from a history's mean."""
        mean = self.pattern.stand_in if self.pattern else None
        if mean is None or not self.forward_curve:
            return False
        return math.isclose(fmean(self.forward_prices), mean, rel_tol=1e-9, abs_tol=1e-8)

    @property
    def returns_to_pattern(self) -> bool:
        """Whether the recent prices and the pattern give the expected prices, in its place.

        The pattern must be one of prices, as a fit's is, and not of ratios or differences.
        """
        if not (self.recent_prices and self.pattern and self.has_stand_in):
            return False
        apart = abs(fmean(self.pattern.week) - fmean(self.forward_prices))
        return apart <= max(map(abs, self.forward_prices)) / 2

    @property
    def positive(self) -> bool:
        return self.sinh_scale is None and self.link is None

    @property
    def observed(self) -> tuple[str, ...]:
        return ("price", "Y") if self.spikes else ("price",)

    @property
    def deviation(self) -> float:
        """The typical size of a move of the log-price: √(sigma² + mean jump²)."""
        return math.hypot(self.sigma, self.spikes.mean if self.spikes else 0.0)

    @property
    def shares_fits(self) -> bool:
        """Spikes add the calm log-price to the state, which is measured from the spot.

        A forward curve does not move with the spot, so that factor then differs from spot to spot.
        """
        return not (self.spikes and self.positive and (self.forwards or self.forward_curve))

    def fit_spot(self, pays_cash: bool) -> float:
        if self.recent_prices:  # the spot is one of them, and so bears on the whole future
            return self.spot
        if points := self.forwards or self.forward_curve:
            return points[0].value
        return 1.0 if self.positive else self.spot

    def strike_position(self, strike: float) -> float:
        centre = self.fit_spot(False) if self.forwards or self.forward_curve else self.spot
        if self.link:
            link = _parabolas(self.link)
            return link.factor(strike) - link.factor(centre)
        if scale := self.sinh_scale:
            return math.asinh(strike / scale) - math.asinh(centre / scale)
        return math.log(strike / centre)

    def strike_reach(self, maturity: float) -> tuple[float, float]:
        """Returns the forwards' range of moneyness, widened by REACH sigmas and for the spikes."""
        money = [self.strike_position(price) for price in self.forward_range] or [0.0]
        if self.recent_prices:
            oldest = min(self.recent_prices, key=lambda each: each.time)
            money.append(0.0 if self.forward_range else self.strike_position(oldest.value))
        move = SPOT_MOVE if self.positive else min(SPOT_MOVE, self.deviation or math.inf)
        reach = REACH * self.sigma + move
        low, high = min(money) - reach, max(money) + reach
        if spikes := self.spikes:
            # A forward curve includes the spikes' mean, so the price without spikes lies below it.
            overlap = spikes.overlap(maturity)
            low -= spikes.log_moment(1, maturity) if self.forward_range else 0.0
            high += spikes.mean * (overlap + REACH * math.sqrt(overlap + 1))
        return low, high

    @remembered
    def _price_faults(self) -> list[FieldError]:
        prices = {"spot": self.spot}
        for index, price in enumerate(self.forward_prices):
            prices[f"{'forwards' if self.forwards else 'forward_curve'}/{index}/value"] = price
        for index, each in enumerate(self.recent_prices or []):
            prices[f"recent_prices/{index}/value"] = each.value
        if self.pattern and (self.forwards or self.returns_to_pattern):
            prices["pattern"] = min(chain(*self.pattern.weeks, self.pattern.months or []))
        faults = [
            FieldError(f"/model/{name}", f"must be above 0{self.if_negative}")
            for name, price in prices.items()
            if self.positive and price < 1 / MAX_AMOUNT
        ]
        if self.sinh_scale and max(map(abs, prices.values())) > _MOST_SCALES * self.sinh_scale:
            detail = (
                f"must be at least {1 / _MOST_SCALES:g} of the prices; leave it out for spot·exp"
            )
            faults.append(FieldError("/model/sinh_scale", detail))
        return faults + list(self._link_faults(prices))

    def _link_faults(self, prices: dict[str, float]) -> Iterator[FieldError]:
        if not self.link:
            return
        yield from beside_a_link(self.sinh_scale, bool(self.spikes))
        link = _parabolas(self.link)
        first, span = link.knots[0], link.knots[-1] - link.knots[0]
        for name, price in prices.items():
            if abs(link.factor(price) - first) > _FURTHEST * span:
                own = f"{link.prices[0]:g} to {link.prices[-1]:g}"
                yield FieldError(f"/model/{name}", f"lies too far from the link's prices, {own}")
                return

    def faults(self, maturity: float) -> Iterator[FieldError]:
        yield from self._price_faults()
        if self.spikes and self.spikes.intensity * maturity > MAX_JUMPS:
            yield FieldError(
                "/model/spikes/intensity",
                f"gives {self.spikes.intensity * maturity:,.0f} spikes until the maturity; the "
                f"limit is {MAX_JUMPS:,}. It counts spikes a year",
            )
        elif self.spikes and self.spikes.log_moment(1, maturity) > MAX_LOG_DEVIATION:
            yield FieldError(
                "/model/spikes",
                f"pile up, and raise the mean price more than e^{MAX_LOG_DEVIATION:g} times. Lower "
                "intensity or mean, or raise decay: it is per year, so a half-life of a day is 253",
            )
