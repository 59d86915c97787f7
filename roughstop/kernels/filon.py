"""Integrals of Legendre series against a wave, for Fourier inversion at many strikes.

They run on the CPU whatever the device, in float64.
"""

import math

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel

_Doubles = NDArray[np.float64]

DEGREES = 16
_ODD = 2.0 * np.arange(48) + 1
_OVER_ODD, _OVER_ODD_PAIRS = 1 / _ODD, 1 / (_ODD * (_ODD + 2))


@kernel
def spherical_bessels(w: float, j: _Doubles) -> None:
    """Fills j [DEGREES] with the spherical Bessel functions j_n(w).

    The recurrence j_(n−1) + j_(n+1) = (2n + 1)/w·j_n is stable upwards while n < |w|. Otherwise it
    is run downwards from a higher order (Miller's method), on g_n = j_n·(2n + 1)!!/w^n, which
    cannot overflow. Of j_0 and j_1, the one that is not near a zero then sets the scale.
    """
    sine = math.sin(w)
    if abs(w) >= DEGREES:
        inverse = 1 / w
        j[0] = sine * inverse
        j[1] = (j[0] - math.cos(w)) * inverse
        for n in range(1, DEGREES - 1):
            j[n + 1] = _ODD[n] * inverse * j[n] - j[n - 1]
        return
    g, above, square = 1.0, 1.0, w * w
    for n in range(DEGREES + 4 + int(1.25 * abs(w)), 0, -1):
        g, above = g - square * _OVER_ODD_PAIRS[n] * above, g
        if n <= DEGREES:
            j[n - 1] = g
    if abs(w) < 1 or abs(sine) > 0.5:
        scale = (sine / w if w else 1.0) / g
    else:
        scale = 3 * (sine / w - math.cos(w)) / (square * above)
    for n in range(DEGREES):
        j[n] *= scale
        scale *= w * _OVER_ODD[n + 1]


@kernel
def wave_integrals(
    centres: _Doubles, radii: _Doubles, frequencies: _Doubles, terms: _Doubles, logs: _Doubles
) -> _Doubles:
    """Returns [2, strikes]: Re Σ radius·e^(−i·k·centre)·Σ_n c_n·j_n((frequency − k)·radius).

    The outer sum is over the panels, and k runs through `logs`. `terms` [panels, DEGREES, 4] holds
    the real and imaginary parts of two series c.
    """
    sums, j = np.zeros((2, len(logs))), np.empty(DEGREES)
    for column in range(len(logs)):
        k = logs[column]
        if not math.isfinite(k + frequencies.sum()):  # which would give no order to start from
            sums[:, column] = np.nan
            continue
        for panel in range(len(radii)):
            spherical_bessels((frequencies[panel] - k) * radii[panel], j)
            a = b = c = d = 0.0
            for n in range(DEGREES):
                a, b = a + j[n] * terms[panel, n, 0], b + j[n] * terms[panel, n, 1]
                c, d = c + j[n] * terms[panel, n, 2], d + j[n] * terms[panel, n, 3]
            cosine, sine = math.cos(k * centres[panel]), math.sin(k * centres[panel])
            sums[0, column] += radii[panel] * (a * cosine + b * sine)
            sums[1, column] += radii[panel] * (c * cosine + d * sine)
    return sums
