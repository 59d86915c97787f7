"""Black's formula averaged over paths, for several strikes and expiries.

Its torch form is `black_put` in `european/given_variance.py`.
"""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import BLOCK, reordering_kernel

_Floats = NDArray[np.float32]


@reordering_kernel
def _scaled_tail(x: np.float32) -> np.float32:
    """Returns Φ(−x)·exp(x²/2) for x ≥ 0, with Φ to 7.5e-8 (Abramowitz and Stegun, 26.2.17)."""
    f = np.float32
    t = f(1) / (f(1) + f(0.2316419) * x)
    inner = f(1.781477937) + t * (f(-1.821255978) + t * f(1.330274429))
    return f(0.3989422804) * t * (f(0.319381530) + t * (f(-0.356563782) + t * inner))


@reordering_kernel
def _bell(d: np.float32) -> np.float32:
    """Returns exp(−d²/2) as the 64th power of a series, since numba does not vectorise `exp`."""
    f = np.float32
    y = min(d * d, f(64)) * f(-1 / 128)
    tail = f(1 / 24) + y * (f(1 / 120) + y * (f(1 / 720) + y * f(1 / 5040)))
    power = f(1) + y * (f(1) + y * (f(1 / 2) + y * (f(1 / 6) + y * tail)))
    for _ in range(6):
        power *= power
    return power


@reordering_kernel
def time_values(
    forwards: _Floats, logs: _Floats, variances: _Floats, strikes: _Floats
) -> NDArray[np.float64]:
    """Returns the mean over paths of Black's price, [expiries, strikes], undiscounted.

    A strike above 1 is a call, and any other a put. `forwards`, their `logs` and the `variances` of
    the log-spot are [expiries, paths], and `strikes` is [expiries, strikes]. As F·φ(d₁) = K·φ(d₂),
    one exponential serves both normal tails.
    """
    f, count = np.float32, forwards.shape[1]
    means = np.zeros(strikes.shape)
    halves, inverses = np.empty(BLOCK, np.float32), np.empty(BLOCK, np.float32)
    for expiry in range(len(strikes)):
        for start in range(0, count, BLOCK):
            size = min(BLOCK, count - start)
            forward = forwards[expiry, start:]
            log = logs[expiry, start:]
            variance = variances[expiry, start:]
            for i in range(size):
                root = np.sqrt(variance[i] + f(1e-20))
                halves[i], inverses[i] = f(0.5) * root, f(1) / root
            for column in range(strikes.shape[1]):
                strike = strikes[expiry, column]
                log_strike, sign, total = np.log(strike), f(1 if strike > 1 else -1), f(0)
                for i in range(size):
                    distance = (log[i] - log_strike) * inverses[i]
                    d2, d1 = distance - halves[i], distance + halves[i]
                    tail_2, tail_1 = _scaled_tail(abs(d2)), _scaled_tail(abs(d1))
                    tails = (tail_2 if d2 > 0 else -tail_2) - (tail_1 if d1 > 0 else -tail_1)
                    paid = strike if (d2 > 0) == (sign > 0) else f(0)
                    received = forward[i] if (d1 > 0) == (sign > 0) else f(0)
                    total += strike * _bell(d2) * tails + sign * (received - paid)
                means[expiry, column] += total
    means /= count
    return means
