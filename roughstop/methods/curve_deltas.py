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
    parallel: Array,
    totals: list[Figure],
    method: Method,
    runner: Runner,
) -> list[list[Figure]]:
    """Returns each row's delta in money for each point k of the curve:

        Δ_k = mean(x_k) + β_k·(Δ − mean(s)),    β_k = Cov(x_k, s)/Var(s).

    The pathwise deltas x are the `loadings` times what `pathwise` gives for each row, [points,
    paths], and s is the like for the loadings of a `parallel` shift. `totals` are the rows' deltas
    Δ for that shift. They are more precise than mean(s), so they serve as its known mean.
    """
    used = np.flatnonzero(loadings.any(axis=1))
    weights = model.tensor(np.vstack([loadings[used], parallel]) * model.units.scale)

    def sums(chunk: Chunk) -> Tensor:
        found = []
        for row in pathwise(chunk):
            x = (weights @ row).double()
            found.append(torch.stack([x.sum(1), x.square().sum(1), x @ x[-1]]))
        return torch.stack(found).cpu()

    count = _MORE_PATHS * method.sizes.greek_paths
    budget = Budget(method.seed, Stream.CURVE, method.chunk_size(model.grid), count)
    means = torch.stack(list(runner.map(sums, budget.chunks(count)))).sum(0).numpy() / count
    rows = []
    for (mean, square, product), total in zip(means, totals, strict=True):
        covariance = product - mean * mean[-1]
        slope = covariance / covariance[-1] if covariance[-1] > 1e-12 else np.zeros_like(mean)
        variance = (square - mean**2 - slope * covariance).clip(min=0) / count
        figures = np.zeros((len(loadings), 3))
        figures[used, 0] = (mean + slope * (total.value - mean[-1]))[:-1]
        figures[used, 1] = np.sqrt(variance + (slope * total.error) ** 2)[:-1]
        figures[used, 2] = np.abs(slope[:-1]) * total.allowance
        rows.append(list(map(Figure, *figures.T.tolist())))
    return rows
