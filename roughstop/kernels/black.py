"""Black's formula, and its mean over paths for several strikes and expiries.

Its torch form is `black_put` in `european/given_variance.py`.
"""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import BLOCK, kernel, reordering_kernel
from roughstop.kernels.elementary import f32, power_of_two, scaled_tail

_Floats = NDArray[np.float32]

_LEAST_POWER = -100  # of 2, below which a normal density counts as 0; it is reached at d = 11.8


@kernel
def black_put(strike: f32, forward: f32, distance: f32, half: f32) -> tuple[f32, f32]:
    """Returns K·Φ(−d₂) − F·Φ(−d₁) and F·Φ(−d₁), for d₁,₂ = `distance` ± `half`.

    As F·φ(d₁) = K·φ(d₂), one exponential serves both tails, which keep their relative accuracy.
    """
    d2, d1 = distance - half, distance + half
    exponent = d2 * d2 * f32(-0.7213475204444817)
    bell = power_of_two(max(exponent, f32(_LEAST_POWER)))
    bell = strike * (bell if exponent > f32(_LEAST_POWER) else f32(0))
    paid, given = bell * scaled_tail(abs(d2)), bell * scaled_tail(abs(d1))
    paid, given = paid if d2 > 0 else strike - paid, given if d1 > 0 else forward - given
    return paid - given, given


@reordering_kernel
def time_values(
    forwards: _Floats, logs: _Floats, variances: _Floats, strikes: _Floats
) -> NDArray[np.float64]:
    """Returns the mean over paths of Black's price, [expiries, strikes], undiscounted.

    A strike above 1 is a call, and any other a put. `forwards`, their `logs` and the `variances` of
    the log-spot are [expiries, paths], and `strikes` is [expiries, strikes]. A call is the put
    with its strike and its forward exchanged.
    """
    count = forwards.shape[1]
    means = np.zeros(strikes.shape)
    halves, inverses = np.empty(BLOCK, f32), np.empty(BLOCK, f32)
    for expiry in range(len(strikes)):
        for start in range(0, count, BLOCK):
            size = min(BLOCK, count - start)
            forward = forwards[expiry, start:]
            log = logs[expiry, start:]
            variance = variances[expiry, start:]
            for i in range(size):
                root = np.sqrt(variance[i] + f32(1e-20))
                halves[i], inverses[i] = f32(0.5) * root, f32(1) / root
            for column in range(strikes.shape[1]):
                strike = strikes[expiry, column]
                log_strike, call, total = np.log(strike), strike > 1, f32(0)
                for i in range(size):
                    distance = (log[i] - log_strike) * (-inverses[i] if call else inverses[i])
                    got, given = forward[i] if call else strike, strike if call else forward[i]
                    total += black_put(got, given, distance, halves[i])[0]
                means[expiry, column] += total
    means /= count
    return means
