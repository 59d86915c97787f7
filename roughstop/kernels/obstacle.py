"""The heat equation with an obstacle, for many options at once; see `marks/lognormal.py`.

It has no torch form, as it runs on the CPU. Every innermost loop runs over the options.
"""

import math

import numpy as np

from roughstop.arrays import Array
from roughstop.kernels.compiling import kernel

_LANES = 16  # options at a time; the same many Europeans follow them in each row


@kernel
def _eliminated(z: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Returns three factors [steps, nodes] of each step's tridiagonal system, which all share.

    The unknowns are eliminated from the last node down, so that they can be found from the first.
    """
    inverses, above, below = np.ones((3, len(steps), len(z)))
    for step in range(len(steps)):
        length, following = steps[step, 0], 0.0
        for j in range(len(z) - 2, 0, -1):
            down = length / ((z[j] - z[j - 1]) * (z[j + 1] - z[j - 1]))
            up = length / ((z[j + 1] - z[j]) * (z[j + 1] - z[j - 1]))
            inverses[step, j] = inverse = 1 / (1 + down + up - up * following)
            above[step, j], below[step, j] = up * inverse, down * inverse
            following = down * inverse
    return inverses, above, below


@kernel
def roll_back(z: Array, steps: Array, strikes: Array, deviations: Array, cash: Array) -> Array:
    """Returns the values [2, options] at the middle node, with and without the obstacle.

    They solve u_θ + u_zz/2 = 0 from u = (K − M)⁺ at θ = 1, for M = exp(s·z − s²·θ/2), a
    strike K and a deviation s. The nodes `z` rise, and so run out of the money.

    A row of `steps` has its implicit length, the weights of the last two solutions, its θ, and the
    terms of the obstacle a·K + b·u − (c·u·K + d)·M, where u is each option's unit of `cash`. That
    is met as in Brennan and Schwartz (1977).
    """
    nodes, width = len(z), 2 * _LANES
    inverses, above, below = _eliminated(z, steps)
    found = np.empty((2, len(strikes)))
    now, before, levels = np.zeros((3, nodes, width))
    slopes, offsets = np.zeros(width), np.full(width, -1e300)
    for first in range(0, len(strikes), _LANES):
        count = min(_LANES, len(strikes) - first)
        for lane in range(count):
            s, strike = deviations[first + lane], strikes[first + lane]
            shrink = math.exp(-s * s / 2)
            for j in range(nodes):
                levels[j, lane] = level = math.exp(s * z[j])
                # The payoff's mean over the node's cell, so that no node is special.
                half = s * strike * (z[min(j + 1, nodes - 1)] - z[max(j - 1, 0)]) / 4
                excess = strike - level * shrink
                paid = (
                    max(excess, 0.0) if abs(excess) >= half else (excess + half) ** 2 / (4 * half)
                )
                now[j, lane] = now[j, _LANES + lane] = paid
        for step in range(len(steps)):
            _, latest, earlier, theta, a, b, c, d = steps[step]
            for lane in range(count):
                s, strike = deviations[first + lane], strikes[first + lane]
                u = cash[first + lane]
                slopes[lane] = -(c * u * strike + d) * math.exp(-s * s * theta / 2)
                offsets[lane] = a * strike + b * u
            now, before = before, now
            for j in (0, nodes - 1):
                for i in range(width):
                    now[j, i] = max(before[j, i], slopes[i] * levels[j, i] + offsets[i])
            for j in range(nodes - 2, 0, -1):
                p, q, up = latest * inverses[step, j], earlier * inverses[step, j], above[step, j]
                row, last, following = now[j], before[j], now[j + 1]
                for i in range(width):
                    row[i] = p * last[i] + q * row[i] + up * following[i]
            for j in range(1, nodes - 1):
                down, row, preceding, own = below[step, j], now[j], now[j - 1], levels[j]
                for i in range(width):
                    row[i] = max(row[i] + down * preceding[i], slopes[i] * own[i] + offsets[i])
        for lane in range(count):
            found[0, first + lane] = now[nodes // 2, lane]
            found[1, first + lane] = now[nodes // 2, _LANES + lane]
    return found
