"""Value tables: what they hold, and how they are read today.

Everything is per unit of strike and discounted to today. The spot enters as its excess e = S/K − 1.
The American's continuation value and the European's value at a point j are each

    C_j = 1(in the money)·(a_j + b_j·e) + Σ_b φ_b·W_jb(u),    u = |e|/(|e| + w·min(1, 1 + e)).

The line is the value's asymptote, so W is a time value that fades on both sides. The features φ
and the width w depend on the expected variance: w is about the standard deviation that is left, so
that the exercise boundary stays near one u. W is a cubic through nodes that are even in u, on each
side of the strike.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.kernels.table import HELD, LAST, VALUE, WAITING
from roughstop.methods.table.nodes import Stencil, lagrange

GHOSTS = 3  # a side of n intervals has this many more nodes, from u = −1/n to 1 + 1/n
_FURTHEST = 0.1  # of an interval: how far the last node stays from an infinite distance
# Gamma's step, in intervals, and its least and most in widths. `benchmarks.contracts` set them.
_GAMMA_INTERVALS, _GAMMA_STEPS = 3, (0.015, 0.05)


def distances(inside: int, outside: int, sign: int) -> Array:
    """Returns d [nodes], in the money first. Above the strike e = d·w, below d·w/(1 − d·w)."""
    sides = []
    for count, direction in ((inside, sign), (outside, -sign)):
        u = np.minimum(np.arange(-1, count + 2), count - _FURTHEST) / count
        sides.append(direction * u / (1 - u))
    return np.concatenate(sides)


class TablesToday(NamedTuple):
    """The tables at time 0, where the variance's state is known.

    Attributes:
        values: [tables, nodes, 2], the time values of the American and the European.
        lines: [tables, 2, 2], the asymptote of each.
    """

    values: Array
    lines: Array
    width: float
    inside: int
    sign: int

    def _place(self, excess: Array) -> tuple[Indexes, Array, Array]:
        """Returns the first of the four nodes around each excess, its position and that's slope."""
        w, paying = self.width, self.sign * excess > 0
        # At the strike itself, the side is the one out of the money.
        turn = np.where(paying, self.sign, -self.sign)
        inverse = 1 / (w + np.where(turn > 0, 1.0, w - 1) * excess)
        count = np.where(paying, self.inside, self.values.shape[1] - self.inside - 2 * GHOSTS)
        position = count * np.minimum(np.abs(excess) * inverse, LAST)
        cell = position.astype(np.intp)
        first = cell + np.where(paying, 0, self.inside + GHOSTS)
        return first, position - cell + 1, count * turn * w * inverse**2

    def at(self, tables: Indexes, excess: Array) -> Array:
        """Returns [3, 2, …]: both values, their derivatives in e, and the time values.

        `tables` holds indexes, and broadcasts with `excess`.
        """
        cell, position, rate = self._place(excess)
        taps = [np.moveaxis(self.values[tables, cell + k], -1, 0) for k in range(4)]
        time, first = (
            sum(each[k] * taps[k] for k in range(4)) for each in lagrange(position, 4)[:2]
        )
        a, b = np.moveaxis(self.lines[tables], (-1, -2), (0, 1)) * (self.sign * excess > 0)
        return np.stack([time + a + b * excess, first * rate + b, time])

    def roughness(self, tables: Indexes, excess: Array) -> Array:
        """Returns the size of the premium's fourth differences around each excess in the money."""
        premia = self.values[:, : self.inside + GHOSTS] @ np.array([1.0, -1.0])
        fourth = np.pad(np.abs(np.diff(premia, 4)), [(0, 0), (1, 1)])
        cell = self._place(excess)[0].clip(max=self.inside - 1)
        larger = np.maximum(fourth[tables, cell], fourth[tables, cell + 1])
        return np.where(self.sign * excess > 0, larger, 0.0)

    def dip(self, tables: Indexes, excess: Array, reach: float) -> Array:
        """Returns how far the American's time value falls below 0 near each excess in the money.

        It looks deeper into the money too, over the fraction `reach` of the nodes there.
        """
        cell, last = self._place(excess)[0], self.inside + GHOSTS - 1
        ahead = range(max(round(reach * self.inside), 4))
        taps = [self.values[tables, (cell + k).clip(max=last), 0] for k in ahead]
        return np.where(self.sign * excess > 0, -np.min(taps, 0).clip(max=0), 0.0)

    def blended(self, stencil: Stencil, numbers: Indexes, excess: Array) -> Array:
        """Returns `at` for each row. If the nodes `numbers` have a table each, it interpolates."""
        if len(self.values) == 1:
            return self.at(np.zeros(len(excess), np.intp), excess)
        read = self.at(np.searchsorted(numbers, stencil.nodes), excess[None])
        return np.asarray(sum(read[:, :, k] * each for k, each in enumerate(stencil.weights[0])))

    def curvatures(self, stencil: Stencil, numbers: Indexes, excess: Array, wider: int) -> Array:
        """Returns [2, rows], the second derivatives in e, as differences of the first.

        The cubic's own would show the rounding of float32, and the wiggles of a regression. The
        step is `wider` times the usual one.
        """
        fraction = wider * float(np.clip(_GAMMA_INTERVALS / self.inside, *_GAMMA_STEPS))
        step = fraction * min(self.width, 1.0) * (1 + excess)
        up, down = (self.blended(stencil, numbers, excess + each)[1] for each in (step, -step))
        return np.asarray((up - down) / (2 * step))


@dataclass(frozen=True)
class ValueTables:
    """One table for each of some strikes; without cash dividends, one for all.

    Attributes:
        values: [tables, points, nodes, 2, features], the W of the American and of the European.
        lines: [tables, points, 5, 2], as `kernels.table.asymptotes` defines them.
        typical: [points, 5], the constants of each point's features; see `features.typical_of`.
        inside: The number of intervals in the money.
    """

    values: Tensor
    lines: Tensor
    typical: Tensor
    inside: int
    sign: int

    def select(self, tables: list[int] | slice) -> Self:
        return replace(self, values=self.values[tables], lines=self.lines[tables])

    def blended(self, first: list[int], weights: Array) -> Self:
        """Returns for each row Σ_k weights[k, row] times the table `first`[row] + k.

        Such a table serves for decisions, which are linear in it.
        """
        factors = self.values.new_tensor(weights)

        def blend(tensor: Tensor) -> Tensor:
            shape = -1, *[1] * (tensor.ndim - 1)
            parts = [
                tensor[[at + k for at in first]] * w.view(shape) for k, w in enumerate(factors)
            ]
            return torch.stack(parts).sum(0)

        return replace(self, values=blend(self.values), lines=blend(self.lines))

    @cached_property
    def today(self) -> TablesToday:
        """The variance starts at its mean, where all features but the first are 0."""
        root = float(self.typical[0, -1])
        values = self.values[:, 0, :, :, 0].double().cpu().numpy() * (root / (1 + root))
        first = self.lines[:, 0].double().cpu().numpy()
        lines = np.stack([first[:, VALUE] + first[:, WAITING], first[:, HELD]], 1)
        return TablesToday(values, lines, root, self.inside, self.sign)

    @property
    def tensors(self) -> dict[str, Tensor]:
        own = {"values": self.values, "lines": self.lines, "typical": self.typical}
        return own | {"inside": torch.tensor([self.inside])}

    @classmethod
    def from_tensors(cls, tensors: dict[str, Tensor], sign: int) -> Self:
        inside = int(tensors["inside"])
        return cls(tensors["values"], tensors["lines"], tensors["typical"], inside, sign)
