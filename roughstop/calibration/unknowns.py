"""What is searched for: the parameters that the request leaves open, and the steps of xi."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve
from roughstop.market.market import read_curve
from roughstop.models.heston.law import mean_variance
from roughstop.schema.calibration import ModelToFit

LEAST_VARIANCE, MOST_VARIANCE = 1e-5, 3.99


class Span(NamedTuple):
    """A parameter's limits and start. A change of `scale` makes another model of it."""

    low: float
    high: float
    start: float
    scale: float


def _spans(model: ModelToFit, variance: float) -> dict[str, Span]:
    if model.type == "rough_bergomi":
        return {
            "hurst": Span(0.01, 0.9, 0.15, 0.15),
            "eta": Span(0.01, 8.0, 1.8, 1.0),
            "rho": Span(-0.99, 0.0, -0.6, 0.3),
        }
    root = math.sqrt(variance)
    spans = {
        "hurst": Span(0.01, 0.5, 0.2, 0.15),
        "kappa": Span(0.0, 50.0, 1.5, 3.0),
        "sigma": Span(0.005, 4.9, min(2 * root, 2.0), 2 * root),
        "rho": Span(-0.99, 0.99, -0.5, 0.3),
    }
    level = Span(LEAST_VARIANCE, MOST_VARIANCE, min(variance, 3.0), variance)
    return spans | (
        {} if model.v0 is None and model.theta is None else {"v0": level, "theta": level}
    )


class Guess(NamedTuple):
    """A point of the search."""

    shape: dict[str, float]
    xi: Curve


@dataclass(frozen=True)
class Unknowns:
    """`xi` is the request's own curve, if it has one."""

    free: dict[str, Span]
    held: dict[str, float]
    xi: Curve | None

    @classmethod
    def of(cls, model: ModelToFit, calendar: Calendar, variance: float) -> Self:
        """`variance` is typical of the quotes."""
        spans = _spans(model, variance)
        held = {name: value for name in spans if (value := getattr(model, name)) is not None}
        if "kappa" in spans and model.hurst != 0.5:  # it would trade off against hurst
            held.setdefault("kappa", 0.0)
        xi = (
            None
            if model.xi is None
            else read_curve(model.xi, calendar, model.curve_shape == "steps")
        )
        return cls({name: span for name, span in spans.items() if name not in held}, held, xi)

    @property
    def stepped(self) -> bool:
        """Whether xi has a free step for each expiry."""
        return self.xi is None and "v0" not in self.free | self.held

    def first(self, years: Array, volatilities: Array) -> Guess:
        """At the money a rough model's volatility lies below the root of its mean variance."""
        totals = np.maximum.accumulate(1.3 * volatilities**2 * years)
        rising = np.diff(totals, prepend=0.0) / np.diff(years, prepend=0.0)
        variances = rising.clip(0.5 * totals / years, 2 * totals / years)
        return self.guess([each.start for each in self.free.values()], np.log(variances), years)

    def guess(self, values: list[float], log_variances: Array, years: Array) -> Guess:
        shape = self.held | dict(zip(self.free, values, strict=True))
        if self.stepped:
            variances = np.exp(log_variances).clip(LEAST_VARIANCE, MOST_VARIANCE)
            return Guess(shape, Curve((0.0, *years[:-1].tolist()), tuple(variances.tolist()), True))
        v0, theta = shape.get("v0", 0.0), shape.get("theta", 0.0)
        return Guess(
            shape, self.xi or mean_variance(shape["hurst"], v0, shape["kappa"], theta, years[-1])
        )
