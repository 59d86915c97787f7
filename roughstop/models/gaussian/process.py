"""Models driven by a Gaussian process G, which is sampled exactly on the grid.

G = L·z, where L [steps, steps] is the Cholesky factor of G's covariance, and the driver z
[steps, paths] holds independent standard normals.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.models.conditioning.line import Line, LineModel
from roughstop.models.filters import apply_causal, causal_factor, forward_averages
from roughstop.models.laws import HasLaws
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths


class GaussianModel(LineModel, HasLaws):
    """A model whose underlying is a function of the first factor, mean + G, with G_0 = 0.

    The state [stages + 1, 4, paths] is the first factor and three averages of the forward curve
    E[G_s | past], over the later dates s. The signature's one channel is the first factor.
    """

    def __init__(
        self,
        market: Market,
        grid: Grid,
        units: Units,
        device: torch.device,
        covariance: Array,
        mean: Array,
    ) -> None:
        """`covariance` [steps, steps] is G's at the points after today; `mean` is [points]."""
        super().__init__(market, grid, units, device)
        self._exact_cholesky = causal_factor(covariance)
        self._exact_mean = torch.from_numpy(mean)
        self._mean = self.tensor(mean[:, None])
        self._cholesky = self.tensor(self._exact_cholesky)
        self._stride = stride = grid.steps // grid.stages  # every period has as many steps
        self._on_dates = self._cholesky[stride - 1 :: stride]
        self._averages = forward_averages(grid, self._on_dates)
        self._offsets: Tensor | None = None  # added to the averages in a scenario
        self._size = float(max(covariance.diagonal().max() ** 0.5, abs(mean).max(), 1e-12))

    @cached_property
    def _loadings(self) -> Tensor:
        # Subclasses extend `_period_loadings` instead: super() on a cached property would cache
        # the base's result, which other threads would see for a moment.
        return self._period_loadings()

    def _period_loadings(self) -> Tensor:
        """Returns [periods, factors, stride], the state's loadings on each period's own normals."""
        dates, stride = self.grid.stages, self._stride
        periods = torch.arange(dates, device=self.device)
        own = self._averages[1:].view(dates, -1, dates, stride)[periods, :, periods]
        first = self._on_dates.reshape(dates, dates, stride)[periods, periods]
        return torch.cat([first[:, None], own], 1)

    @cached_property
    def _direction(self) -> Tensor:
        """[periods, stride]: the unit vector of each period's normals that moves the underlying."""
        direction = self._loadings[:, 0].double() + 1e-30
        return direction.div_(direction.norm(dim=1, keepdim=True)).float()

    def take_state_from(self, other: Self) -> None:
        """Gives the averages the regression on the first factor that they have in `other`.

        The averages may lie on a line with the first factor, and a fit says nothing of the states
        off that line. With the slopes β of `_slopes`, each average A becomes

            A + (β_other − β)·G + β_other·(mean − mean_other).
        """
        own, others = self._slopes(), other._slopes()
        self._averages[1:] += (others - own) * self._on_dates[:, None]
        moved = (self._mean - other._mean)[self._stride :: self._stride, None]
        self._offsets = pad(others * moved, (0, 0, 0, 0, 1, 0))

    def _slopes(self) -> Tensor:
        """Returns β = Cov(A, G)/Var(G) for each average A on each date, as [dates, 3, 1]."""
        first = self._on_dates[:, :, None]
        return self._averages[1:] @ first / first.square().sum(1, keepdim=True).clamp_min(1e-30)

    @abstractmethod
    def _tangent(self, underlying: Tensor) -> Tensor:
        """Returns ∂X/∂spot [points, paths], given the underlying X along the paths."""

    @abstractmethod
    def _first_factor(self, underlying: Array) -> Array:
        """Returns the first factor at these values of the underlying: invert `underlying_of`."""

    def simulate(self, count: int, noise: Noise) -> Paths:
        driver = noise.normal(self.grid.steps, count)
        return self._paths(apply_causal(self._cholesky, driver), driver)

    def observe(self, values: Array) -> Paths:
        return self._observed(self._first_factor(self.observed_underlying(values)))

    def _observed(self, first_factor: Array) -> Paths:
        """Returns the path with this first factor [points], whose driver solves L·z = G."""
        moves = (torch.from_numpy(first_factor) - self._exact_mean)[1:, None]
        driver = torch.zeros_like(moves)
        if self._exact_cholesky[0, 0] > 0:
            driver = torch.linalg.solve_triangular(self._exact_cholesky, moves, upper=False)
        return self._paths(self.tensor(moves), self.tensor(driver))

    def _paths(self, moves: Tensor, driver: Tensor) -> Paths:
        """Assembles paths from G after today and its driver z, both [steps, paths]."""
        stride = self._stride
        first_factor = torch.cat([torch.zeros_like(moves[:1]), moves]).add_(self._mean)
        averages = apply_causal(self._averages, driver, self.grid.stage_points)
        if self._offsets is not None:
            averages += self._offsets
        state = torch.cat([first_factor[::stride, None], averages], 1)
        underlying = self.underlying_of(first_factor)
        return Paths(
            self.grid,
            underlying,
            lambda: first_factor[:, None] / self._size,
            state,
            self.underlying_of,
            self._tangent(underlying),
            driver,
        )

    def forwards(self) -> Array:
        return self.means(self.grid.steps + 1)

    def line(self, paths: Paths, stage: int, knots: Tensor) -> Line:
        """Returns the state along the period's z in `_direction`, in which it is linear."""
        stride = self._stride
        normals = paths.innovations(*self.grid.period(stage))
        loadings, direction = self._loadings[stage - 1], self._direction[stage - 1]
        normal = direction @ normals
        slope = (loadings @ direction)[:, None]
        along = (slope * knots)[:, :, None]
        base = torch.addcmul(paths.state_at(stage), slope, normal, value=-1)
        if stride == 1:
            return Line(base[:, None] + along, normal)
        rest = loadings @ normals - slope * normal
        return Line(base[:, None] + along, normal, (base - 2 * rest)[:, None] + along)
