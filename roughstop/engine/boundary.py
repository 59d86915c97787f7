"""Where a rule exercises, as one level of the underlying for each date."""

import numpy as np

from roughstop.contracts.option import Option
from roughstop.engine.problem import PricingProblem
from roughstop.methods.martingale import GridFit
from roughstop.methods.outlook import Outlooks
from roughstop.methods.strategy import Strategy, survivals
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk

_PATHS = 1024, 2048  # the least and the most
_SHARE = 2  # times fewer than price the rule


def boundaries(
    problem: PricingProblem, level: GridFit, strategies: list[Strategy]
) -> list[list[float | None]]:
    """For each row and date, the level beyond which as many unstopped paths lie as stop there.

    If a rule reads the underlying alone, that is its boundary. It is None where no path stops.
    """
    claim, method, units = level.claim, problem.plan.method, problem.model.units
    if not isinstance(claim, Option):
        return [[] for _ in strategies]
    found = np.full((claim.grid.dates + 1, len(strategies)), np.nan)
    if any(each.rule == "policy" for each in strategies):
        count = min(
            int(np.clip(method.sizes.price_paths // _SHARE, *_PATHS)), method.chunk_size(claim.grid)
        )
        paths = problem.model.draw(Chunk(method.seed, Stream.SAMPLE, 3, 0, count))[0]
        underlying = paths.on_dates[1:-1].cpu().numpy()
        order = np.argsort(-claim.sign * underlying, 1)  # deepest in the money first
        ranked = np.take_along_axis(underlying, order, 1)
        dates = np.arange(len(ranked))
        left = survivals(strategies, Outlooks(claim, level.value, paths))
        for row, survival in enumerate(left.transpose(0, 1).cpu().numpy()):
            stopping = (survival[:-1] - survival[1:]).sum(1, keepdims=True)
            alive = np.take_along_axis(survival[:-1], order, 1).cumsum(1)
            # Halfway between the last path that stops and the first that does not.
            ends = [
                (alive < stopping + half).sum(1).clip(max=paths.count - 1) for half in (-0.5, 0.5)
            ]
            middle = (ranked[dates, ends[0]] + ranked[dates, ends[1]]) / 2
            known = (stopping[:, 0] > 0.5) & (alive[:, -1] > stopping[:, 0] + 0.5)
            found[1:-1, row] = np.where(known, middle, np.nan)
    found[-1] = claim.scaled_strikes
    levels = (units.origin + units.scale * found.T).tolist()
    return [[float(f"{x:.6g}") if np.isfinite(x) else None for x in row] for row in levels]
