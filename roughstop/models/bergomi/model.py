"""Rough Bergomi (Bayer, Friz and Gatheral, 2016)."""

import numpy as np
import torch

from roughstop.market.market import Market
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.schema.models import RoughBergomi
from roughstop.simulation.grid import Grid
from roughstop.simulation.paths import Paths

# The scheme restores a European's skew by raising the correlation, by a share that falls like
# step^(H + ½). Early exercise keeps an error in proportion, which depends on how the volatility
# moves as the option gains: on −rho for a put, and on rho for a call. benchmarks/bergomi_steps.py
# measures it against grids four times as fine.
_SLOW_BIAS, _SLOW_DOUBT = ((0.0, 0.5), (-0.13, 0.37)), 0.1


class BergomiModel(RoughVolatilityModel):
    """A share on the scheme of scheme.py."""

    def __init__(
        self, parameters: RoughBergomi, market: Market, grid: Grid, device: torch.device
    ) -> None:
        self.parameters = parameters
        xi = market.curve(parameters.xi, parameters.curve_shape)
        self.xi = xi.with_root_shifted(market.shift.volatility)
        scheme = BergomiScheme(parameters, self.xi, grid, device)
        self._matching = scheme.matching
        super().__init__(parameters, market, grid, device, scheme)

    def slow_bias(self, sign: int) -> tuple[float, float]:
        lacking = self._matching - 1
        share = float(np.interp(sign * self.parameters.rho, *_SLOW_BIAS))
        return share * lacking, _SLOW_DOUBT * lacking

    def per_strike_state(self, paths: Paths) -> Paths:
        paths = super().per_strike_state(paths)
        assert paths.state is not None
        paths.state[:, 1:].log_().mul_(2)
        return paths
