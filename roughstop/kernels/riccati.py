"""The loops of rough Heston's characteristic function, and of its scheme's, in float64.

They run on the CPU whatever the device. Complex rows are held as [2, nodes], the real parts and
then the imaginary ones, so that the loops over nodes vectorise.
"""

import math

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel

_Doubles = NDArray[np.float64]

# Below this ratio of an interval to its distance, a series replaces differences that would cancel.
# Its terms leave out less than 0.02^8 of the sum, and the differences lose 0.02^−2 roundings.
_SHORT, _TERMS = 0.02, 8


@kernel
def _root(x: complex) -> complex:
    """Returns the principal square root, without the branches that keep `cmath` from vectors."""
    larger = math.sqrt((math.sqrt(x.real * x.real + x.imag * x.imag) + abs(x.real)) / 2)
    smaller = abs(x.imag) / max(2 * larger, 1e-300)
    real, imaginary = (larger, smaller) if x.real >= 0 else (smaller, larger)
    return complex(real, math.copysign(imaginary, x.imag))


@kernel
def _over(x: complex, y: complex) -> complex:
    product, scale = x * y.conjugate(), 1 / (y.real * y.real + y.imag * y.imag)
    return complex(product.real * scale, product.imag * scale)


@kernel
def _add_rows(rows: _Doubles, target: int, weights: _Doubles, first: int, end: int) -> None:
    """Adds Σ weights_j·rows_j over first ≤ j < end to the row `target`."""
    total = rows[target].reshape(-1)
    for j in range(first, end):
        weight, row = weights[j], rows[j].reshape(-1)
        for k in range(len(total)):
            total[k] += weight * row[k]


@kernel
def riccati_steps(
    rates: _Doubles,
    weights: _Doubles,
    first: int,
    end: int,
    z: _Doubles,
    kappa: float,
    sigma: float,
    rho: float,
) -> None:
    """Solves h_i = Σ_{j≤i} weights_ij·F_j for first ≤ i < end, with F_j = F(h_j) as in riccati.py.

    `rates` [times, 2, nodes] holds F before `first`, and in these rows the sum over those times,
    which F_i replaces.
    """
    z_real, z_imaginary = z[0], z[1]
    for i in range(first, end):
        _add_rows(rates, i, weights[i], first, i)
        w, real, imaginary = weights[i, i], rates[i, 0], rates[i, 1]
        inverse = 1 / w
        for k in range(len(real)):
            x, past = complex(z_real[k], z_imaginary[k]), complex(real[k], imaginary[k])
            linear = rho * sigma * x - kappa
            # linear² − sigma²·(z² − z), expanded because its terms in z² cancel at rho = ±1.
            square = kappa**2 + sigma * x * (sigma - 2 * kappa * rho - sigma * (1 - rho**2) * x)
            root = _root(1 + w * (w * square - 2 * linear - 2 * sigma**2 * past))
            h = _over(2 * past + w * (x * x - x), 1 - w * linear + root)
            real[k], imaginary[k] = (h.real - past.real) * inverse, (h.imag - past.imag) * inverse


@kernel
def scheme_steps(psi: _Doubles, r: _Doubles, first: int, end: int, z: _Doubles, rho: float) -> None:
    """Takes the backward steps end > i ≥ first of `scheme_exponent` in models/heston/scheme.py.

    `psi` [steps, 2, nodes] holds ψ from `end` on, and in these rows the sum over those steps, which
    ψ_i replaces.
    """
    z_real, z_imaginary = z[0], z[1]
    for i in range(end - 1, first - 1, -1):
        _add_rows(psi, i, r[:, i], i + 1, end)
        own, real, imaginary = r[i, i], psi[i, 0], psi[i, 1]
        for k in range(len(real)):
            x, later = complex(z_real[k], z_imaginary[k]), complex(real[k], imaginary[k])
            b = rho * x + later
            root = _root(1 - 2 * own * b - own**2 * ((1 - rho**2) * x * x - x))
            found = _over(x * x - x + later * (2 * rho * x + later), 1 - own * b + root)
            real[k], imaginary[k] = found.real, found.imag


@kernel
def fractional_weights(times: _Doubles, alpha: float) -> _Doubles:
    """Returns the lower triangular W with (K ∗ f)(t_i) = Σ_j W_ij·f(t_j), for piecewise linear f.

    K(t) = t^(α−1)/Γ(α). An interval that starts at the distance d and has the length x·d holds the
    mass d^α·∫_0^x (1 − s)^(α−1) ds/Γ(α), and its later end gets the same with the factor s/x.
    """
    weights, powers = np.zeros((len(times), len(times))), np.zeros(len(times))
    masses, moments, term = np.empty(_TERMS), np.empty(_TERMS), 1.0
    for n in range(_TERMS):
        masses[n], moments[n] = term / (n + 1), term / (n + 2)
        term *= (n + 1 - alpha) / (n + 1)
    scale = 1 / math.gamma(alpha)
    for i in range(1, len(times)):
        for j in range(i):
            powers[j] = scale * math.exp(alpha * math.log(times[i] - times[j]))
        for j in range(i):
            x = (times[j + 1] - times[j]) / (times[i] - times[j])
            if x < _SHORT:
                mass = later = 0.0
                for n in range(_TERMS - 1, -1, -1):
                    mass, later = mass * x + masses[n], later * x + moments[n]
                mass, later = mass * x * powers[j], later * x * powers[j]
            else:
                mass = (powers[j] - powers[j + 1]) / alpha
                later = (mass - x * powers[j + 1]) / ((alpha + 1) * x)
            weights[i, j] += mass - later
            weights[i, j + 1] = later
    return weights


@kernel
def variance_weights(
    knots: _Doubles, values: _Doubles, stepped: bool, maturities: _Doubles, times: _Doubles
) -> _Doubles:
    """Returns w [maturities, times] with ∫_0^T xi(T − t)·f(t) dt = Σ w_j·f(t_j) for each T.

    xi is the `Curve` of the first three arguments, and f is linear between the `times`. The
    integrand is then a quadratic between those times and xi's own knots.
    """
    weights, last = np.zeros((len(maturities), len(times))), len(knots) - 1
    for row in range(len(maturities)):
        maturity, k = maturities[row], last
        for j in range(len(times) - 1):
            start, end = times[j], min(times[j + 1], maturity)
            while start < end:
                while k >= 0 and maturity - knots[k] <= start:
                    k -= 1
                stop = min(end, maturity - knots[k]) if k >= 0 else end
                middle, length, cell = (start + stop) / 2, stop - start, times[j + 1] - times[j]
                level, slope = values[max(k, 0)], 0.0
                if 0 <= k < last and not stepped:
                    slope = (values[k + 1] - level) / (knots[k + 1] - knots[k])
                    level += slope * (maturity - knots[k] - middle)
                later = length * (level * (middle - times[j]) - slope * length**2 / 12) / cell
                weights[row, j] += length * level - later
                weights[row, j + 1] += later
                start = stop
    return weights


@kernel
def pole_sums(
    residues: NDArray[np.complex128], poles: NDArray[np.complex128], x: _Doubles
) -> _Doubles:
    """Returns Im Σ_k residues_k/(x − poles_k) at each real x."""
    sums = np.zeros(len(x))
    for k in range(len(poles)):
        residue, pole = residues[k], poles[k]
        for i in range(len(x)):
            sums[i] += _over(residue, x[i] - pole).imag
    return sums
