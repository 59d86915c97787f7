"""Rough Heston's smiles of all expiries from one Riccati solution.

The fractional Riccati equation (El Euch and Rosenbaum, 2019) gives E[S^z] at every maturity, and
Lewis's formula in `european/fourier_inversion.py` turns it into prices.
"""

import math
from functools import cached_property

import numpy as np

from roughstop.arrays import Array, ComplexArray
from roughstop.european.fourier_inversion import Inversion, panel_edges, panel_nodes, put_weights
from roughstop.market.curves import Curve
from roughstop.models.heston.law import HestonLaw, mean_variance
from roughstop.models.heston.riccati import riccati_exponents
from roughstop.runtime.progress import Report
from roughstop.smiles.base import (
    LEAST_VARIANCE,
    MOST_VARIANCE,
    Parameters,
    SearchRange,
    SmileModel,
)

_QUICK, _PRECISE = 2, 6  # refinements of the Riccati mesh
_CUTOFF = 200  # the quick inversion's highest frequency, times the least deviation of a smile


class HestonSmileModel(SmileModel):
    """Fourier inversion, which has no sampling error."""

    term_parameters = ("hurst", "kappa")

    @staticmethod
    def ranges(variance: float) -> dict[str, SearchRange]:
        typical_sigma = 2 * math.sqrt(variance)
        of_variance = SearchRange(LEAST_VARIANCE, MOST_VARIANCE, min(variance, 3.0), variance)
        return {
            "hurst": SearchRange(0.01, 0.5, 0.2, 0.15),
            "kappa": SearchRange(0.0, 50.0, 1.5, 3.0),
            "sigma": SearchRange(0.005, 4.9, min(typical_sigma, 2.0), typical_sigma),
            "rho": SearchRange(-0.99, 0.99, -0.5, 0.3),
            "v0": of_variance,
            "theta": of_variance,
        }

    @staticmethod
    def own_xi(parameters: Parameters, maturity: float) -> Curve:
        """Returns the mean of a variance that reverts from v0 to theta."""
        p = parameters
        return mean_variance(p["hurst"], p["v0"], p["kappa"], p["theta"], maturity)

    def quick(self, parameters: Parameters, xi: Curve) -> Array:
        """Returns the volatilities of min(1, K) − Re Σ w·E[S^z], on a coarse Riccati mesh."""
        z, weights = self._quadrature
        law, years = self._law(parameters, xi), self.nodes.years.tolist()
        exponents = riccati_exponents(law, _QUICK, z, years)
        moments = np.exp(exponents - exponents.real.clip(min=0))  # |E[S^z]| cannot exceed 1
        covered_calls = np.einsum("snz,sz->sn", weights, moments).real
        return self.nodes.volatilities(np.exp(self.nodes.k.clip(max=0)) - covered_calls)

    def shapes(self, parameters: Parameters, xi: Curve) -> Array:
        """Returns the volatilities on the quick mesh, without the weights that a search reuses."""
        law, years = self._law(parameters, xi), self.nodes.years.tolist()
        exponents = riccati_exponents(law, _QUICK, panel_nodes(self._edges).ravel(), years)
        exponents -= exponents.real.clip(min=0)
        return self.nodes.volatilities(self._time_values(exponents, self._edges, lambda _: None))

    def _time_values(self, exponents: ComplexArray, edges: Array, report: Report) -> Array:
        """Returns [smiles, nodes], from each smile's log E[S^z] on the panels with these edges."""
        strikes = np.exp(self.nodes.k)
        values = -(strikes - 1).clip(min=0)
        for smile, exponent in enumerate(exponents):
            self.runner.check()
            inversion = Inversion.of(lambda _, known=exponent: known, edges)  # type: ignore[misc]
            values[smile] += inversion.puts(strikes[smile])[0]
            report((smile + 1) / len(exponents))
        return np.asarray(values)

    def precise(self, parameters: Parameters, xi: Curve, report: Report) -> tuple[Array, Array]:
        """Returns the volatilities after Richardson extrapolation of log E[S^z] over two meshes.

        The standard error is an allowance: the most that the extrapolation can add to a price.
        """
        law, years = self._law(parameters, xi), self.nodes.years.tolist()
        edges = panel_edges(lambda z: riccati_exponents(law, 1, z, years[:1])[0])
        z, strikes = panel_nodes(edges).ravel(), np.exp(self.nodes.k)
        coarse, fine = (riccati_exponents(law, n, z, years) for n in (_PRECISE, 2 * _PRECISE))
        exponents = fine + (fine - coarse) / 3
        values = self._time_values(exponents, edges, report)
        changes = np.abs((np.exp(exponents) - np.exp(fine)) / (z * (1 - z)))
        allowance = np.trapezoid(changes, z.imag)[:, None] * np.sqrt(strikes) / np.pi
        return self.nodes.volatilities_with_errors(values, allowance)

    def _law(self, p: Parameters, xi: Curve) -> HestonLaw:
        maturity = float(self.nodes.years[-1])
        return HestonLaw(p["hurst"], p["kappa"], p["sigma"], p["rho"], xi, maturity)

    @cached_property
    def _edges(self) -> Array:
        highest = _CUTOFF / self.nodes.deviations.min()
        return np.append(0.0, 2.0 ** np.arange(0, np.log2(highest) + 1))

    @cached_property
    def _quadrature(self) -> tuple[ComplexArray, ComplexArray]:
        """The quick inversion's points z and weights w [smiles, nodes, z], which serve any law."""
        return panel_nodes(self._edges).ravel(), put_weights(self._edges, self.nodes.k)
