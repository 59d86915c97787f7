"""The weighted sum of V = max(Y, C) over a cloud of states, for many strikes."""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import BLOCK, kernel

_Numbers = NDArray[np.float32]


@kernel
def weigh(
    waiting: _Numbers,
    spline: _Numbers,
    argument: _Numbers,
    weights: _Numbers,
    levels: _Numbers,
    most: _Numbers,
    constants: _Numbers,
    out: _Numbers,
) -> None:
    """Fill `out` [rows, paths] as `StageValue.change` describes.

    `waiting` [rows, states, paths] has no states at maturity, and `spline` is empty if there is
    none. With `constants` as named below, Y = max(slope·(argument − level), floor) + barred.
    """
    slope, floor, barred, least = constants[0], constants[1], constants[2], constants[3]
    points, (fine, coarse) = len(weights), spline.shape
    values, centre = np.full(BLOCK, -np.inf, np.float32), np.empty(BLOCK, np.float32)
    total, value = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for start in range(0, out.shape[1], BLOCK):
        size = min(BLOCK, out.shape[1] - start)
        for row in range(len(out)):
            level, cap = levels[row], most[row]
            total.fill(0)
            for turn in range(points):
                point = (turn + (fine or points) // 2) % points
                found = values
                if waiting.shape[1] and not fine:
                    found = waiting[row, point, start:]
                elif waiting.shape[1]:
                    values.fill(0)
                    for knot in range(coarse):
                        share = spline[point % fine, knot]
                        known = waiting[row, point // fine * coarse + knot, start:]
                        for i in range(size):
                            values[i] += share * known[i]
                underlying, weight = argument[point, start:], weights[point, start:]
                for i in range(size):
                    payoff = slope * (underlying[i] - level)
                    payoff = (floor if floor > payoff else payoff) + barred
                    best = found[i] if found[i] > payoff else payoff
                    best = least if least > best else best
                    value[i] = cap if cap < best else best
                if not turn:
                    for i in range(size):
                        centre[i] = value[i]
                for i in range(size):
                    total[i] += weight[i] * (value[i] - centre[i])
            found = out[row, start:]
            for i in range(size):
                found[i] = total[i]
