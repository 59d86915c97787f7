"""What the rough volatility models have in common: a variance driven through a kernel.

A driver Z of martingale increments moves a linear forward curve, m_i = Σ_(j<i) k_ij·Z_j, and
the variance expected over step i is a function of m_i.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array


class Steps(NamedTuple):
    """A stretch of the variance path. Given it, each log-return is normal.

    All broadcast to [steps, …]. The return has mean `correlated − variance/2` and variance `free`.
    """

    driver: Tensor
    variance: Tensor  # ∫V dt over the step
    correlated: Tensor
    free: Tensor

    def returns(self, start: int, end: int, normal: Tensor) -> Tensor:
        """The driftless log-return over some of the steps, given one more normal."""
        part = slice(start, end)
        mean = self.correlated[part].sum(0).sub_(self.variance[part].sum(0), alpha=0.5)
        return mean.addcmul_(self.free[part].sum(0).sqrt_(), normal)

    def each_return(self, normals: Tensor) -> Tensor:
        """The driftless log-return of every step."""
        return (self.correlated - self.variance / 2).addcmul_(self.free.sqrt(), normals)


class VarianceScheme(ABC):
    """`kernel` [steps, steps] holds k below its diagonal; `expected` holds E∫V dt for each step.

    `levels` turns each m_i into a level that does not depend on the length of its step, and
    `shares` is how the driver over several steps is expected to be split among them.
    """

    levels: Array
    shares: Array

    def __init__(self, kernel: Array, expected: Array, device: torch.device) -> None:
        self.expected, self.device, self.random = expected, device, bool(kernel.any())
        self.matrix = torch.as_tensor(kernel.astype(np.float32), device=device)

    def column(self, values: Array) -> Tensor:
        """One number per step, shaped to scale [steps, draws, paths]."""
        return torch.tensor(values[:, None, None], device=self.device, dtype=torch.float32)

    @abstractmethod
    def run(self, start: int, curve: Tensor | None, normals: Tensor, paired: bool) -> Steps:
        """Simulate from point `start` on.

        curve: [steps, 1, paths], m as it stands at `start`; None at time 0.
        normals: [steps, draws, paths]. If `paired`, their mirror images are added as more draws.
        """

    @abstractmethod
    def single_steps(self, steps: slice, curve: Tensor, normals: Tensor) -> Steps:
        """Draws of each of these steps on its own, given m at its start as [steps, 1, paths]."""

    @abstractmethod
    def gauge(self, expected: Tensor, curve: Tensor) -> Tensor:
        """A roughly normal measure of the variance, from averages of `expected` and of m."""

    def volatility(self, expected: Tensor, curve: Tensor) -> Tensor:
        """The same as a volatility, in which an option's value is nearly linear."""
        return self.gauge(expected, curve)

    @abstractmethod
    def curve_of(self, variance: Array) -> Array:
        """m_i, from the integrated variance that is expected over each step at its start."""
