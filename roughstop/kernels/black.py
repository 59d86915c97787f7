"""Black's formula averaged over paths, for several strikes; its torch form is `black_put`."""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import BLOCK, reordering_kernel

_Numbers = NDArray[np.float32]


@reordering_kernel
def _mills(size: np.float32) -> np.float32:
    """The normal tail over exp(−size²/2), to 7.5e-8 of a unit (Abramowitz and Stegun, 26.2.17)."""
    f = np.float32
    t = f(1) / (f(1) + f(0.2316419) * size)
    inner = f(1.781477937) + t * (f(-1.821255978) + t * f(1.330274429))
    return f(0.3989422804) * t * (f(0.319381530) + t * (f(-0.356563782) + t * inner))


@reordering_kernel
def _bell(d: np.float32) -> np.float32:
    """exp(−d²/2), as the 64th power of a series, since numba does not vectorise `exp`."""
    f = np.float32
    y = min(d * d, f(64)) * f(-1 / 128)
    tail = f(1 / 24) + y * (f(1 / 120) + y * (f(1 / 720) + y * f(1 / 5040)))
    found = f(1) + y * (f(1) + y * (f(1 / 2) + y * (f(1 / 6) + y * tail)))
    for _ in range(6):
        found *= found
    return found


@reordering_kernel
def time_values(
    forwards: _Numbers, logs: _Numbers, variances: _Numbers, strikes: _Numbers
) -> NDArray[np.float64]:
    """[rows, strikes]: the mean put below a strike of 1, and the mean call above it.

    Each path has a forward, its logarithm and the variance that is left, [rows, paths].
    """
    f, count = np.float32, forwards.shape[1]
    found = np.zeros(strikes.shape)
    halves, inverses = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for row in range(len(strikes)):
        for start in range(0, count, BLOCK):
            size = min(BLOCK, count - start)
            forward = forwards[row, start:]
            log = logs[row, start:]
            variance = variances[row, start:]
            for i in range(size):
                root = np.sqrt(variance[i] + f(1e-20))
                halves[i], inverses[i] = f(0.5) * root, f(1) / root
            for column in range(strikes.shape[1]):
                strike = strikes[row, column]
                log_strike, side, total = np.log(strike), f(1 if strike > 1 else -1), f(0)
                for i in range(size):
                    distance = (log[i] - log_strike) * inverses[i]
                    low, high = distance - halves[i], distance + halves[i]
                    first, second = _mills(abs(low)), _mills(abs(high))
                    tails = (first if low > 0 else -first) - (second if high > 0 else -second)
                    paid = strike if (low > 0) == (side > 0) else f(0)
                    got = forward[i] if (high > 0) == (side > 0) else f(0)
                    total += strike * _bell(low) * tails + side * (got - paid)
                found[row, column] += total
    found /= count
    return found
