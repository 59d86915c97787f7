"""Rough Bergomi (Bayer, Friz and Gatheral, 2016)."""

import numpy as np
import torch

from roughstop.market.market import Market
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.schema.models import RoughBergomi
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.grid import Grid
from roughstop.simulation.paths import Paths


class BergomiModel(RoughVolatilityModel):
    """A share under rough Bergomi, simulated by the scheme of scheme.py:

    dS/S = (r − q)dt + √V·dB,    V_t = ξ(t)·exp(η·Y_t − η²t^(2H)/2),
    Y_t = √(2H)∫(t − s)^(H−½)dW_s,    d⟨B, W⟩ = ρ·dt.
    """

    def __init__(
        self, parameters: RoughBergomi, market: Market, grid: Grid, device: torch.device
    ) -> None:
        self.parameters = parameters
        xi = market.curve(parameters.xi, parameters.curve_shape)
        self.xi = xi.with_root_shifted(market.shift.volatility)
        scheme = BergomiScheme(parameters, self.xi, grid, device)
        self._matching = scheme.matching
        super().__init__(parameters, market, grid, device, scheme)

    def bias_correction(self, sign: int) -> tuple[float, float]:
        """Returns (m − 1)·slope(sign·rho), and its allowance.

        The scheme restores a European's skew by raising the correlation by a factor m, where m − 1
        falls like step^(H + ½). Early exercise keeps an error in proportion. The slope depends on
        how the volatility moves as the option gains, and was fitted against finer grids.
        """
        excess, (rhos, slopes) = self._matching - 1, np.array(ALLOWANCES.bergomi_slopes).T
        slope = float(np.interp(sign * self.parameters.rho, rhos, slopes))
        return slope * excess, ALLOWANCES.bergomi_correction * excess

    def per_strike_state(self, paths: Paths) -> Paths:
        paths = super().per_strike_state(paths)
        assert paths.state is not None
        paths.state[:, 1:].log_().mul_(2)
        return paths
