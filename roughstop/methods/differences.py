"""Differences of value between scenarios, on common random numbers, for any contract.

A scenario is a contract's fit on the main grid and, if there is one, on the second. Every Greek is
such a difference. Here are those that all contracts share; greeks.py has more for single exercise.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from torch import Tensor

from roughstop.contracts.base import GridContract
from roughstop.methods.method import Method
from roughstop.runtime.threads import Runner
from roughstop.simulation.moments import Moments
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample


class Walked(Protocol):
    """The regression policy, as it was followed on a chunk's paths."""

    @property
    def greedy(self) -> Tensor:
        """[rows, paths], what it has earned less the martingale."""


_Walk = TypeVar("_Walk", bound=Walked)


class FittedContract(Protocol[_Walk]):
    """A contract with its value function on one grid, and that grid's weight in extrapolation."""

    @property
    def claim(self) -> GridContract: ...

    @property
    def weight(self) -> float: ...

    def walk(self, chunk: Chunk, nesting: Nesting, runner: Runner) -> _Walk:
        """Follows the policy on the chunk's paths."""

    def replay(self, chunk: Chunk, nesting: Nesting, runner: Runner, other: _Walk) -> Tensor:
        """Returns [rows, paths]: what another walk's decisions earn here, less the martingale."""


class Sampler(Generic[_Walk]):
    """Collects one chunk's samples on the grid at `index`, where the base scenario gave `base`.

    It adds each to NAME with the grid's weight. NAME_step gets what extrapolation has added.
    """

    def __init__(
        self,
        totals: dict[str, Tensor],
        index: int,
        fit: FittedContract[_Walk],
        chunk: Chunk,
        nesting: Nesting,
        runner: Runner,
    ) -> None:
        self.index, self.on_chunk = index, (chunk, nesting, runner)
        self._totals, self._fit, self._base = totals, fit, list[_Walk]()

    @property
    def base(self) -> _Walk:
        """It is walked when it is first read, and once only."""
        self._base = self._base or [self._fit.walk(*self.on_chunk)]
        return self._base[0]

    def add(self, name: str, samples: Tensor, grid: tuple[int, float] | None = None) -> None:
        """Adds samples [rows, paths] of this grid, or of another `grid` by its index and weight."""
        index, weight = grid or (self.index, self._fit.weight)
        for key, factor in ((name, weight), (f"{name}_step", weight - (index == 0))):
            self._totals[key] = self._totals.get(key, 0.0) + factor * samples


Difference = Callable[[Sampler[_Walk]], None]


@dataclass(frozen=True)
class Nudge(Generic[_Walk]):
    """(V(moved) − V)/size, for a parameter that is moved by a small `size`.

    Each path keeps its decisions. At an optimal policy that costs nothing at first order (the
    envelope theorem), and it leaves no noise from decisions that differ.
    """

    name: str
    size: float
    moved: Sequence[FittedContract[_Walk]]

    def __call__(self, sampler: Sampler[_Walk]) -> None:
        moved = self.moved[sampler.index].replay(*sampler.on_chunk, sampler.base)
        sampler.add(self.name, (moved.double() - sampler.base.greedy) / self.size)


@dataclass(frozen=True)
class Central:
    """(V(up) − V(down))/(2·size), where each scenario follows the policy on its own paths."""

    name: str
    size: float
    up: Sequence[FittedContract[Any]]
    down: Sequence[FittedContract[Any]]

    def __call__(self, sampler: Sampler[Any]) -> None:
        up, down = (each[sampler.index].walk(*sampler.on_chunk) for each in (self.up, self.down))
        sampler.add(self.name, (up.greedy.double() - down.greedy) / (2 * self.size))


@dataclass(frozen=True)
class ScenarioChange:
    """V(scenario) − V, where each follows its own policy. The scenario may have other grids."""

    name: str
    scenario: Sequence[FittedContract[Any]]

    def __call__(self, sampler: Sampler[Any]) -> None:
        sampler.add(self.name, -sampler.base.greedy.double())
        for index, fit in enumerate(self.scenario if sampler.index == 0 else ()):
            sampler.add(self.name, fit.walk(*sampler.on_chunk).greedy.double(), (index, fit.weight))


def sample_differences(
    base: Sequence[FittedContract[_Walk]],
    wanted: Sequence[Difference[_Walk]],
    method: Method,
    paths: int,
    runner: Runner,
    controls: Callable[[_Walk], Tensor] | None = None,
) -> list[Moments]:
    """Returns each row's moments of the extrapolated differences.

    `controls` gives control variates [controls, rows, paths], from the base walk on the main grid.
    """

    def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
        totals: dict[str, Tensor] = {}
        for index, fit in enumerate(base):
            sampler = Sampler(totals, index, fit, chunk, method.nesting, runner)
            for difference in wanted:
                difference(sampler)
            if controls and index == 0:
                totals |= {f"control {n}": each for n, each in enumerate(controls(sampler.base))}
        return Moments.by_row(totals)

    # At least two chunks, for two cores. The size must not depend on how many there are.
    size = min(method.chunk_size(base[0].claim.grid), max(paths // 2, 512))
    budget = Budget(method.seed, Stream.GREEKS, size, paths)
    return sample(runner, budget, range(len(base[0].claim)), measure)
