"""Term structures of rates, variances and prices, as functions of years."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.schema.times import SAME_TIME

# `with_root_shifted` cuts each linear stretch into _PIECES, or fewer to stay within _MOST_KNOTS.
_PIECES = 32
_MOST_KNOTS = 8192
_LEAST_LEFT = 0.1  # of a volatility, after any shift

_Volatility = TypeVar("_Volatility", float, Array)


def shifted_volatility(volatility: _Volatility, amount: float) -> _Volatility:
    """Return the volatility plus `amount`, but at least a tenth of it."""
    found: _Volatility = volatility + np.maximum(amount, (_LEAST_LEFT - 1) * volatility)
    return found


@dataclass(frozen=True)
class Curve:
    """A function of time through the points (`times`, `values`), which is flat outside them.

    It is linear between two points, or with `steps` constant from each until the next.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    steps: bool = False

    @classmethod
    def through(cls, points: Iterable[tuple[float, float]], steps: bool = False) -> Self:
        """Return the curve through (time, value) pairs in any order."""
        times, values = zip(*sorted(points), strict=True)
        return cls(times, values, steps)

    @classmethod
    def flat(cls, value: float) -> Self:
        return cls((0.0,), (value,), True)

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.times), np.array(self.values)

    @property
    def _is_flat(self) -> bool:
        """Whether it is one number from today on, as most are, and so needs no search."""
        return len(self.times) == 1 and self.times[0] <= 0

    def _neighbours(self, times: Array) -> tuple[Indexes, Indexes, Array]:
        """Return the two points that give the value at each time, and the second one's weight."""
        knots = self._arrays[0]
        after = np.searchsorted(knots, times + SAME_TIME * self.steps, side="right")
        left, right = np.maximum(after - 1, 0), np.minimum(after, len(knots) - 1)
        span = np.where((right > left) & (not self.steps), knots[right] - knots[left], np.inf)
        return left, right, (times - knots[left]) / span

    def at(self, times: Array) -> Array:
        left, right, weight = self._neighbours(times)
        values = self._arrays[1]
        return np.asarray(values[left] + weight * (values[right] - values[left]))

    def slopes(self, times: Array) -> Array:
        """Return [points, times], the derivative of the curve at each time in each of `values`."""
        left, right, weight = self._neighbours(times)
        found = np.zeros((len(self.times), len(times)))
        found[left, np.arange(len(times))] = 1 - weight
        found[right, np.arange(len(times))] += weight
        return found

    def _pieces(self, edges: Array) -> tuple[Array, Indexes]:
        """Return `edges` merged with the curve's times, and the index there of each left edge."""
        first, last = np.searchsorted(times := self._arrays[0], edges[[0, -1]])
        knots = np.union1d(edges, times[first:last])
        return knots, np.searchsorted(knots, edges[:-1])

    def integrals(self, edges: Array) -> Array:
        """Return the curve's exact integral over each interval between rising `edges`."""
        if self._is_flat:
            return (edges[1:] - edges[:-1]) * self.values[0]
        knots, starts = self._pieces(edges)
        return np.add.reduceat(np.diff(knots) * self.at((knots[1:] + knots[:-1]) / 2), starts)

    def absolute_integral(self, end: float) -> float:
        """Return ∫|value| dt from 0 to `end`, for a stepped curve."""
        times, values = self._arrays
        edges = np.concatenate([[0.0], times[1:].clip(0.0, end), [end]])
        return float(np.diff(edges) @ np.abs(values))

    def extremes(self, edges: Array) -> tuple[Array, Array]:
        """Return a stepped curve's least and greatest value on each interval between `edges`."""
        if self._is_flat:
            values = np.full(len(edges) - 1, float(self.values[0]))
            return values, values
        knots, starts = self._pieces(edges)
        values = self.at((knots[1:] + knots[:-1]) / 2)
        return np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)

    def shifted(self, amount: float = 0.0, years: float = 0.0) -> "Curve":
        """Return the curve raised by `amount`, as it is seen `years` later."""
        times = tuple(time - years for time in self.times)
        return Curve(times, tuple(value + amount for value in self.values), self.steps)

    def with_root_shifted(self, amount: float) -> "Curve":
        """Return a curve of variances whose roots are each a `shifted_volatility`."""
        if not amount:
            return self
        times = np.array(self.times)
        if not self.steps:
            count = min(_PIECES, max(_MOST_KNOTS // len(times), 1)) * (len(times) - 1) + 1
            times = np.interp(np.linspace(0, len(times) - 1, count), range(len(times)), times)
        values = shifted_volatility(np.sqrt(self.at(times)), amount) ** 2
        return Curve(tuple(times.tolist()), tuple(values.tolist()), self.steps)


def forward_rates(zero_rates: Curve) -> Curve:
    """Return the stepped forward rates that interpolate the discount factors log-linearly.

    Between the zero rates z_i at t_i, the rate is (z_(i+1)·t_(i+1) − z_i·t_i)/(t_(i+1) − t_i).
    """
    times, zeros = np.array(zero_rates.times), np.array(zero_rates.values)
    if not (later := times > SAME_TIME).any():
        return Curve.flat(float(zeros[-1]))
    times, zeros = np.append(0.0, times[later]), np.append(0.0, zeros[later])
    forwards = np.diff(times * zeros) / np.diff(times)
    return Curve(tuple(times[:-1].tolist()), tuple(forwards.tolist()), True)
