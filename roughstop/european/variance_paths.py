"""The paths of the variance for conditional Monte Carlo: all that needs no spot, rate or strike."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from roughstop.arrays import Array
from roughstop.european.given_variance import Stretches, replicate_means
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.simulation.coupling import coarsening_matrix
from roughstop.simulation.grid import Grid
from roughstop.simulation.sampling import Chunk


class SecondGrid(NamedTuple):
    """The second grid, against which the main grid's bias is measured, and what builds its scheme.

    `left` is the fraction of that bias by which its removal may miss.
    """

    grid: Grid
    scheme: Callable[[], VarianceScheme]
    left: float


class Drawn(NamedTuple):
    """A chunk of paths. Its tensors are [pair, replicates·points].

    Attributes:
        returns: The driftless log-return up to each dividend, and then its mean growth to maturity.
        martingale: The exponential of their sum.
        free: The log-variance that is left after the last dividend.
        whole: The mean growth and the log-variance from today on.
        second: The logarithm of that growth, and that variance, on the second grid.
        controls: Control variates of mean zero, as [1, replicates].
    """

    returns: list[Tensor]
    martingale: Tensor
    free: Tensor
    whole: tuple[Tensor, Tensor]
    second: tuple[Tensor, Tensor] | None
    controls: dict[str, Array]


class VariancePaths:
    """Draws chunks of replicates of `points` antithetic pairs, and if it is to `keep` them, once.

    `ends` are the points of the dividends and of maturity. Each of the `tilts` adds a control, as
    in `Stretches.tilted`.
    """

    def __init__(
        self,
        model: RoughVolatilityModel,
        second: SecondGrid | None,
        tilts: Sequence[float],
        points: int,
        keep: bool,
    ) -> None:
        self._scheme, self._second, self.points = model.scheme, second and second.scheme(), points
        grids = [model.grid, *([second.grid] if second else [])]
        finest = max(grids, key=lambda grid: grid.steps)
        self._steps = QuasiRandomSteps(finest, model.device, whole=True)
        self._sums = [
            None if each is finest else model.tensor(coarsening_matrix(finest, each))
            for each in grids
        ]
        self._tilts = model.tensor(np.array(tilts)[:, None, None]) if tilts else None
        self.ends = sorted({*model.drops, model.grid.steps} - {0})
        self._kept: dict[Chunk, Drawn] | None = {} if keep else None

    def __call__(self, chunk: Chunk) -> Drawn:
        kept = {} if self._kept is None else self._kept
        if chunk not in kept:
            kept[chunk] = self._draw(chunk)
        return kept[chunk]

    def _draw(self, chunk: Chunk) -> Drawn:
        noise, points, earlier = chunk.noise(self._scheme.device), self.points, len(self.ends) - 1
        finest = self._steps.draw(noise, chunk.size, points)
        normals = [finest if each is None else each @ finest for each in self._sums]
        stretches = Stretches.of(self._scheme, normals[0], self.ends)
        last, free = stretches.log_growth(earlier)
        returns = [*stretches.returns(noise.normal(earlier, *free.shape))] if earlier else []
        martingale = sum(returns, last).exp()
        whole, whole_free = martingale, free
        if earlier:
            log_whole, whole_free = stretches.log_growth()
            whole = log_whole.exp_()
        # ∫V dt has a known mean too, but so heavy a tail that it would bias the estimate.
        controls, second = {"martingale": replicate_means(martingale, points) - 1}, None
        controls["correlated"] = replicate_means(stretches.correlated.sum(0), points)
        controls |= (tilted := self._tilted(stretches))
        if self._second:
            other = Stretches.of(self._second, normals[1], [len(normals[1])])
            for name, each in self._tilted(other).items():
                controls[f"change in {name}"] = each - tilted[name]
            second = other.log_growth()
            controls["change in forward"] = replicate_means(second[0].exp() - whole, points)
        return Drawn([*returns, last], martingale, free, (whole, whole_free), second, controls)

    def _tilted(self, stretches: Stretches) -> dict[str, Array]:
        """Returns the replicates' means [1, replicates] of each tilt's control, by name."""
        if self._tilts is None:
            return {}
        means = replicate_means(stretches.tilted(self._tilts), self.points)
        return {f"tilt {index}": each[None] for index, each in enumerate(means)}
