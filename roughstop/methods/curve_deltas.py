"""A delta for each point of a forward curve, along the paths of the regression policy."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.methods.method import Method
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import Figure
from roughstop.simulation.frame import Frame
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk

_MORE_PATHS = 8  # than other Greeks take; these need no martingale, and have none to help them


def curve_deltas(
    model: Frame,
    pathwise: Callable[[Chunk], Iterable[Tensor]],
    loadings: Array,
    totals: list[Figure],
    method: Method,
    runner: Runner,
) -> list[list[Figure]]:
    """Returns each row's delta in money for each point k of the curve:

        Δ_k = mean(x_k) + β_k·(Δ − mean(Σx)),    β_k = Cov(x_k, Σx)/Var(Σx).

    The pathwise deltas x are the model's `curve_loadings` times what `pathwise` gives for each
    row, [points, paths]. `totals` are the rows' deltas Δ for a parallel shift. They are more
    precise than mean(Σx), so they serve as its known mean, and the answers add up to them.
    """
    used = np.flatnonzero(loadings.any(axis=1))
    weights = model.tensor(loadings[used] * model.units.scale)

    def sums(chunk: Chunk) -> Tensor:
        found = []
        for row in pathwise(chunk):
            x = (weights @ row).double()
            found.append(torch.stack([x.sum(1), x.square().sum(1), x @ x.sum(0)]))
        return torch.stack(found).cpu()

    count = _MORE_PATHS * method.sizes.greek_paths
    budget = Budget(method.seed, Stream.CURVE, method.chunk_size(model.grid), count)
    means = torch.stack(list(runner.map(sums, budget.chunks(count)))).sum(0).numpy() / count
    rows = []
    for (mean, square, product), total in zip(means, totals, strict=True):
        covariance = product - mean * mean.sum()
        slope = covariance / covariance.sum() if covariance.sum() > 1e-12 else np.zeros_like(mean)
        variance = (square - mean**2 - slope * covariance).clip(min=0) / count
        figures = np.zeros((len(loadings), 3))
        figures[used, 0] = mean + slope * (total.value - mean.sum())
        figures[used, 1] = np.sqrt(variance + (slope * total.error) ** 2)
        figures[used, 2] = np.abs(slope) * total.allowance
        rows.append(list(map(Figure, *figures.T.tolist())))
    return rows
