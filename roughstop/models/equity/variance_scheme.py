"""The interface of the rough volatility schemes: a variance that is driven through a kernel.

A driver Z of martingale increments moves a linear forward curve, m_i = Σ_{j<i} k_ij·Z_j, and the
variance expected over step i is a function of m_i. Arguments named `curve` hold m or its averages.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array


class Steps(NamedTuple):
    """Consecutive steps of the variance, given which each log-return is normal.

    A step's driftless log-return has the mean `correlated − variance/2` and the variance `free`.
    All four tensors broadcast to [steps, draws, paths].
    """

    driver: Tensor  # Z
    variance: Tensor  # ∫V dt over the step
    correlated: Tensor  # the part of ∫√V dB that the driver determines
    free: Tensor  # the variance of the rest of ∫√V dB

    def totals(self) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the mean and the deviation of the log-return over all steps, and their ∫V dt."""
        variance = self.variance.sum(0)
        return self.correlated.sum(0).sub_(variance, alpha=0.5), self.free.sum(0).sqrt_(), variance

    def each_return(self, normals: Tensor) -> Tensor:
        """Returns every step's driftless log-return, from independent normals of the same shape."""
        return (self.correlated - self.variance / 2).addcmul_(self.free.sqrt(), normals)


class VarianceScheme(ABC):
    """A simulation scheme for the variance on one grid.

    matrix: [steps, steps], the kernel k, which is zero on and above the diagonal.
    expected: [steps], E∫V dt over each step.
    reaches_zero: whether the variance can.
    random: whether the variance depends on the driver at all.
    curve_scales: [steps], factors that make each m_i independent of the length of its step.
    driver_split: [steps], the proportions in which a move of the driver over several steps is
        expected to be split among them.
    responses: [steps], the derivative in m_i of the ∫V dt that is expected over step i.
    """

    curve_scales: Array
    driver_split: Array
    responses: Array
    reaches_zero = False

    def __init__(self, kernel: Array, expected: Array, device: torch.device) -> None:
        self.expected, self.device, self.random = expected, device, bool(kernel.any())
        self.matrix = torch.as_tensor(kernel.astype(np.float32), device=device)

    def column(self, values: Array) -> Tensor:
        """Returns one number per step as [steps, 1, 1], to scale [steps, draws, paths]."""
        return torch.tensor(values[:, None, None], device=self.device, dtype=torch.float32)

    def for_kernels(self) -> tuple[Tensor, Tensor] | None:
        """Returns the `table` and `terms` of `kernels.branches.branch_steps`, if that knows it."""
        return None

    @abstractmethod
    def run(self, start: int, curve: Tensor | None, normals: Tensor, paired: bool) -> Steps:
        """Simulates consecutive steps from point `start` on.

        curve: [steps, 1, paths], the part of m that is known at `start`; None at time 0.
        normals: [steps, draws, paths]. If `paired`, their antithetic draws are appended.
        """

    @abstractmethod
    def single_steps(self, steps: slice, curve: Tensor, normals: Tensor) -> Steps:
        """Simulates each of these steps on its own, from the m [steps, 1, paths] at its start.

        `normals` is [steps, draws, paths].
        """

    @abstractmethod
    def gauge(self, expected: Tensor, curve: Tensor) -> Tensor:
        """Returns a roughly normal measure of the variance, from averages of `expected` and m."""

    def volatility(self, expected: Tensor, curve: Tensor) -> Tensor:
        """Returns a volatility, in which prices are nearly linear, from the same averages."""
        return self.gauge(expected, curve)

    @abstractmethod
    def linearise(self, loadings: Tensor, expected: Tensor) -> Tensor:
        """Returns the offsets for which `variances`(offset + loadings·Z) is a window's variance.

        `expected` [points, windows] is each window's mean. `loadings` [points, windows, steps] come
        as its first-order changes with Z, and are rescaled in place.
        """

    @abstractmethod
    def variances(self, linear: Tensor) -> Tensor:
        """Returns the windows' variances, in place, from their linear forms; see `linearise`."""

    @abstractmethod
    def curve_of(self, variance: Array) -> Array:
        """Returns m [steps], given the ∫V dt that is expected over each step at its start."""
