"""Strike nodes: the fixed strikes at which paths are valued, and from which rows interpolate."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from roughstop.arrays import Array, Indexes

_EVEN = 1e4  # a `scale` so large that all nodes are evenly spaced
_FURTHEST = 40.0  # in the log-strike, so that single precision holds every node


class Stencil(NamedTuple):
    """How some rows read the nodes around them.

    Attributes:
        nodes: [count, rows], the numbers of those nodes.
        weights: [3, count, rows], their weights in a figure, and in its two derivatives in log K.
    """

    nodes: Indexes
    weights: Array

    def apply(self, by_node: Array, numbers: Indexes, order: int = 0) -> Array:
        """Returns [rows, …] from `by_node` [nodes, …], whose nodes have the rising `numbers`."""
        places, shape = np.searchsorted(numbers, self.nodes), (-1, *[1] * (by_node.ndim - 1))
        pairs = zip(places, self.weights[order], strict=True)
        return np.asarray(sum(by_node[place] * weight.reshape(shape) for place, weight in pairs))


class StrikeNodes(NamedTuple):
    """Node k lies at log(K/spot) = centre + scale·sinh(k·spacing/scale), for every integer k.

    So the nodes are `spacing` apart near the centre, and further beyond `scale`.
    """

    centre: float
    spacing: float
    scale: float = _EVEN

    def strikes(self, numbers: Indexes) -> Array:
        """Returns the strikes of these nodes, in spots."""
        logs = self.centre + self.scale * np.sinh(numbers * self.spacing / self.scale)
        return np.asarray(np.exp(logs.clip(-_FURTHEST, _FURTHEST)))

    def positions(self, strikes: Array) -> Array:
        """Returns the fractional node numbers of strikes in spots."""
        distances = (np.log(strikes) - self.centre) / self.scale
        return np.asarray(np.arcsinh(distances) * (self.scale / self.spacing))

    def stencil(self, strikes: Array, count: int, first: Indexes | None = None) -> Stencil:
        """Returns the polynomial through `count` nodes: the nearest, or those from `first` on."""
        positions, offsets = self.positions(strikes), np.log(strikes) - self.centre
        if first is None:
            first = np.floor(positions).astype(np.intp) - (count // 2 - 1)
        value, slope, curvature = lagrange(positions - first, count)
        rate = self.scale / self.spacing / np.hypot(self.scale, offsets)
        bend = -rate * offsets / (self.scale**2 + offsets**2)
        weights = np.stack([value, slope * rate, curvature * rate**2 + slope * bend])
        return Stencil(first + np.arange(count)[:, None], weights)

    def covering(self, low: float, high: float, count: int) -> Indexes:
        """Returns the nodes that stencils of `count` read, from one log(K/spot) to another."""
        first, last = np.floor(self.positions(np.exp([low - 1e-9, high + 1e-9]))).astype(np.intp)
        return np.arange(first - count // 2 + 1, last + count // 2 + 1)


class GivenStrikes(NamedTuple):
    """Nodes that are the rows' own rising strikes, in spots, so that nothing is interpolated."""

    given: Array

    def strikes(self, numbers: Indexes) -> Array:
        return self.given[numbers]

    def stencil(self, strikes: Array, count: int) -> Stencil:
        weights = np.zeros((3, count, len(strikes)))
        weights[0, 0] = 1
        numbers = np.searchsorted((self.given[1:] + self.given[:-1]) / 2, strikes)
        return Stencil(np.tile(numbers, (count, 1)), weights)


def lagrange(positions: Array, count: int) -> Array:
    """Returns [3, count, …]: Lagrange's weights on the nodes 0 to count − 1, and two derivatives.

    The arithmetic is by element, so that no position's rounding depends on the others.
    """
    coefficients = _coefficients(count).reshape(count, 3, count, *[1] * positions.ndim)
    found, centred = np.zeros((3, count, *positions.shape)), positions - (count - 1) / 2
    for each in coefficients:
        found = found * centred + each
    return found


@cache
def _coefficients(count: int) -> Array:
    """Returns the weights' polynomials about the middle, as [powers from the top, 3, count]."""
    nodes, found = np.arange(count) - (count - 1) / 2, np.zeros((count, 3, count))
    for k, node in enumerate(nodes):
        others = np.delete(nodes, k)
        basis = polynomial.polyfromroots(others) / math.prod(node - others)
        for order in range(3):
            found[order:, order, k] = polynomial.polyder(basis, order)[::-1]
    return found
