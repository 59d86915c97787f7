"""Finite-difference steps between two events, for `references.rollback`.

Values are arrays [variances, spots]. A stepper's `level` multiplies its points, and its time steps
so that the whole error is of order 1/level².
"""

import math

import numba
import numpy as np
import QuantLib as ql  # noqa: N813
from scipy.interpolate import CubicSpline

from references.terms import YEAR


def _spots(terms, volatility, half):
    """2·half + 1 spots, which are closest around today's, the middle one."""
    spot, years = terms.model["spot"], terms.expiry / YEAR
    deviation = volatility * math.sqrt(years)
    paid = min(sum(terms.dividends.values()) / spot, 0.5)
    reach = 8 * deviation + abs(math.log(terms.strike / spot)) - math.log(1 - paid)
    scale = 0.4 * min(deviation, 0.4)
    return spot * np.exp(
        scale * np.sinh(np.linspace(-1, 1, 2 * half + 1) * np.asinh(reach / scale))
    )


def _ages(minutes, steps):
    """The years back from an event. Steps start small, since events leave kinks."""
    return minutes / YEAR * np.linspace(0, 1, steps + 1) ** 2


@numba.njit(error_model="numpy")
def _sweep(below, middle, above, known, floor):
    """Brennan and Schwartz's solution, exact from the last node to the end of the floor's hold."""
    ratios, found = np.empty_like(known), np.empty_like(known)
    ratio = last = 0.0
    for i in range(len(known)):
        pivot = 1 / (middle[i] - below[i] * ratio)
        ratios[i] = ratio = above[i] * pivot
        found[i] = last = (known[i] - below[i] * last) * pivot
    for i in range(len(known) - 1, -1, -1):
        found[i] = last = max(found[i] - ratios[i] * last, floor[i])
    return found


@numba.njit(error_model="numpy")
def _backward_differences(values, ages, below, middle, above, floor):
    """BDF2 on uneven steps, after one implicit Euler step. Unlike Crank-Nicolson it damps gamma.

    The larger of a sweep each way solves the obstacle problem if exercise is on one interval.
    """
    before = values
    for n in range(1, len(ages)):
        step = ages[n] - ages[n - 1]
        w = step / (ages[n - 1] - ages[n - 2]) if n > 1 else 0.0
        known = (1 + w) * values - w * w / (1 + w) * before
        a, b, c = -step * below, (1 + 2 * w) / (1 + w) - step * middle, -step * above
        down = _sweep(c[::-1], b[::-1], a[::-1], known[::-1], floor[::-1])[::-1]
        before, values = values, np.maximum(_sweep(a, b, c, known, floor), down)
    return values


def differences(spots, variance, rate, income):
    """The Black-Scholes operator's three diagonals: central, with no curvature at the two ends."""
    gaps, drift, spread = np.diff(spots), (rate - income) * spots, variance * spots[1:-1] ** 2
    down, up = gaps[:-1], gaps[1:]
    below = np.r_[0, (spread - drift[1:-1] * up) / (down * (down + up)), -drift[-1] / gaps[-1]]
    above = np.r_[drift[0] / gaps[0], (spread + drift[1:-1] * down) / (up * (down + up)), 0]
    return below, -below - above - rate, above


class BlackScholes:
    """Central differences in the spot, and BDF2 in time."""

    LEVELS = (1, 2, 4)

    def __init__(self, terms, level, volatility=0.0, rate=0.0):
        self._terms, self._level, self._rate = terms, level, rate
        self._variance = (terms.model["sigma"] + volatility) ** 2
        self.spots, self.rows = _spots(terms, terms.model["sigma"], 150 * level), 1

    def at(self, values, minute):
        return values[0]

    def back(self, values, start, end):
        terms, S = self._terms, self.spots
        rate, income = terms.forward_rates(start)
        rate += self._rate
        floor = terms.payoff(S) if terms.dates is None else np.full_like(S, -np.inf)
        steps = math.ceil(80 * math.sqrt((end - start) / terms.expiry) + 4) * self._level
        ages = _ages(end - start, steps)
        operator = differences(S, self._variance, rate, income)
        return _backward_differences(values[0].copy(), ages, *operator, floor)[None]


class Heston:
    """QuantLib's operator, Hundsdorfer scheme and exercise, on a mesh that is even in √variance.

    Its engines take only whole days, while these parts take years. A shift of the volatility moves
    √v0 and √theta.
    """

    LEVELS = (2, 3, 4)

    def __init__(self, terms, level, volatility=0.0, rate=0.0, spots=None):
        self._terms, self._level, self._rate = terms, level, rate
        model = terms.model
        self._v0, self._theta = ((math.sqrt(model[k]) + volatility) ** 2 for k in ("v0", "theta"))
        root, top = math.sqrt(model["v0"]), math.sqrt(max(model["v0"], model["theta"]))
        memory = -math.expm1(-model["kappa"] * terms.expiry / YEAR) / model["kappa"]
        reach = 2.3 * model["sigma"] * math.sqrt(memory)
        gap = min(reach / root, 1) / 3
        above = math.ceil((top + reach - root) / root / gap)
        multiples = 1 + gap / level * np.arange(-3 * level, above * level + 1)
        self._variances = self._v0 * multiples**2
        self.spots = _spots(terms, top, 20 * level) if spots is None else spots
        self.rows = len(multiples)
        axes = (ql.Predefined1dMesher(x.tolist()) for x in (np.log(self.spots), self._variances))
        self._mesh = ql.FdmMesherComposite(*axes)

    def at(self, values, minute):
        """The values at the variance that is expected for this minute."""
        decay = math.exp(-self._terms.model["kappa"] * minute / YEAR)
        return CubicSpline(self._variances, values)(self._theta + (self._v0 - self._theta) * decay)

    def back(self, values, start, end):
        terms, model = self._terms, self._terms.model
        rate, income = terms.forward_rates(start)
        curves = (
            ql.YieldTermStructureHandle(
                ql.FlatForward(0, ql.NullCalendar(), r, ql.Actual365Fixed())
            )
            for r in (rate + self._rate, income)
        )
        spot = ql.QuoteHandle(ql.SimpleQuote(model["spot"]))
        process = ql.HestonProcess(
            *curves, spot, self._v0, model["kappa"], self._theta, model["sigma"], model["rho"]
        )
        conditions = ql.FdmStepConditionVector()
        if terms.dates is None:
            side = ql.Option.Call if terms.sign > 0 else ql.Option.Put
            payoff = ql.FdmLogInnerValue(ql.PlainVanillaPayoff(side, terms.strike), self._mesh, 0)
            conditions.push_back(ql.FdmAmericanStepCondition(self._mesh, payoff))
        solver = ql.FdmBackwardSolver(
            ql.FdmHestonOp(self._mesh, process),
            ql.FdmBoundaryConditionSet(),
            ql.FdmStepConditionComposite([], conditions),
            ql.FdmSchemeDesc.Hundsdorfer(),
        )
        # Exercise after each step errs at first order, so the steps grow as level².
        blocks = math.ceil(10 * (end - start) / terms.expiry + 0.5) * self._level
        ages, array = _ages(end - start, blocks), ql.Array(values.ravel().tolist())
        for step in np.diff(ages).tolist():
            solver.rollback(array, step, 0.0, self._level, 0)
        return np.reshape([array[i] for i in range(values.size)], values.shape)
