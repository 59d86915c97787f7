"""The spot's law given a path of the variance, which is lognormal, and Black's formula on it.

Tensors are [pair, replicates·points]: antithetic pairs of paths, in replicates of `points` each.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.conditional import bergomi_sums, put_means
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.models.filters import apply_causal


class Stretches(NamedTuple):
    """The fields of a scheme's `Steps`, summed over stretches of steps, on a first axis."""

    variance: Tensor
    correlated: Tensor
    free: Tensor

    @classmethod
    def of(cls, scheme: VarianceScheme, normals: Tensor, ends: list[int]) -> Self:
        """Runs a scheme on `normals` [steps, paths]. The stretches end at the points `ends`."""
        if isinstance(scheme, BergomiScheme) and runs_on(normals):
            z, moves, terms = arrays(
                normals, apply_causal(scheme.matrix, normals), scheme.step_terms
            )
            sums = bergomi_sums(z, moves, terms, np.array(ends))
            return cls(*map(torch.from_numpy, sums))
        steps = scheme.run(0, None, normals[:, None], paired=True)
        return cls(
            *(
                torch.stack([each[start:end].sum(0) for start, end in pairwise([0, *ends])])
                for each in (steps.variance, steps.correlated, steps.free)
            )
        )

    def log_growth(self, first: int = 0) -> tuple[Tensor, Tensor]:
        """Returns the log of the spot's mean growth from stretch `first` on, and its log-variance.

        They are ∫ρ√V dW − ½∫ρ²V dt and ∫(1 − ρ²)V dt. The growth leaves out the drift.
        """
        variance, correlated, free = (
            each[first:].sum(0) if len(each) > first + 1 else each[first] for each in self
        )
        return torch.sub(correlated, variance - free, alpha=0.5), free

    def tilted(self, tilts: Tensor) -> Tensor:
        """Returns exp(a·I − a²·⟨I⟩/2) − 1 for I = ∫ρ√V dW and each a in `tilts` [count, 1, 1].

        Its mean is 0 under a scheme whose steps in I are normal, given the earlier ones.
        """
        moved, squares = self.correlated.sum(0), (self.variance - self.free).sum(0)
        return torch.addcmul(moved, tilts, squares, value=-0.5).mul_(tilts).exp_().sub_(1)

    def returns(self, normals: Tensor) -> Tensor:
        """Returns the driftless log-returns of as many leading stretches as `normals` has."""
        variance, correlated, free = (each[: len(normals)] for each in self)
        return torch.sub(correlated, variance, alpha=0.5).addcmul_(free.sqrt(), normals)


def black_put(forward: Tensor, strikes: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """Returns Black's undiscounted put K·Φ(−d₂) − F·Φ(−d₁), and its derivative in F, −Φ(−d₁).

    Here d₁,₂ = (log(F/K) ± v/2)/√v, for the total `variance` v. The arguments broadcast.
    """
    root = (2 * variance).clamp_min_(1e-24).sqrt_()
    d = (forward.clamp_min(1e-30).log_() - strikes.log()).div_(root)
    below, slope = (d - root / 4).erfc_(), d.add_(root / 4).erfc_().mul_(-0.5)
    return below.mul_(strikes / 2).add_(slope * forward), slope


def mean_puts(
    forward: Tensor, variance: Tensor, tangent: Tensor, strikes: Tensor, points: int
) -> Array:
    """Returns [2, strikes, replicates]: the means of Black's put, and of `tangent` × ∂put/∂F."""
    if runs_on(forward):
        floored = forward.clamp_min(1e-30)
        paths = torch.stack([forward, floored.log(), variance, tangent / floored])
        return put_means(paths.numpy(), strikes.contiguous().numpy(), points)
    value, slope = black_put(forward, strikes[:, None, None], variance)
    return np.array([replicate_means(value, points), replicate_means(slope.mul_(tangent), points)])


def replicate_means(values: Tensor, points: int) -> Array:
    """Averages within each replicate, to [1 or rows, replicates] in float64."""
    means = values.view(-1, 2, values.shape[-1] // points, points).mean(3).cpu().numpy()
    return np.asarray(means.mean(1, dtype=np.float64))
