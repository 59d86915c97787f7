"""Conditional means of value tables over a block of steps: the kernels' callers and torch forms."""

from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.kernels import table
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.table import HELD, LAST, STEP, STOPPING, VALUE, WAITING, WILD
from roughstop.kernels.table_fit import fit_steps
from roughstop.methods.table.features import describe
from roughstop.methods.table.rules import Rule
from roughstop.methods.table.share import Share
from roughstop.methods.table.value import GHOSTS, ValueTables
from roughstop.runtime.devices import block_of

_STATES = 16  # for each path of the device's block, that are held at once


class Block(NamedTuple):
    """Consecutive steps of some paths, as tables read them.

    Attributes:
        widths, features: [steps, paths] and [steps, paths, features], at each step's start.
        misses: [steps, paths], the rule's error in the mean return, times v/(v + `WILD`) for the
            step's variance v. It has the mean 0. Less its line, a put in the money is a call, whose
            tail a rule meets badly in a wild step. With this term it meets the put itself.
        returns: [steps, branches, paths], the spot's relative change after any dividend.
        weights: Those of the branches, in the same shape.
        next_widths, next_features: As `widths` and `features`, at the end of each branch.
    """

    widths: Tensor
    features: Tensor
    misses: Tensor
    returns: Tensor
    weights: Tensor
    next_widths: Tensor
    next_features: Tensor

    @classmethod
    def of(
        cls, model: Share, tables: ValueTables, driver: Tensor, steps: slice, rule: Rule
    ) -> Self:
        """Returns these steps of the paths with this `driver`, branched at the rule's nodes."""
        now, returns, later = model.branching.branches(driver, steps, rule.normals)
        count, drifts = tables.values.shape[-1], model.step_drifts[steps]
        if count > 1 and runs_on(returns):
            given = arrays(returns, rule.weights, drifts, now)
            misses = torch.from_numpy(table.relative_returns(*given))
        else:
            errors = (returns.add_(drifts[:, None]).expm1_() * rule.weights).sum(1) - drifts.expm1()
            misses = errors.mul_(now[:, 0] * (count > 1)).div_(now[:, 0] + WILD)
        return cls(
            *describe(now, tables.typical[steps], count),
            misses,
            returns,
            rule.weights,
            *describe(later, tables.typical[steps.start + 1 : steps.stop + 1], count),
        )


def blocks_of(steps: int, states: int, device: torch.device) -> list[slice]:
    """Returns the steps in blocks that stay in a cache, given the `states` of each step.

    The last step stands alone, since it has more branches; see `circles_at`.
    """
    size, last = max(_STATES * block_of(device) // states, 1), steps - 1
    return [*(slice(at, min(at + size, last)) for at in range(0, last, size)), slice(last, steps)]


def fit_block(
    tables: ValueTables, steps: slice, block: Block, distances: Tensor, projections: Tensor
) -> None:
    """Fills the tables at these steps, backward: W_j = projection·E[V_(j+1) − line | state].

    The states are the block's paths, each with the spot at every node. `projections` is
    [steps, features, paths], in float64, since its terms largely cancel.
    """
    if runs_on(tables.values):
        given = tables.values, tables.lines, distances, projections, block.widths, *block[2:]
        fit_steps(steps.start, tables.inside, np.float32(tables.sign), *arrays(*given))
        return
    sides = (torch.arange(len(distances), device=distances.device) < tables.inside + GHOSTS).float()
    below = (sides if tables.sign < 0 else 1 - sides)[:, None]
    for at in reversed(range(len(projections))):
        step, d = steps.start + at, distances[:, None] * block.widths[at]
        excess = (d / (1 - below * d).clamp_min_(0.5)).expand(1, len(tables.values), -1, -1)
        one = Block(*(each[at : at + 1] for each in block))
        means = _expect(tables, step, one, excess, sides[:, None])[0]
        # Unlike a matrix product, this rounds alike however many tables there are.
        tables.values[:, step] = (means[..., None] * projections[at].T[:, None]).sum(2)


def follow_block(
    tables: ValueTables, steps: slice, block: Block, excess: Tensor, out: Tensor
) -> None:
    """Fills `out` [3, steps, rows, paths] for the paths' `excess` [steps, rows, paths].

    The three are the advantage Y − C of stopping, and for the American and the European the
    residual E[V_(j+1) | past] − V_j. There is one table, or one for each row.
    """
    if runs_on(excess):
        given = arrays(tables.values, tables.lines, excess, *block, out)
        table.follow_steps(steps.start, tables.inside, np.float32(tables.sign), *given)
        return
    excess = excess.view(len(excess), len(tables.values), -1, excess.shape[-1])
    sides, lines = (tables.sign * excess > 0).float(), _lines(tables, steps.start, len(excess))
    own = _read(tables, steps.start, excess, block.widths, block.features)
    advantage = sides * _line(lines[STOPPING] - lines[WAITING], excess) - own[..., 0]
    american, european = (_expect(tables, steps.start, block, excess, sides) - own).unbind(-1)
    found = advantage, american - sides * advantage.relu(), european
    out[:, steps] = torch.stack(found).flatten(2, 3)


def _lines(tables: ValueTables, first: int, count: int) -> Tensor:
    """Returns the lines of `count` points as [5, 2, points, tables, 1, 1]."""
    return tables.lines[:, first : first + count].permute(2, 3, 1, 0)[..., None, None]


def _line(line: Tensor, excess: Tensor) -> Tensor:
    return torch.addcmul(line[0], line[1], excess)


def _read(
    tables: ValueTables, first: int, excess: Tensor, widths: Tensor, features: Tensor
) -> Tensor:
    """Returns both time values [steps, tables, spots, paths, 2], at the points from `first` on."""
    count, points, nodes = tables.values.shape[:3]
    size, paying = excess.abs(), tables.sign * excess > 0
    u = size / torch.addcmul(size, widths[:, None, None], (1 + excess).clamp_max_(1))
    intervals = torch.where(paying, tables.inside, nodes - tables.inside - 2 * GHOSTS)
    position = u.nan_to_num_(LAST).clamp_(0, LAST).mul_(intervals)
    cells, t = position.long() + ~paying * (tables.inside + GHOSTS), position.frac()[..., None]
    rows = torch.arange(first, first + len(excess), device=excess.device)[:, None]
    cells += (rows + points * torch.arange(count, device=excess.device))[..., None, None] * nodes
    outer, inner = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    weights = outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)
    flat, features = tables.values.flatten(0, 2), features[:, None, None, :, None]
    taps = [(flat[cells + k] * features).sum(-1) * weight for k, weight in enumerate(weights)]
    return sum(taps[1:], taps[0])


def _expect(tables: ValueTables, first: int, block: Block, excess: Tensor, sides: Tensor) -> Tensor:
    """Returns the mean of both values a step later, less their line where `sides` is 1.

    The line's own mean is known exactly, so the rule only meets what is small. The result is
    [steps, tables, spots, paths, 2].
    """
    now, then = (_lines(tables, first + later, len(excess)) for later in (0, 1))
    drop, growth = now[STEP]
    after = (excess - drop).clamp_min_(-1)
    unpaid = sides * growth * (drop - 1 - excess).relu_()  # of a dividend that exceeds the spot
    unpaid += (sides - float(tables.sign > 0)) * (1 + after) * block.misses[:, None, None]
    means = torch.stack([then[VALUE, 1] * unpaid, then[HELD, 1] * unpaid], -1)
    for branch in range(block.returns.shape[1]):
        returns, weights, widths, features = (each[:, branch] for each in block[3:])
        moved = torch.addcmul(after, 1 + after, returns[:, None, None])
        waiting, held = _read(tables, first + 1, moved, widths, features).unbind(-1)
        paying = tables.sign * moved > 0
        best = torch.maximum(waiting + _line(then[WAITING], moved), _line(then[STOPPING], moved))
        crossed = paying.float() - sides
        value = torch.where(paying, best, waiting) + crossed * _line(then[VALUE], moved)
        both = torch.stack([value, held + crossed * _line(then[HELD], moved)], -1)
        means.addcmul_(both, weights[:, None, None, :, None])
    return means
