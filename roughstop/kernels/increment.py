"""The martingale's increment for many strikes: a weighted sum of V over inner samples."""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import BLOCK, kernel

_Numbers = NDArray[np.float32]


@kernel
def weigh(
    continuation: _Numbers,
    spline: _Numbers,
    argument: _Numbers,
    weights: _Numbers,
    strikes: _Numbers,
    most: _Numbers,
    constants: _Numbers,
    out: _Numbers,
) -> None:
    """Fill `out` [rows, paths] with Σ_p weights_p·(V_p − V_centre) over the inner samples p.

    The torch form is in `StageValue.change`. Here

        Y = max(slope·(argument − strike), floor) + barred,    V = clamp(max(Y, C), least, most).

    continuation: C, [rows, states, paths]. It has no states at maturity, where V is Y.
    spline: [fine, coarse], which interpolates C from states to samples; empty if they are the same.
    argument, weights: [samples, paths].
    strikes, most: [rows].
    constants: slope, floor, barred and least. `barred` is 0 on an exercise date, and else −∞.
    """
    slope, floor, barred, least = constants[0], constants[1], constants[2], constants[3]
    samples, (fine, coarse) = len(weights), spline.shape
    values, centre = np.full(BLOCK, -np.inf, np.float32), np.empty(BLOCK, np.float32)
    total, value = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for start in range(0, out.shape[1], BLOCK):
        size = min(BLOCK, out.shape[1] - start)
        for row in range(len(out)):
            strike, cap = strikes[row], most[row]
            total.fill(0)
            for turn in range(samples):
                sample = (turn + (fine or samples) // 2) % samples  # the central one comes first
                found = values
                if continuation.shape[1] and not fine:
                    found = continuation[row, sample, start:]
                elif continuation.shape[1]:
                    values.fill(0)
                    for knot in range(coarse):
                        coefficient = spline[sample % fine, knot]
                        at_knot = continuation[row, sample // fine * coarse + knot, start:]
                        for i in range(size):
                            values[i] += coefficient * at_knot[i]
                underlying, weight = argument[sample, start:], weights[sample, start:]
                for i in range(size):
                    payoff = slope * (underlying[i] - strike)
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
