"""The mean of Y − M under the regression policy. Without choices, that is the European."""

import math
from collections.abc import Sequence

from roughstop.methods.extrapolation import Extrapolation
from roughstop.methods.martingale import GridFit
from roughstop.methods.method import Method
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample


def hedged_value(
    fits: Sequence[GridFit], richardson: Extrapolation, method: Method, runner: Runner
) -> European:
    """Returns the value of one row to a holder who waits today, from its `fits` on each grid.

    The martingale has mean zero, so a poor fit would only raise a European's standard error.

    Where a scheme adds a fraction a to the variance, the allowance is a·sd(Y)/2. For a normal
    log-return, Cauchy-Schwarz limits the effect to a·sd(Y)/√2.
    """
    added = fits[0].model.added_variance
    claim, weights = fits[0].claim, {f"grid {n}": each.weight for n, each in enumerate(fits)}

    def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
        samples = {}
        for name, each in zip(weights, fits, strict=True):
            walk = each.walk(chunk, method.nesting, runner)
            samples[name] = walk.greedy
            if added and each is fits[0]:
                samples["payoff"] = claim.payoff_at(walk.paths, walk.stop)
        return Moments.by_row(samples)

    def stderr(_: int, total: Moments) -> float:
        return claim.unit * total.estimate(**weights).error

    size, paths = method.chunk_size(claim.grid), method.sizes.price_paths
    budget = Budget(
        method.seed, Stream.EUROPEAN, size, paths, method.most_price_paths, method.tolerance
    )
    (total,) = sample(runner, budget, [0], measure, stderr)
    found = total.estimate(**weights)
    on_grid: Figure | None = None
    bias: Figure | None = None
    if fits[1:]:
        on_grid = total.estimate(**{"grid 0": 1})
        bias = total.estimate(**{"grid 0": 1 - fits[0].weight, "grid 1": -fits[1].weight})
    left = richardson.allowance(bias) if bias else 0.0
    deviation = total.estimate(payoff=1).error * math.sqrt(total.count) if added else 0.0
    return European(
        max(found.value, claim.least),
        found.error,
        added * deviation / 2,
        by_batch=found.by_batch,
        grid_bias=bias,
        on_grid=on_grid,
        bias_left=left,
        simulated=True,
        precise=False,
        hedged=True,
    )
