"""Estimates as the library hands them on, with sampling error and allowance for bias apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from roughstop.arrays import Array

BATCHES = 32  # path i belongs to batch i mod BATCHES


@dataclass(frozen=True, slots=True)
class Figure:
    """A value, its Monte Carlo standard `error`, and an `allowance` for bias.

    `by_batch` [BATCHES] holds each batch of paths' part in the sampling error, and has that error
    as its norm. Adding these vectors adds errors with their correlation. It is None if the figure
    is exact, or if nothing will be added to it.
    """

    value: float
    error: float = 0.0
    allowance: float = 0.0
    by_batch: Array | None = field(default=None, compare=False, repr=False)

    @property
    def stderr(self) -> float:
        return math.hypot(self.error, self.allowance)

    @property
    def batch_errors(self) -> Array:
        """`by_batch`, or zeros where there is none."""
        return np.zeros(BATCHES) if self.by_batch is None else self.by_batch

    def at(self, value: float) -> Self:
        """Returns another value with the same errors."""
        return self._with(value, self.allowance)

    def _with(self, value: float, allowance: float) -> Self:
        if type(self) is Figure:  # a third of the time of `replace`, for several calls in each row
            return type(self)(value, self.error, allowance, self.by_batch)
        return replace(self, value=value, allowance=allowance)

    def times(self, factor: float) -> "Figure":
        """Returns the figure in other units; `factor` is positive."""
        by_batch = None if self.by_batch is None else factor * self.by_batch
        return Figure(factor * self.value, factor * self.error, factor * self.allowance, by_batch)

    def plus(self, other: "Figure") -> "Figure":
        """Returns the sum with an independent estimate."""
        error = math.hypot(self.error, other.error)
        both = self.by_batch is not None or other.by_batch is not None
        by_batch = self.batch_errors + other.batch_errors if both else None
        allowance = math.hypot(self.allowance, other.allowance)
        return Figure(self.value + other.value, error, allowance, by_batch)

    def allowing(self, *allowances: float) -> Self:
        """Returns the figure with further allowances, which add in squares."""
        return self._with(self.value, math.hypot(self.allowance, *allowances))

    def no_surer_than(self, stderr: float) -> Self:
        """Returns the figure with its allowance raised, if need be, to reach a standard error."""
        if stderr <= self.stderr:
            return self
        return self._with(self.value, math.sqrt((stderr - self.error) * (stderr + self.error)))


@dataclass(frozen=True, slots=True)
class European(Figure):
    """The value of holding to maturity under the continuous model, in the claim's units.

    Attributes:
        delta: Its derivative in the spot, in money.
        grid_bias: The value on the simulated grid less this one, if the scheme has a bias.
        on_grid: The value on the simulated grid, in the same case.
        bias_left: How far the removal of that bias may have missed. It counts in the allowance of
            each figure that is built on this one.
        by_point: [points], the derivative in money for a relative move of the underlying at each
            point, from which the deltas of a forward curve follow.
        simulated: Whether it has sampling error, even if that came out as 0.
        precise: Whether it is precise enough to serve as a control variate's mean.
        hedged: Whether a martingale of its own has made it more precise than the pricing paths can.
    """

    delta: Figure | None = None
    grid_bias: Figure | None = None
    on_grid: Figure | None = None
    bias_left: float = 0.0
    by_point: Array | None = None
    simulated: bool = False
    precise: bool = True
    hedged: bool = False

    @classmethod
    def sampled(cls, value: Figure, delta: Figure | None) -> Self:
        return cls(value.value, value.error, 0.0, value.by_batch, delta, simulated=True)


def packed(figures: Sequence[Figure]) -> Array:
    """Returns [figures, 1 + BATCHES]: each value, and its errors by batch. They add linearly."""
    found = np.zeros((len(figures), 1 + BATCHES))
    found[:, 0] = [each.value for each in figures]
    for row, each in zip(found, figures, strict=True):
        if each.by_batch is not None:
            row[1:] = each.by_batch
    return found


def figures_of(rows: Array, allowances: Array | None = None) -> list[Figure]:
    """Returns the figures that `packed` rows stand for."""
    errors = np.sqrt(np.square(rows[:, 1:]).sum(1)).tolist()
    allowed = [0.0] * len(rows) if allowances is None else allowances.tolist()
    return list(map(Figure, rows[:, 0].tolist(), errors, allowed, rows[:, 1:]))
