"""What the model says an option with early exercise is worth, at another level of volatility.

With P(s) for the `Lognormal` value at the deviation s, the model's value is written as

    V = P(s·e^shift) + rest,

at the s that gives the model's European. The same shift and rest then give V at any other s. So a
change of level moves the exercise boundary, and lifts no option off its payoff that is still best
exercised. The shift takes up the model's distance from P, as far as a volatility can explain it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.market.black import implied_deviation, intrinsic_value, vega
from roughstop.marks.lognormal import Lognormal
from roughstop.simulation.allowances import ALLOWANCES

_PROBE, _MOST_SHIFT, _SECANT_STEPS = 0.1, 0.4, 3
# The model's distance from P is usually within these fractions of P's premium, and of the
# European's time value. `benchmarks.marks` set them.
_OF_PREMIUM, _OF_TIME_VALUE = 0.2, 0.001
_LEAST_DEVIATION = 1e-8
_SOLVED, _MOST_STEPS = 1e-6, 40  # in the logarithm of the deviation


@dataclass(frozen=True)
class Levels:
    """Options of one expiry and payoff at the log-moneynesses `k`, in the units of `Lognormal`."""

    lognormal: Lognormal
    k: Array
    shifts: Array
    rests: Array

    @classmethod
    def plain(cls, lognormal: Lognormal, k: Array) -> Self:
        """Returns the options under a deterministic volatility."""
        return cls(lognormal, k, 0 * k, 0 * k)

    def select(self, rows: Indexes | Mask) -> "Levels":
        own = self.lognormal.select(rows)
        return Levels(own, self.k[rows], self.shifts[rows], self.rests[rows])

    def values(self, deviations: Array) -> tuple[Array, Array]:
        """Returns the values and the Europeans. No value is below its European or its payoff."""
        europeans = self.lognormal.europeans(self.k, deviations)
        if not self.lognormal.early:
            return europeans, europeans
        found = self.lognormal.values(self.k, deviations * np.exp(self.shifts))[0] + self.rests
        floors = np.maximum(europeans, self.lognormal.today * self.lognormal.payoffs(self.k))
        return np.maximum(found, floors), europeans

    def implied(self, prices: Array) -> Array:
        """Returns the deviations at which the values are `prices`, or NaN where there is none.

        A European's deviation bounds the root from above. Secant steps go down from there, and
        bisection takes over where they would leave the bracket.
        """
        lognormal, k = self.lognormal, self.k
        found = implied_deviation(k, prices - intrinsic_value(k, lognormal.sign))
        if not lognormal.early:
            return found
        least = self.values(np.full(len(k), _LEAST_DEVIATION))[0]
        found[prices <= least * (1 + 1e-9) + 1e-12] = np.nan
        rows = np.flatnonzero(np.isfinite(found))
        x = high = np.log(found[rows])
        low, last = np.full(len(rows), np.log(_LEAST_DEVIATION)), None
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            excess = self.select(rows).values(np.exp(x))[0] - prices[rows]
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            slopes = np.exp(x) * vega(k[rows], np.exp(x))
            if last is not None:
                slopes = (excess - last[1]) / (x - last[0])
            step = x - excess / np.maximum(slopes, 1e-300)
            middle = np.maximum((low + high) / 2, high - 1)
            step = np.where((step >= np.maximum(low, high - 1)) & (step <= high), step, middle)
            found[rows], going = np.exp(step), np.abs(step - x) > _SOLVED
            last = x[going], excess[going]
            rows, x, low, high = rows[going], step[going], low[going], high[going]
        return found


class Match:
    """The options whose `values` the model has estimated where it has these `europeans`.

    deviations, time_values: those of the Europeans.
    gaps: the model's distances from P.
    slopes: the derivative of each value in its European, as the volatility moves.

    If the model has the lognormal's `own_law`, the gaps are only the errors of grids, and no shift
    takes them up.
    """

    def __init__(
        self, lognormal: Lognormal, k: Array, values: Array, europeans: Array, own_law: bool = False
    ) -> None:
        self._lognormal, self._k, self._searches = lognormal, k, 0 if own_law else _SECANT_STEPS
        self.time_values = (europeans - intrinsic_value(k, lognormal.sign)).clip(min=0)
        implied = implied_deviation(k, self.time_values)
        self.deviations = np.nan_to_num(implied, nan=_LEAST_DEVIATION)
        probed = np.outer([1.0, math.exp(_PROBE)], self.deviations)
        (self._own, self._probed), (held, probed_held) = lognormal.values(k, probed)
        self._floors = lognormal.today * lognormal.payoffs(k)
        self.gaps = np.maximum(values - europeans + held, self._floors) - self._own
        self.gaps = np.where(
            values > self._floors * (1 + 1e-9), self.gaps, self._floors - self._own
        )
        self._premia = self._own - held
        self.slopes = ((self._probed - self._own + 1e-14) / (probed_held - held + 1e-14)).clip(0, 1)

    def weights(self, errors: Array) -> Array:
        """Returns the weights of the `gaps`: p²/(p² + e²), for a usual size p and an error e.

        So noise is left out where the premium is far smaller, as it is far out of the money.
        """
        usual = _OF_PREMIUM * self._premia + _OF_TIME_VALUE * self.time_values
        return np.asarray((usual**2 + 1e-30) / (usual**2 + errors**2 + 1e-30))

    def levels(self, errors: Array) -> Levels:
        """Returns the `Levels`, given the standard errors of the `gaps`."""
        lognormal, k, own, floors = self._lognormal, self._k, self._own, self._floors
        weights = self.weights(errors)
        wanted = own + weights * self.gaps
        noise = weights * errors + ALLOWANCES.mark_grid * self._premia + 1e-12

        def height(values: Array, rows: Indexes) -> Array:
            """The root of the time value is about linear in the volatility, up to the boundary."""
            return np.asarray(np.sqrt((values - floors[rows]).clip(min=0)))

        # Secant steps from the probe, trusted as far as the value moves by more than its noise.
        shifts, found, rows = np.zeros(len(k)), own.copy(), np.arange(len(k))
        for step in range(self._searches):
            rows = rows[np.abs(wanted - found)[rows] > (noise[rows] if step else 1e-12)]
            if not len(rows):
                break
            now, probed = height(found[rows], rows), height(self._probed[rows], rows)
            change = (self._probed - found)[rows]
            trust = change**2 / (change**2 + noise[rows] ** 2)
            rate = (_PROBE - shifts[rows]) / np.where(probed == now, np.inf, probed - now)
            moved = shifts[rows] + trust * rate * (height(wanted[rows], rows) - now)
            shifts[rows] = moved.clip(-_MOST_SHIFT, _MOST_SHIFT)
            deviations = (self.deviations * np.exp(shifts))[rows]
            found[rows] = lognormal.select(rows).values(k[rows], deviations)[0]
        return Levels(lognormal, k, shifts, wanted - found)

    def with_shifts(self, shifts: Array, errors: Array) -> Levels:
        """Returns the `Levels` that have these shifts. Unlike `levels`, it has no jumps."""
        found = self._lognormal.values(self._k, self.deviations * np.exp(shifts))[0]
        wanted = self._own + self.weights(errors) * self.gaps
        return Levels(self._lognormal, self._k, shifts, wanted - found)
