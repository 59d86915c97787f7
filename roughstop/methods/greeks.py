"""Derivatives of the value of waiting, as differences between scenarios on common random numbers.

Each scenario is a list of levels, which are alike in number and order unless stated.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from roughstop.methods.martingale import GridFit, Walk
from roughstop.methods.method import Method
from roughstop.methods.outlook import Outlooks
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.grid import Grid
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample
from roughstop.simulation.source import Dynamics

Scenario = Sequence[GridFit]

_TIME_POWERS, _POWERS = 3, 4


class Sampler:
    """Walks the levels of scenarios on one chunk; those of the base scenario once only."""

    def __init__(self, base: Scenario, chunk: Chunk, method: Method, runner: Runner) -> None:
        self.base, self.chunk, self._runner = base, chunk, runner
        self._branching = method.nesting
        self._walked: dict[int, Walk] = {}

    def walk(self, level: GridFit, until: int | None = None) -> Walk:
        return level.walk(self.chunk, self._branching, self._runner, until)

    def unshifted(self, index: int) -> Walk:
        if index not in self._walked:
            self._walked = {index: self.walk(self.base[index])}
        return self._walked[index]


class Difference(Protocol):
    """Gives named samples [rows, paths] on one level, before its weight."""

    def __call__(self, sampler: Sampler, index: int) -> Iterator[tuple[str, Tensor]]: ...


class Pair(NamedTuple):
    """The spot moved up and down by `size`, from the base scenario or from `middle`.

    It serves up to the `handover` stage of each level, or to maturity.
    """

    size: float
    up: Scenario
    down: Scenario
    middle: Scenario | None = None
    handover: Sequence[int] | None = None


@dataclass(frozen=True)
class Spot:
    """Delta, and perhaps gamma, with the policy held as a function of the state.

    Its loss is then of second order in its errors, where a pathwise delta's is of first. The first
    pair differences the fitted value at its handover, and is narrow enough to see a nearby exercise
    boundary. What the policy earns beyond the fit is small, noisy, and the smoother the later it
    is earned, so ever wider pairs take it in turn.
    """

    pairs: Sequence[Pair]
    gamma: bool

    def __call__(self, sampler: Sampler, index: int) -> Iterator[tuple[str, Tensor]]:
        since = None
        for pair in self.pairs:
            until = pair.handover[index] if pair.handover else None
            read, since = partial(_earned, since=since, until=until), until
            up, down = (read(sampler.walk(each[index], until)) for each in (pair.up, pair.down))
            yield "delta", (up - down) / (2 * pair.size)
            if self.gamma:
                level = pair.middle and pair.middle[index]
                walk = sampler.walk(level, until) if level else sampler.unshifted(index)
                yield "gamma", (up + down - 2 * read(walk)) / pair.size**2


def _earned(walk: Walk, since: int | None, until: int | None) -> Tensor:
    """What following the policy between two stages adds to the fitted value at the first."""
    total = walk.greedy_until(until) if until else walk.greedy
    return (total - walk.greedy_until(since) if since else total).double()


@dataclass(frozen=True)
class Nudge:
    """The derivative in a parameter that is moved by a small `size`, with stopping times held."""

    name: str
    size: float
    moved: Scenario

    def __call__(self, sampler: Sampler, index: int) -> Iterator[tuple[str, Tensor]]:
        base = sampler.unshifted(index)
        moved = sampler.walk(self.moved[index]).hedged_at(base.stop)
        yield self.name, (moved.double() - base.greedy) / self.size


@dataclass(frozen=True)
class Squeeze:
    """The change as time passes, on grids of the same shape.

    Both ends stop when the policy does `halfway`, which leaves no error of second order and no
    noise from decisions that differ. Only on the first `own_dates` of each level, which the time
    has brought much nearer, does each decide for itself.
    """

    later: Scenario
    halfway: Scenario
    own_dates: Sequence[int]

    def __call__(self, sampler: Sampler, index: int) -> Iterator[tuple[str, Tensor]]:
        base, later = sampler.unshifted(index), sampler.walk(self.later[index])
        middle, own, last = self.halfway[index], self.own_dates[index], base.last_date
        assert isinstance(middle.model, Dynamics)
        paths, _ = middle.model.draw(sampler.chunk, middle.finest)
        # The fit is in today's money, and so must be set against today's claim.
        shared = Outlooks(base.claim, base.value, paths).first_stop(range(own + 1, last))
        ends = []
        for walk in (later, base):
            alone = Outlooks(base.claim, base.value, walk.paths)
            stop = torch.minimum(alone.first_stop(range(1, min(own + 1, last))), shared)
            ends.append(walk.hedged_at(stop).double())
        yield "change", ends[0] - ends[1]


@dataclass(frozen=True)
class Replace:
    """The change to a scenario that has fits of its own, and any number of levels."""

    later: Scenario

    def __call__(self, sampler: Sampler, index: int) -> Iterator[tuple[str, Tensor]]:
        yield "change", -sampler.unshifted(index).greedy.double()
        for level in self.later if index == 0 else ():
            weight = level.weight / sampler.base[0].weight
            yield "change", sampler.walk(level).greedy.double() * weight


def _controls(walk: Walk) -> Tensor:
    """[controls, rows, paths] of mean zero: bets on the martingale, by time and by the underlying.

    A Greek accrues along a path until it stops. These explain much of how that varies.
    """
    paths, grid, units = walk.paths, walk.paths.grid, walk.claim.units
    until = walk.by_stage.new_tensor(grid.date_stages)[walk.stop]
    where = ((paths.underlying[grid.stage_points[:-1]] - units.start) / units.move).tanh_()
    when = where.new_tensor(np.sqrt(grid.times[grid.stage_points[:-1]] / grid.maturity))
    found = where.new_zeros(_POWERS * _TIME_POWERS, *until.shape)
    powers = torch.arange(_POWERS, device=where.device)[:, None]
    for stage in range(grid.stages):
        bets = (walk.by_stage[stage + 1] - walk.by_stage[stage]).mul_((until - stage).clamp_(0, 1))
        stakes = when[stage] ** powers[:_TIME_POWERS, None] * where[stage] ** powers
        found += stakes.flatten(0, 1)[:, None] * bets
    return found


def controlled(moments: Moments, name: str) -> dict[str, float]:
    """The weights of a sample of `differences`, less what its control variates explain."""
    return moments.controlled(name, *(each for each in moments.names if each.startswith("control")))


def differences(
    base: Scenario,
    wanted: Sequence[Difference],
    method: Method,
    paths: int,
    runner: Runner,
    report: Report,
) -> list[Moments]:
    """For each row the extrapolated samples, and as NAME_step what extrapolation has added."""
    rows = list(range(len(base[0].claim)))

    def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
        sampler = Sampler(base, chunk, method, runner)
        total: dict[str, Tensor] = {}
        for index, level in enumerate(base):
            for name, found in (each for part in wanted for each in part(sampler, index)):
                accumulate(total, name, found, index, level.weight)
            if index == 0 and any(isinstance(part, Nudge) for part in wanted):
                controls = _controls(sampler.unshifted(0))
                total |= {f"control {number}": each for number, each in enumerate(controls)}
        return Moments.by_row(total)

    budget = budget_of(method, base[0].model.grid, paths)
    return sample(runner, budget, rows, measure, report=report)


def accumulate(
    total: dict[str, Tensor], name: str, found: Tensor, level: int, weight: float
) -> None:
    """Add a level's samples, and as NAME_step what they add to those of the first level."""
    for key, share in ((name, weight), (f"{name}_step", weight - (level == 0))):
        total[key] = total.get(key, 0.0) + share * found


def budget_of(method: Method, grid: Grid, paths: int) -> Budget:
    """At least two chunks, for two cores; the size must not depend on how many there are."""
    size = min(method.chunk_size(grid), max(paths // 2, 512))
    return Budget(method.seed, Stream.GREEKS, size, paths)
