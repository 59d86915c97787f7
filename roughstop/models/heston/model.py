"""The simulator of rough Heston (El Euch and Rosenbaum, 2019).

law.py states the model's equations, and scheme.py those of the scheme that variance.py runs.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
import torch

from roughstop.market.market import Market
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.heston.law import HestonLaw, mean_variance
from roughstop.models.heston.variance import HestonScheme
from roughstop.schema.models import RoughHeston
from roughstop.schema.result import ResultWarning
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream

# The paths on which `added_variance` is estimated, and the fraction below which it counts as 0.
_FLOOR_PATHS, _NEGLIGIBLE_FLOOR = 1024, 1e-3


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
        """Uses the averages of `other`, shifted so that a variance of 0 has the same state in both.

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
                f"Simulated variances are floored at 0, which adds {added:.1%} to the total. The "
                "whole value of an Asian, a lookback or a barrier feels that, and the standard "
                "error of its fair_value allows for it. Of a plain option, only early exercise, "
                "the effect of cash dividends and the Greeks do, and their standard errors leave "
                "it out. A higher accuracy does not remove it. Smooth xi, raise kappa, lower "
                "sigma, or use rough_bergomi, which follows any xi.",
            )
