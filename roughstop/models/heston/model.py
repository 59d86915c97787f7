"""The simulator of rough Heston (El Euch and Rosenbaum, 2019).

law.py states the model's equations, and scheme.py those of the scheme that is run here.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.variance_scheme import Steps, VarianceScheme
from roughstop.models.heston.inverse_gaussian import relative_excess
from roughstop.models.heston.law import HestonLaw, mean_variance
from roughstop.models.heston.scheme import scheme_coefficients
from roughstop.schema.models import RoughHeston
from roughstop.schema.result import ResultWarning
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream

_BLOCK = 16  # steps whose older history is summed in one matrix product
# The paths on which `added_variance` is estimated, and the fraction below which it counts as 0.
_FLOOR_PATHS, _NEGLIGIBLE_FLOOR = 1024, 1e-3


class HestonScheme(VarianceScheme):
    """The inverse Gaussian scheme, in which step i draws its integrated variance U_i:

        m_i = Σ_{j<i} r_ij·Z_j,    μ_i = (u_i + m_i)⁺,
        U_i ~ IG(mean μ_i, variance r_ii²·μ_i),    Z_i = (U_i − μ_i)/r_ii.

    `expected` is u, and `matrix` is r below its diagonal. scheme.py writes m_i for this μ_i.
    """

    def __init__(self, law: HestonLaw, grid: Grid, typical: float, device: torch.device) -> None:
        """`typical` is a variance per year, the unit in which the state measures variances."""
        expected, r = scheme_coefficients(law, grid)
        self._own_weights, self._rho = np.maximum(r.diagonal(), 1e-12).tolist(), law.rho
        np.fill_diagonal(r, 0.0)
        super().__init__(r, expected, device)
        self._expected, self._own = self.column(expected), self.column(np.array(self._own_weights))
        self.curve_scales = 1 / (max(typical, 1e-18) * grid.lengths)
        self.driver_split = grid.lengths

    def run(self, start: int, curve: Tensor | None, normals: Tensor, paired: bool) -> Steps:
        if paired:
            normals = torch.cat([normals, -normals], 1)
        part = slice(start, start + len(normals))
        matrix = self.matrix[part, part]
        variance = self._expected[part] + (0.0 if curve is None else curve)
        variance, driver = variance.expand_as(normals).clone(), torch.empty_like(normals)
        for step in range(len(normals)):
            first = step - step % _BLOCK
            if step == first > 0:
                block = slice(first, first + _BLOCK)
                variance[block].flatten(1).addmm_(matrix[block, :first], driver[:first].flatten(1))
            mean = variance[step]
            if step > first:
                recent = driver[first:step].flatten(1)
                mean.view(1, -1).addmm_(matrix[step : step + 1, first:step], recent)
            own = self._own_weights[start + step]
            q = mean.clamp_min_(1e-24).rsqrt().mul_(own / 2)
            excess = relative_excess(normals[step], q).mul_(mean)
            torch.div(excess, own, out=driver[step])
            mean += excess
        return Steps(driver, variance, driver * self._rho, variance * (1 - self._rho**2))

    def single_steps(self, steps: slice, curve: Tensor, normals: Tensor) -> Steps:
        mean, own = (self._expected[steps] + curve).clamp_min_(1e-24), self._own[steps]
        q = mean.rsqrt().mul_(own / 2).expand_as(normals)
        excess = relative_excess(normals.flatten(0, 1), q.flatten(0, 1)).view_as(q).mul_(mean)
        driver, variance = excess / own, excess.add_(mean)
        return Steps(driver, variance, driver * self._rho, variance * (1 - self._rho**2))

    def gauge(self, expected: Tensor, curve: Tensor) -> Tensor:
        """Return √(average forward variance/typical + 0.01)."""
        # A scenario's averages can be slightly negative. The offset keeps them clear of the clamp,
        # whose kink would move the three averages apart.
        return (expected + curve).add_(0.01).clamp_min_(1e-4).sqrt_()

    def curve_of(self, variance: Array) -> Array:
        return variance - self.expected


class HestonModel(RoughVolatilityModel):
    """A share under rough Heston. `law` is the law of its forward, for Fourier inversion."""

    def __init__(
        self, parameters: RoughHeston, market: Market, grid: Grid, device: torch.device
    ) -> None:
        p, shift = parameters, market.shift
        whole = np.array([0.0, grid.maturity + shift.years])
        if p.xi is None:
            assert p.v0 is not None
            assert p.theta is not None
            xi = mean_variance(p.hurst, p.v0, p.kappa, p.theta, whole[1])
            xi = xi.shifted(years=shift.years) if shift.years else xi
        else:
            xi = market.curve(p.xi, p.curve_shape)
        typical = float(xi.integrals(whole - shift.years)[0] / whole[1])  # without the scenario
        xi = xi.with_root_shifted(shift.volatility)
        self.law = HestonLaw(p.hurst, p.kappa, p.sigma, p.rho, xi, grid.maturity)
        self._xi_is_curve = isinstance(p.xi, list)
        scheme = HestonScheme(self.law, grid, typical, device)
        super().__init__(parameters, market, grid, device, scheme)

    def take_state_from(self, other: Self) -> None:
        """Use the averages of `other`, shifted so that a variance of 0 has the same state in both.

        The first average keeps this model's expected value. The other two move with it as they
        would with the latest step's driver, which keeps the state on the curve that the fit has
        seen.
        """
        offset = (self._expected - other._expected)[:, :1]
        super().take_state_from(other)
        points = torch.as_tensor(self.grid.stage_points, device=self.device)
        latest = self._averages[
            torch.arange(len(points), device=self.device), :, (points - 1).clamp_min(0)
        ]
        self._expected = (
            self._expected + offset * (latest / latest[:, :1].clamp_min(1e-30))[..., None]
        )

    @cached_property
    def added_variance(self) -> float:
        """The fraction that the floor at 0 adds to the total variance: E Σ (u_i + m_i)⁻/Σ u_i.

        It is estimated only where the request gives xi as a curve, since no other xi falls too
        fast.
        """
        if not self._xi_is_curve or not self.log_variance:
            return 0.0
        normals = Noise(0, Stream.SAMPLE, 2, self.device).normal(self.grid.steps, 1, _FLOOR_PATHS)
        driver = self.scheme.run(0, None, normals, paired=False).driver[:, 0]
        means = torch.addmm(self.tensor(self.scheme.expected[:, None]), self.scheme.matrix, driver)
        added = float(means.clamp_max_(0).sum()) / (-_FLOOR_PATHS * self.log_variance)
        return added if added > _NEGLIGIBLE_FLOOR else 0.0

    def warnings(self) -> Iterator[ResultWarning]:
        if added := self.added_variance:
            yield ResultWarning(
                code="steep_xi",
                detail="xi falls faster than a Heston variance can without turning negative. "
                f"Simulated variances are floored at 0, which adds {added:.1%} to the total. Only "
                "early exercise and the Greeks feel that, and their standard errors leave it out. "
                "Smooth xi, raise kappa or lower sigma.",
            )
