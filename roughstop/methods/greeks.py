"""The differences for delta, gamma and theta of a single exercise, and their control variates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.methods.differences import Sampler
from roughstop.methods.martingale import GridFit, Walk
from roughstop.methods.outlook import Outlooks

Scenario = Sequence[GridFit]

_TIME_POWERS, _SPOT_POWERS = 3, 4


class Pair(NamedTuple):
    """The spot moved up and down by `size`, around the base scenario or around `middle`.

    It serves up to the `handover` stage of each grid, or without one to maturity.
    """

    size: float
    up: Scenario
    down: Scenario
    middle: Scenario | None = None
    handover: Sequence[int] | None = None


@dataclass(frozen=True)
class SpotBumps:
    """Delta = (V₊ − V₋)/2h, and perhaps gamma = (V₊ + V₋ − 2V)/h², as sums over several bumps h.

    The policy is held as a function of the state, so its errors cost only at second order, where
    a pathwise delta's cost at first. The first pair differences the fitted value at its handover,
    and is narrow enough to see a nearby exercise boundary. What the policy earns beyond the fit is
    small, noisy, and the smoother the later it is earned, so ever wider pairs take it in turn.
    """

    pairs: Sequence[Pair]
    gamma: bool

    def __call__(self, sampler: Sampler[Walk]) -> None:
        since, index, on_chunk = None, sampler.index, sampler.on_chunk
        for pair in self.pairs:
            until = pair.handover[index] if pair.handover else None
            read, since = partial(_earned, since=since, until=until), until
            up, down = (read(each[index].walk(*on_chunk, until)) for each in (pair.up, pair.down))
            sampler.add("delta", (up - down) / (2 * pair.size))
            if self.gamma:
                walk = pair.middle[index].walk(*on_chunk, until) if pair.middle else sampler.base
                sampler.add("gamma", (up + down - 2 * read(walk)) / pair.size**2)


def _earned(walk: Walk, since: int | None, until: int | None) -> Tensor:
    """Returns what following the policy between two stages adds to the fit at the first."""
    total = walk.greedy_until(until) if until else walk.greedy
    return (total - walk.greedy_until(since) if since else total).double()


@dataclass(frozen=True)
class Squeeze:
    """V(later) − V as time passes, where the later grid is the same one with its start squeezed.

    Both stop when the policy does `halfway` between them, which leaves no error of second order
    and no noise from decisions that differ. Only on the first `own_dates` of each grid, which the
    time has brought much nearer, does each decide for itself.
    """

    later: Scenario
    halfway: Scenario
    own_dates: Sequence[int]

    def __call__(self, sampler: Sampler[Walk]) -> None:
        index, base = sampler.index, sampler.base
        middle, own, last = self.halfway[index], self.own_dates[index], base.last_date
        paths, _ = middle.model.draw(sampler.on_chunk[0], middle.finest)
        # The fit is in today's money, and so must be set against today's claim.
        shared = Outlooks(base.claim, base.value, paths).first_stop(range(own + 1, last))
        ends = []
        for walk in (self.later[index].walk(*sampler.on_chunk), base):
            alone = Outlooks(base.claim, base.value, walk.paths)
            stop = torch.minimum(alone.first_stop(range(1, min(own + 1, last))), shared)
            ends.append(walk.hedged_at(stop).double())
        sampler.add("change", ends[0] - ends[1])


def martingale_controls(walk: Walk) -> Tensor:
    """Returns [controls, rows, paths]: the control variates Σ_(j<τ) √(t_j/T)^a·x_j^b·ΔM_(j+1).

    Here x is the tanh of the underlying's move, a < 3 and b < 4. Each has mean zero. A Greek
    accrues along a path until exercise, and these explain much of how that varies.
    """
    paths, grid, units = walk.paths, walk.paths.grid, walk.claim.units
    until = walk.by_stage.new_tensor(grid.date_stages)[walk.stop]
    moves = ((paths.underlying[grid.stage_points[:-1]] - units.start) / units.move).tanh_()
    times = moves.new_tensor(np.sqrt(grid.times[grid.stage_points[:-1]] / grid.maturity))
    found = moves.new_zeros(_SPOT_POWERS * _TIME_POWERS, *until.shape)
    powers = torch.arange(_SPOT_POWERS, device=moves.device)[:, None]
    for stage in range(grid.stages):
        alive = (until - stage).clamp_(0, 1)
        increment = (walk.by_stage[stage + 1] - walk.by_stage[stage]).mul_(alive)
        weights = times[stage] ** powers[:_TIME_POWERS, None] * moves[stage] ** powers
        found += weights.flatten(0, 1)[:, None] * increment
    return found
