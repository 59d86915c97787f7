"""Rough Heston smiles for all expiries from one solution of the Riccati equation."""

from functools import cached_property

import numpy as np

from roughstop.arrays import Array, ComplexArray
from roughstop.calibration.surface import Shape, Surface
from roughstop.european.fourier_inversion import Inversion, panel_edges, panel_nodes, put_weights
from roughstop.market.curves import Curve
from roughstop.models.heston.law import HestonLaw
from roughstop.models.heston.riccati import riccati_exponents
from roughstop.runtime.progress import Report

_QUICK, _PRECISE = 2, 6  # refinements of the mesh
_FURTHEST = 200  # frequency of the quick inversion, times the least deviation


class HestonSurface(Surface):
    def _law(self, shape: Shape, xi: Curve) -> HestonLaw:
        maturity = float(self.nodes.years[-1])
        return HestonLaw(shape["hurst"], shape["kappa"], shape["sigma"], shape["rho"], xi, maturity)

    @cached_property
    def _inversion(self) -> tuple[ComplexArray, ComplexArray]:
        deviations = self.nodes.smiles.at_the_money * np.sqrt(self.nodes.years)
        edges = np.append(0.0, 2.0 ** np.arange(0, np.log2(_FURTHEST / deviations.min()) + 1))
        return panel_nodes(edges).ravel(), put_weights(edges, self.nodes.k)

    def quick(self, shape: Shape, xi: Curve) -> Array:
        self.runner.check()
        z, weights = self._inversion
        exponents = riccati_exponents(self._law(shape, xi), _QUICK, z, self.nodes.years.tolist())
        moments = np.exp(exponents - exponents.real.clip(min=0))
        covered = np.einsum("rnz,rz->rn", weights, moments).real
        return self.nodes.volatilities(np.exp(self.nodes.k.clip(max=0)) - covered)

    def precise(self, shape: Shape, xi: Curve, report: Report) -> tuple[Array, Array]:
        """Extrapolated from two meshes. The most that this step can add stands for the error."""
        law, years, strikes = self._law(shape, xi), self.nodes.years.tolist(), np.exp(self.nodes.k)
        edges = panel_edges(lambda z: riccati_exponents(law, 1, z, years[:1])[0])
        z = panel_nodes(edges).ravel()
        coarse, fine = (riccati_exponents(law, n, z, years) for n in (_PRECISE, 2 * _PRECISE))
        exponents, values = fine + (fine - coarse) / 3, -(strikes - 1).clip(min=0)
        for row, exponent in enumerate(exponents):
            self.runner.check()
            inversion = Inversion.of(lambda _, known=exponent: known, edges)  # type: ignore[misc]
            values[row] += [inversion.put(each)[0] for each in strikes[row]]
            report((row + 1) / len(years))
        steps = np.abs((np.exp(exponents) - np.exp(fine)) / (z * (1 - z)))
        errors = np.trapezoid(steps, z.imag)[:, None] * np.sqrt(strikes) / np.pi
        found, higher = self.nodes.volatilities(np.array([values, values + errors]))
        return found, higher - found
