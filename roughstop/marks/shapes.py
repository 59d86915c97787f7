"""The model's own smiles, which a surface follows between and beyond its points.

They come from the quick pricers of calibration, with a seed of their own. So a surface means the
same at every `accuracy` and `seed`. docs/mathematics.md gives their error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from roughstop.arrays import Array
from roughstop.market.black import time_value
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve
from roughstop.market.market import Shift, cash_before, read_curve
from roughstop.runtime.loading import resolve
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.schema.times import SAME_TIME
from roughstop.smiles.base import SmileModel
from roughstop.smiles.nodes import SmileNodes

# A smile's axis is x = asinh(k/s), for the log-moneyness k and the model's deviation s.
REACH = -4.4, 3.2
_NODES = np.linspace(*REACH, 20)
_MONEY, _PRICED = 11, slice(3, 18)  # the node at 0, and those that are priced
_SPLINE = CubicSpline(_NODES, np.eye(len(_NODES)), bc_type="natural").c
LEAST_PART = 0.1  # of the volatility at the nearest point, below which no correction takes it
_RESOLVED = 1e-4  # in deviations: the least time value that the quick pricers get right
_LEAST_VOLATILITY = 1e-3
_FURTHEST, _STEEPEST = 8.0, 0.5  # in k, and in variance over k


@dataclass(frozen=True)
class Shape:
    """The model's smile at the maturity `years`. `deviation` is √∫xi up to then."""

    years: float
    deviation: float
    spline: PPoly

    def place(self, k: Array) -> Array:
        """Returns x."""
        return np.asarray(np.arcsinh(k / self.deviation))

    def at(self, k: Array) -> Array:
        """Returns the volatilities at these log-moneynesses."""
        return np.asarray(self.spline(self.place(k).clip(*REACH)))

    def corrected(self, points: Array, volatilities: Array, k: Array, smooth: bool = True) -> Array:
        """Returns the smile at `k`, plus the correction that takes it through some points.

        That is a cubic spline in x, or unless `smooth` a linear one. It is flat at both ends, and
        constant beyond them.
        """
        knots, corrections = self.place(points), volatilities - self.at(points)
        x = self.place(k).clip(knots[0], knots[-1])
        if smooth and len(knots) > 1:
            added = CubicSpline(knots, corrections, bc_type="clamped")(x)
        else:
            added = np.interp(x, knots, corrections)
        return np.asarray(
            np.maximum(self.at(k) + added, LEAST_PART * np.interp(x, knots, volatilities))
        )


class Shapes:
    """The smiles of a model, in a scenario that may `shift` its volatility and let time pass."""

    def __init__(
        self,
        model: EquityParameters,
        calendar: Calendar,
        runner: Runner,
        shift: Shift | None = None,
    ) -> None:
        self._model, self._calendar, self._runner = model, calendar, runner
        self._passed, self._added = (shift.years, shift.volatility) if shift else (0.0, 0.0)
        self._kind: type[SmileModel] | None = resolve(name) if (name := model.smile_model) else None
        # A rough model's smile widens with its deviation, and so does a surface's correction.
        self.stretch = float(self._kind is not None)
        self._numbers = {name: value for name, value in model if isinstance(value, float)}

    def xi(self, maturity: float) -> Curve:
        """Returns the forward variance, which holds at least up to this maturity."""
        if (found := self._given_xi) is None:
            assert self._kind is not None
            found = self._kind.own_xi(self._numbers, maturity + self._passed)
        found = found.shifted(years=self._passed) if self._passed else found
        return found.with_root_shifted(self._added)

    @cached_property
    def _given_xi(self) -> Curve | None:
        model = self._model
        if self._kind is None:
            return Curve.flat(model.peak_variance())
        given, shape = vars(model)["xi"], vars(model)["curve_shape"]
        return None if given is None else read_curve(given, self._calendar, shape == "steps")

    def at(self, years: Array) -> list[Shape]:
        """Returns the smiles of these rising maturities."""
        xi = self.xi(float(years[-1]))
        variances = np.cumsum(xi.integrals(np.append(0.0, years)))
        deviations = np.sqrt(np.maximum(variances, _LEAST_VOLATILITY**2 * years))
        k = deviations[:, None] * np.sinh(_NODES)
        found = np.repeat(deviations[:, None], len(_NODES), 1)
        if self._kind is not None:
            nodes = SmileNodes(years, deviations, k[:, _PRICED].clip(-_FURTHEST, _FURTHEST))
            priced = self._kind(nodes, 0, self._runner).shapes(self._numbers, xi)
            found[:, _PRICED] = priced * np.sqrt(years)[:, None]
            found = _with_wings(k, found, deviations)
        volatilities = found * self._cash_factors(years, variances, xi, k) / np.sqrt(years)[:, None]
        pieces = np.moveaxis(_SPLINE @ volatilities.T, -1, 0).copy()
        return [
            Shape(each, deviation, PPoly.construct_fast(own, _NODES))
            for each, deviation, own in zip(
                years.tolist(), deviations.tolist(), pieces, strict=True
            )
        ]

    def _cash_factors(self, years: Array, variances: Array, xi: Curve, k: Array) -> Array:
        """Returns the factors [smiles, nodes] by which cash dividends raise Black's volatility.

        To first order, a dividend that is the fraction d of the forward, and comes after the
        fraction w of the variance, adds d·(1 − e^(−w·k))/k, which is about d·w·e^(−w·k/2).
        """
        factors, model = np.ones_like(k), self._model
        every = cash_before(years[-1] + self._passed, model.dividends, self._calendar)
        paid = [(t - self._passed, cash) for t, cash, _ in every if t > self._passed - SAME_TIME]
        paid = [each for each in paid if each[1]]
        if not paid:
            return factors
        times, amounts = np.array(paid).T.clip(min=0)
        due = amounts * (times < years[:, None] - SAME_TIME)
        fractions = due / (model.spot - due.sum(1, keepdims=True)).clip(min=0.2 * model.spot)
        passed = np.array([xi.integrals(np.array([0.0, each + 1e-12]))[0] for each in times])
        for d, w in zip(
            fractions.T, (passed[:, None] / (variances + 1e-300)).clip(max=1), strict=True
        ):
            factors += (d * w)[:, None] * np.exp(-w[:, None] * np.tanh(k) / 2)
        return factors


def _with_wings(k: Array, found: Array, deviations: Array) -> Array:
    """Returns the deviations [smiles, nodes], continued where the prices are too small to trust.

    There the total variance rises linearly in k, as it does far out in any model (Lee, 2004).
    """
    trusted = np.zeros(k.shape, dtype=bool)
    values = time_value(k[:, _PRICED].clip(-_FURTHEST, _FURTHEST), found[:, _PRICED])
    trusted[:, _PRICED] = (values > _RESOLVED * deviations[:, None]) & (
        abs(k[:, _PRICED]) < _FURTHEST
    )
    variances, rows = found**2, np.arange(len(k))
    for step in (-1, 1):
        side = np.s_[:, _MONEY + step :: step]
        count = np.logical_and.accumulate(trusted[side], axis=1).sum(1)
        last, before = _MONEY + step * count, _MONEY + step * (count - 1).clip(min=0)
        rise = variances[rows, last] - variances[rows, before]
        slopes = (rise / (abs(k[rows, last] - k[rows, before]) + 1e-300)).clip(0, _STEEPEST)
        beyond = step * (k - k[rows, last, None])
        line = variances[rows, last, None] + slopes[:, None] * beyond
        variances = np.where(beyond > 0, line, variances)
    return np.asarray(np.sqrt(variances))
