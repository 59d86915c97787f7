"""Rough Bergomi (Bayer, Friz and Gatheral, 2016)."""

import torch

from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.schema.models import RoughBergomi


class BergomiModel(RoughVolatilityModel):
    """A share on the scheme of scheme.py."""

    def __init__(
        self, parameters: RoughBergomi, market: Market, grid: Grid, device: torch.device
    ) -> None:
        self.parameters = parameters
        xi = market.curve(parameters.xi, parameters.curve_shape)
        self.xi = xi.with_root_shifted(market.shift.volatility)
        scheme = BergomiScheme(parameters, self.xi, grid, device)
        super().__init__(parameters, market, grid, device, scheme)
