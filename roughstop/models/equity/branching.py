"""The `Branching` of a constant variance, and of a rough one."""

import numpy as np
import torch
from torch import Tensor

from roughstop.kernels.branches import branch_steps
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.simulation.branching import Branches, Branching
from roughstop.simulation.grid import Grid

# The first window is the coming step. The other three end at these fractions of the time after it.
# A window at the fraction x of the time left weighs (x + _SOON)^−_POWER, since early exercise turns
# on the near future. `benchmarks.book_accuracy` set them. Stored policies depend on them.
_ENDS, _SOON, _POWER = (0.08, 0.35, 1.0), 0.02, 0.25


class ConstantVariance(Branching):
    """Black and Scholes's variance, which has one window and nothing to predict."""

    normals = 1

    def __init__(self, variance: float, grid: Grid, device: torch.device) -> None:
        left = grid.maturity - grid.times[:-1]
        self.expected = variance * np.append(left, left[-1])[:, None]
        self._left, self._deviations = (
            torch.tensor(each, device=device, dtype=torch.float32)
            for each in (self.expected[:, :, None], np.sqrt(variance * grid.lengths)[:, None])
        )

    def run(self, normals: Tensor) -> tuple[Tensor, Tensor]:
        return (normals[0] - self._deviations / 2).mul_(self._deviations), normals[0]

    def branches(self, driver: Tensor, steps: slice, normals: Tensor) -> Branches:
        deviations, (_, _, branches, paths) = self._deviations[steps, None], normals.shape
        return Branches(
            self._left[:-1][steps].expand(-1, 1, paths),
            (normals[0] - deviations / 2).mul_(deviations),
            self._left[1:][steps, None].expand(-1, branches, 1, paths),
        )


class RandomVariance(Branching):
    """The variance of a `VarianceScheme`. A window's follows from its average of the curve m."""

    normals = 2

    def __init__(self, scheme: VarianceScheme, grid: Grid) -> None:
        self._scheme, times, steps = scheme, grid.times, grid.steps
        # Each window's edges [windows + 1, steps], in years and then in steps.
        edges = np.vstack([times[:-1], times[1:] + np.outer([0, *_ENDS], times[-1] - times[1:])])
        lengths, left = np.diff(edges, axis=0), times[-1] - times[:-1]
        weights = ((edges[:-1] + lengths / 2 - times[:-1]) / left + _SOON) ** -_POWER
        weights *= left / (weights * lengths).sum(0)
        places = np.interp(edges, times, np.arange(steps + 1.0))
        sums = np.interp(places, np.arange(steps + 1.0), np.append(0, scheme.expected.cumsum()))
        expected = np.diff(sums, axis=0).clip(min=0)
        self.expected = np.vstack([(weights * expected).T, (weights * expected)[:, -1]])
        # A window's change of variance, to first order, for each past step's driver. The curve m
        # follows the windows, so that one product gives them all.
        matrix = scheme.matrix.double() * scheme.matrix.new_tensor(scheme.responses[:, None])
        summed = matrix.cumsum(0)
        whole = np.minimum(places.astype(np.intp), steps - 1)
        rows, rest = (torch.as_tensor(x, device=scheme.device) for x in (whole, whole + 1 - places))
        self._loadings = scheme.matrix.new_zeros(steps + 1, len(weights) + 1, steps)
        windows, self._loadings[:-1, -1] = self._loadings[:, :-1], scheme.matrix
        start = summed[rows[0]] - rest[0, :, None] * matrix[rows[0]]
        for window, weight in enumerate(matrix.new_tensor(weights[:, :, None])):
            end = summed[rows[window + 1]] - rest[window + 1, :, None] * matrix[rows[window + 1]]
            windows[:-1, window], start = (end - start).mul_(weight).tril_(-1), end
        offsets = scheme.linearise(windows, scheme.matrix.new_tensor(self.expected))
        self._offsets = torch.nn.functional.pad(offsets, (0, 1)).view(-1, 1)
        self._latest = windows[1:].diagonal(0, 0, 2).T.contiguous()
        self._for_kernels, self.smooth = scheme.for_kernels(), not scheme.reaches_zero

    def run(self, normals: Tensor) -> tuple[Tensor, Tensor]:
        steps = self._scheme.run(0, None, normals[0, :, None], paired=False)
        return steps.each_return(normals[1, :, None])[:, 0], steps.driver[:, 0]

    def branches(self, driver: Tensor, steps: slice, normals: Tensor) -> Branches:
        scheme, count = self._scheme, self._loadings.shape[1]
        rows, past = slice(steps.start * count, (steps.stop + 1) * count), slice(steps.stop)
        loadings = self._loadings.flatten(0, 1)[rows, past]
        linear = torch.addmm(self._offsets[rows], loadings, driver[past])
        linear = linear.view(-1, count, driver.shape[1])
        if self._for_kernels and runs_on(normals):
            table, terms = self._for_kernels
            given = arrays(table, terms[steps], self._latest[steps], linear, driver[steps], normals)
            return Branches(*map(torch.from_numpy, branch_steps(*given)))
        drawn = scheme.single_steps(steps, linear[:-1, -1:], normals[0])
        instead = (drawn.driver - driver[steps, None])[:, :, None]
        later = torch.addcmul(linear[1:, None, :-1], self._latest[steps, None, :, None], instead)
        returns = drawn.each_return(normals[1])
        return Branches(scheme.variances(linear[:-1, :-1]), returns, scheme.variances(later))
