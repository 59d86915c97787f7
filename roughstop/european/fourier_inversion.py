"""Prices puts on a unit forward from the exponent log E[S^z] on the line z = ½ + iu.

The formula of Lewis (2001) gives, with I(f) = √K/π · Re ∫_0^∞ K^(−iu)·E[S^z]·f(z) du,

    put = K − I(1/(z(1 − z))),    ∂put/∂forward = −I(1/(1 − z)).

The integrand can oscillate fast and decay over many powers of ten. So the axis is cut into panels
that double in width, and on each the oscillation is integrated exactly against a Legendre series of
the rest (Filon's method). The nodes are then the same for all strikes, however far out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from roughstop.arrays import Array, ComplexArray
from roughstop.kernels.filon import DEGREES, wave_integrals

Exponent = Callable[[ComplexArray], ComplexArray]

_DEGREES = np.arange(DEGREES)
_NODES, _WEIGHTS = legendre.leggauss(len(_DEGREES))
_MOMENTS = 2 * 1j**_DEGREES
# From values at the nodes to Legendre coefficients.
_TO_SERIES = legendre.legvander(_NODES, _DEGREES[-1]) * _WEIGHTS[:, None] * (_DEGREES + 0.5)
# Whatever the law, the part of a price beyond the last edge is below √K/(π·2^36).
_EDGES = np.concatenate([[0.0], 2.0 ** np.arange(-1, 37)])
_NEGLIGIBLE_EXPONENT = -25.0  # the panels end at the first edge where log |E[S^z]| is below this


def panel_edges(exponent: Exponent) -> Array:
    """Returns the edges in u of the panels where |E[S^z]| matters. A coarse `exponent` will do."""
    negligible = np.flatnonzero(exponent(0.5 + 1j * _EDGES[1:]).real < _NEGLIGIBLE_EXPONENT)
    return _EDGES[: negligible.min(initial=len(_EDGES)) + 2]


def panel_nodes(edges: Array) -> ComplexArray:
    """Returns z = ½ + iu at each panel's Gauss-Legendre nodes, as [panels, degrees]."""
    centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    return np.asarray(0.5 + 1j * (centres[:, None] + radii[:, None] * _NODES))


def put_weights(edges: Array, log_strikes: Array) -> ComplexArray:
    """Returns w [*strikes, nodes] with put = K − Re Σ w·E[S^z], over the flattened `panel_nodes`.

    The weights serve any law. They integrate only the oscillation of K^(−iu) exactly, and not that
    of E[S^z], so they are less accurate than an `Inversion`.
    """
    centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    k, z = log_strikes[..., None, None], panel_nodes(edges)
    moments = _MOMENTS * spherical_jn(_DEGREES, -k * radii[:, None])
    shifts = radii[:, None] * np.exp(k * (0.5 - 1j * centres[:, None])) / np.pi
    weights = (moments @ _TO_SERIES.T) * shifts / (z * (1 - z))
    return np.asarray(weights.reshape(*log_strikes.shape, -1))


@dataclass(frozen=True)
class Inversion:
    """One law's integrands for the put and its delta, ready to be integrated at any strike.

    On the panel u = centre + radius·x, each integrand without K^(−iu) is held as
    e^(i·frequency·radius·x)·Σ series_n·P_n(x), with the Legendre polynomials P_n.
    """

    centres: Array  # [panels]
    radii: Array  # [panels]
    frequencies: Array  # [panels], the mean slope in u of the phase of E[S^z]
    series: ComplexArray  # [put or delta, panels, degrees]

    @classmethod
    def of(cls, exponent: Exponent, edges: Array) -> Self:
        """Evaluates `exponent`, whose imaginary part must be continuous, on the given panels."""
        centres, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        offsets, z = radii[:, None] * _NODES, panel_nodes(edges)
        values = exponent(z.ravel()).reshape(z.shape)
        frequencies = (values[:, -1] - values[:, 0]).imag / (offsets[:, -1] - offsets[:, 0])
        with np.errstate(over="ignore", invalid="ignore"):  # a diverged exponent shows in `error`
            smooth = np.exp(values - 1j * frequencies[:, None] * offsets) / (1 - z)
            return cls(centres, radii, frequencies, np.stack([smooth / z, smooth]) @ _TO_SERIES)

    @property
    def error(self) -> float:
        """An estimate of the quadrature's error in a put, over √K, from its last coefficients."""
        return float(np.abs(self.series[0, :, -2:]).sum(axis=1) @ self.radii)

    def puts(self, strikes: Array) -> Array:
        """Returns the puts' [value or delta, strikes], for a vector of positive strikes.

        Each term is integrated exactly: ∫_{−1}^1 P_n(x)·e^(iwx) dx = 2·i^n·j_n(w), with the
        spherical Bessel function j_n.
        """
        terms = np.ascontiguousarray((self.series * _MOMENTS).transpose(1, 2, 0)).view(np.float64)
        found = wave_integrals(self.centres, self.radii, self.frequencies, terms, np.log(strikes))
        found *= np.sqrt(strikes) / -np.pi
        found[0] += strikes
        return found
