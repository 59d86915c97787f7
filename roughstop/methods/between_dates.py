"""Roughly what a holder of a Bermudan put or call would gain by stopping between its dates too."""

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.methods.martingale import Walk
from roughstop.simulation.paths import Paths

# A Bermudan boundary lies this many deviations of a period inside the American one (Siegmund).
# On the American one, waiting for the next date costs the second figure, in a period's carry.
_SHIFT, _COST_ON_THE_BOUNDARY = 0.5826, 0.594


def gain_today(claim: Option, waiting: float) -> float:
    """Returns what American exercise would add for a Bermudan holder who exercises today.

    At u standard deviations of a period from its boundary, an American is worth u² times a period's
    carry more than its payoff. u is inferred from what waiting for the next date would cost.
    """
    cost = claim.now() - waiting
    if not 0 <= cost < _COST_ON_THE_BOUNDARY * claim.first_carry:
        return 0.0
    distance = _SHIFT * (1 - cost / (_COST_ON_THE_BOUNDARY * claim.first_carry))
    return claim.first_carry * distance**2


def overshoot(claim: Option, paths: Paths, stop: Tensor) -> Tensor:
    """Returns [rows, paths]: what it costs to cross the exercise boundary between two dates.

    A diffusion overshoots with a variance of a quarter of a period's (Siegmund), which costs a
    quarter of a period's carry.
    """
    return claim.carry_at(paths, stop).mul_(stop < paths.grid.dates).div_(4)


def gain_between_dates(walk: Walk) -> Tensor:
    """Returns [rows, paths]: what American exercise would add, for a holder who waits today.

    Beside the `overshoot`, a call misses the last cum-dividend time of each dividend that falls
    between two dates.
    """
    claim, paths, grid, stop = walk.claim, walk.paths, walk.paths.grid, walk.stop
    assert isinstance(claim, Option)
    assert walk.value is not None
    gain = overshoot(claim, paths, stop)
    for stage in np.setdiff1d(claim.cum_dividend_stages, grid.date_stages).tolist():
        date = int(np.searchsorted(grid.date_stages, stage)) - 1
        waiting = walk.value.along(claim, stage, paths)
        best = torch.maximum(waiting, claim.immediate(stage, paths.underlying_at(stage)[None]))
        instead = best - walk.by_stage[stage] - walk.greedy
        gain += torch.where(stop == date, instead, (best - waiting).mul_(stop > date))
    return gain


def carry_at_stake(claim: Claim, paths: Paths, stop: Tensor) -> Tensor:
    """Returns [rows, paths]: √(τ/T) times the carry of exercise at τ over the option's whole life.

    A model's `bias_correction` is in proportion to its mean. The root stands for how a scheme's
    errors gather with time. A path that stops on the first date was beyond the boundary all along,
    and like one that is held to maturity has nothing at stake.
    """
    grid = paths.grid
    assert isinstance(claim, Option)
    fractions = grid.times[grid.date_points] / grid.maturity
    weights = np.sqrt(fractions) / np.square(np.diff(fractions)).sum()
    weights[[1, -1]] = 0
    return claim.carry_at(paths, stop).mul_(claim.frame.tensor(weights).take(stop))
