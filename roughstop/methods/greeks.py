"""Derivatives of the value of waiting, as differences between scenarios on common random numbers.

Each scenario is a list of levels, which are alike in number and order unless stated.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from roughstop.methods.hedging import Level, Walk
from roughstop.methods.method import Method
from roughstop.simulation.estimates import Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.runtime import Report, Runner
from roughstop.simulation.sampling import Budget, Chunk, sample

Scenario = Sequence[Level]

_TIME_POWERS, _POWERS = 3, 4


class Sampler:
    """Walks the levels of scenarios on one chunk; those of the base scenario once only."""

    def __init__(self, base: Scenario, chunk: Chunk, branches: int, runner: Runner) -> None:
        self.base, self.chunk, self._branches, self._runner = base, chunk, branches, runner
        self._walked: dict[int, list[Walk]] = {}

    def walks(self, level: Level, until: int | None = None) -> list[Walk]:
        return level.walks(
            self.chunk, range(len(level.claims)), self._branches, self._runner, until
        )

    def unshifted(self, index: int) -> list[Walk]:
        if index not in self._walked:
            self._walked = {index: self.walks(self.base[index])}
        return self._walked[index]

    def by_row(
        self, level: Level, read: Callable[[Walk], Tensor], until: int | None = None
    ) -> Tensor:
        return _by_row(self.walks(level, until), read)


def _by_row(walks: list[Walk], read: Callable[[Walk], Tensor]) -> Tensor:
    """[rows, paths]."""
    return torch.stack(list(map(read, walks))).double()


def _stopped(walks: list[Walk], stops: Sequence[Tensor]) -> Tensor:
    pairs = zip(walks, stops, strict=True)
    return torch.cat([walk.hedged.gather(0, stop) for walk, stop in pairs]).double()


def _greedy(walk: Walk) -> Tensor:
    return walk.greedy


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
            up, down = (sampler.by_row(each[index], read, until) for each in (pair.up, pair.down))
            yield "delta", (up - down) / (2 * pair.size)
            if self.gamma:
                level = pair.middle and pair.middle[index]
                walks = sampler.walks(level, until) if level else sampler.unshifted(index)
                yield "gamma", (up + down - 2 * _by_row(walks, read)) / pair.size**2


def _earned(walk: Walk, since: int | None, until: int | None) -> Tensor:
    """What following the policy between two stages adds to the fitted value at the first."""
    total = walk.greedy_until(until) if until else walk.greedy
    return total - walk.greedy_until(since) if since else total


@dataclass(frozen=True)
class Nudge:
    """The derivative in a parameter that is moved by a small `size`, with stopping times held."""

    name: str
    size: float
    moved: Scenario

    def __call__(self, sampler: Sampler, index: int) -> Iterator[tuple[str, Tensor]]:
        base = sampler.unshifted(index)
        moved = _stopped(sampler.walks(self.moved[index]), [walk.stop for walk in base])
        yield self.name, (moved - _by_row(base, _greedy)) / self.size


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
        base, later = sampler.unshifted(index), sampler.walks(self.later[index])
        middle, own = self.halfway[index], self.own_dates[index]
        paths, _ = middle.model.draw(sampler.chunk, middle.finest)
        # The fit is in today's money, and so must be set against today's claim.
        shared = [Walk(walk.claim, walk.value, paths).stop_after(own) for walk in base]
        ends = []
        for walks in (later, base):
            alone = (Walk(b.claim, b.value, w.paths).stop for b, w in zip(base, walks, strict=True))
            stops = (
                [torch.where(a <= own, a, s) for a, s in zip(alone, shared, strict=True)]
                if own
                else shared
            )
            ends.append(_stopped(walks, stops))
        yield "change", ends[0] - ends[1]


@dataclass(frozen=True)
class Replace:
    """The change to a scenario that has fits of its own, and any number of levels."""

    later: Scenario

    def __call__(self, sampler: Sampler, index: int) -> Iterator[tuple[str, Tensor]]:
        yield "change", -_by_row(sampler.unshifted(index), _greedy)
        for level in self.later if index == 0 else ():
            yield "change", sampler.by_row(level, _greedy) * (level.weight / sampler.base[0].weight)


def _controls(walk: Walk) -> Tensor:
    """[controls, paths] of mean zero: bets on the martingale, by time and by the underlying.

    A Greek accrues along a path until it stops. These explain much of how that varies.
    """
    paths, grid, units = walk.paths, walk.paths.grid, walk.claim.units
    stages = torch.arange(grid.stages, device=walk.stop.device)[:, None]
    alive = stages < walk.stop.new_tensor(grid.date_stages)[walk.stop]
    bets = walk.by_stage.diff(dim=0).mul_(alive)
    where = ((paths.underlying[grid.stage_points[:-1]] - units.start) / units.move).tanh_()
    shares = grid.times[grid.stage_points[:-1]] / grid.maturity
    when = bets.new_tensor(np.stack([np.sqrt(shares) ** power for power in range(_TIME_POWERS)]))
    return torch.cat([when @ (bets.mul_(where) if power else bets) for power in range(_POWERS)])


def controlled(moments: Moments, name: str) -> Figure:
    """The mean of a sample of `differences`, less what its control variates explain."""
    controls = [each for each in moments.names if each.startswith("control")]
    slopes = moments.slopes(name, *controls) if controls else {}
    return moments.estimate(**{name: 1}, **{each: -slope for each, slope in slopes.items()})


def differences(
    base: Scenario,
    wanted: Sequence[Difference],
    method: Method,
    paths: int,
    runner: Runner,
    report: Report,
) -> list[Moments]:
    """For each row the extrapolated samples, and as NAME_step what extrapolation has added."""
    rows = list(range(len(base[0].claims)))

    def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
        sampler = Sampler(base, chunk, method.sizes.branches, runner)
        total: dict[str, Tensor] = {}
        for index, level in enumerate(base):
            for name, found in (each for part in wanted for each in part(sampler, index)):
                for key, weight in (
                    (name, level.weight),
                    (f"{name}_step", level.weight - (index == 0)),
                ):
                    total[key] = total.get(key, 0.0) + weight * found
            if index == 0 and any(isinstance(part, Nudge) for part in wanted):
                controls = _by_row(sampler.unshifted(0), _controls).unbind(1)
                total |= {f"control {number}": each for number, each in enumerate(controls)}
        return [Moments.of({name: each[row] for name, each in total.items()}) for row in rows]

    # At least two chunks, for two cores; the size must not depend on how many there are.
    size = min(method.chunk_size(base[0].model.grid), max(paths // 2, 256))
    return sample(
        runner, Budget(method.seed, Stream.GREEKS, size, paths), rows, measure, report=report
    )
