"""The states that a swing's holder can be in, and the takes that lead from one to the next.

Volume is counted in full takes, beyond the least that each date demands. As a function of the
volume so far, the value bends only at whole takes from a limit on the total. So an optimal take is
nothing, a full one, or one that leads to such a level (Bardou, Bouthemy and Pagès, 2010).
Free of torch.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roughstop.arrays import Array, Indexes, Mask

SAME_VOLUME = 1e-9  # in full takes


@dataclass(frozen=True)
class Limits:
    """Of the volume on each of so many `chances` to take one, and of their sum."""

    per_date: tuple[float, float]
    total: tuple[float, float]
    gap: int
    exercises: int

    @property
    def nominations(self) -> int:
        """The most that the gap allows."""
        return -(-self.exercises // self.gap)

    def nominations_after(self, done: Any, wait: Any) -> Any:
        """The most that are left after so many chances and such a wait, for numbers or arrays."""
        return np.maximum(-((done + wait - self.exercises) // self.gap), 0)

    @property
    def full(self) -> float:
        """What a full take adds to the least."""
        least, most = self.per_date
        return max(min(most - least, self.total[1] - self.exercises * least), 0.0)

    @property
    def unit(self) -> float:
        """The largest volume of one date."""
        return self.per_date[0] + self.full

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The limits on the total, in full takes; infinite where one cannot bind."""
        if self.full <= SAME_VOLUME * self.unit:
            return -math.inf, math.inf
        low, high = (self.level(each, self.exercises) for each in self.total)
        return (
            min(low, self.nominations) if low > SAME_VOLUME else -math.inf,
            high if high < self.nominations - SAME_VOLUME else math.inf,
        )

    def level(self, volume: float, dates: int) -> float:
        """A volume that was taken over so many dates, in full takes."""
        return (volume - dates * self.per_date[0]) / self.full if self.full else 0.0

    def in_volumes(self, shares: list[float]) -> list[float]:
        """From shares of the `unit` in single precision."""
        volumes = np.clip(np.array(shares) * self.unit, *self.per_date)
        return [float(f"{each:.7g}") for each in volumes.tolist()]


class Step(NamedTuple):
    """The choices at one chance, as [moves, nodes] by rising volume; some may repeat.

    moves: the node of the next layer. volumes: as shares of `Limits.unit`.
    spare: [nodes], whether no obligation is left, so that a take at a loss cannot be right.
    ample: [nodes], whether no right is scarce, so that a take at a profit cannot be wrong.
    """

    moves: Indexes
    volumes: Array
    spare: Mask
    ample: Mask


class Blend(NamedTuple):
    """Some states, each as a `share` of the way from one node to the next."""

    below: Indexes
    above: Indexes
    share: Array


class VolumeGrid:
    """Layer d holds the nodes before chance d: a level, and the dates to wait for the next take.

    Levels from which no limit can bind are one node. The levels are those at which the value bends,
    and with `through` those at whole takes from that one too. Without a gap the value is linear in
    between. With one it is not, and so the levels go through 0 as well.
    """

    def __init__(self, limits: Limits, through: float | None = None) -> None:
        self.limits, (low, high), gap = limits, limits.ends, min(limits.gap, limits.exercises)
        wanted = [0.0 if gap > 1 else None, through, low, high]
        offsets: list[float] = []
        for each in (each % 1 for each in wanted if each is not None and math.isfinite(each)):
            if all(SAME_VOLUME < abs(each - other) < 1 - SAME_VOLUME for other in offsets):
                offsets.append(each)
        self.kinds = len(offsets) or 1  # levels to a full take
        self.levels = np.add.outer(
            np.arange(-2, limits.nominations + 2), sorted(offsets or [0.0])
        ).ravel()

        # Each of these is [layers, waits], and counts in `levels`.
        done, wait = np.ogrid[: limits.exercises + 1, :gap]
        left = limits.nominations_after(done, wait)
        self._first = np.maximum(self._from(low - left), self._until(np.zeros(1)))
        self._last = np.minimum(self._until(np.array([high])), self._from((done + wait) // gap))
        self._last[0, 1:] = -1
        self._spare = int(self._from(np.array([low]))[0])
        self._ample = np.minimum(self._until(high - left), self._last)
        self._free = np.maximum(self._first, self._spare)
        self._merged = np.maximum(self._ample - self._free, 0)
        self._counts = np.maximum(self._last - self._first + 1 - self._merged, 0)
        self._offsets = np.cumsum(self._counts, axis=1) - self._counts
        self.sizes: Indexes = self._counts.sum(axis=1)  # of the layers

    def _from(self, volumes: NDArray[np.number]) -> Indexes:
        return np.searchsorted(self.levels, volumes - SAME_VOLUME)

    def _until(self, volumes: NDArray[np.number]) -> Indexes:
        return np.searchsorted(self.levels, volumes + SAME_VOLUME) - 1

    def choosers(self, layer: int) -> int:
        """So many nodes come first, and need not wait."""
        return int(self._counts[layer, 0])

    def nodes(self, layer: int) -> tuple[Indexes, Indexes]:
        """Each node's place in `levels`, and its wait."""
        waits = np.repeat(np.arange(self._counts.shape[1]), self._counts[layer])
        places = np.arange(len(waits)) - self._offsets[layer, waits] + self._first[layer, waits]
        return places + (places > self._free[layer, waits]) * self._merged[layer, waits], waits

    def _node(self, layer: int, places: Indexes, waits: Indexes) -> Indexes:
        skipped = np.clip(places - self._free[layer, waits], 0, self._merged[layer, waits])
        return np.asarray(
            self._offsets[layer, waits] + places - self._first[layer, waits] - skipped
        )

    def locate(self, layer: int, volumes: Array, waits: Indexes) -> Blend:
        """Of states from which the limits can be met."""
        ends = self._first[layer, waits], self._last[layer, waits]
        below, above = (np.clip(find(volumes), *ends) for find in (self._until, self._from))
        span = np.where(above > below, self.levels[above] - self.levels[below], np.inf)
        share = (volumes - self.levels[below]) / span
        return Blend(self._node(layer, below, waits), self._node(layer, above, waits), share)

    def step(self, exercise: int) -> Step:
        limits, (places, waits), after = self.limits, self.nodes(exercise), exercise + 1
        rises = np.arange(self.kinds + 1)[:, None]
        reached = places + rises
        later = np.where(rises > 0, self._counts.shape[1] - 1, np.maximum(waits - 1, 0))
        possible = (self._first[after, later] <= reached) & (reached <= self._last[after, later])
        possible &= (rises == 0) | (waits == 0)
        picks = np.maximum.accumulate(np.where(possible, rises, possible.argmax(0)))
        reached, later = (np.take_along_axis(each, picks, 0) for each in (reached, later))
        volumes = limits.per_date[0] + limits.full * (self.levels[reached] - self.levels[places])
        ample = (places <= self._ample[exercise, waits]) & (self._counts.shape[1] == 1)
        moves = self._node(after, reached, later)
        return Step(moves, volumes / limits.unit, places >= self._spare, ample)

    def best_plan(self, payoffs: Array, start: int = 0, node: int = 0) -> Array:
        """The volumes that earn most at known payoffs, by chance, from a node of a layer on."""
        values, choices = np.zeros(self.sizes[-1]), []
        for exercise in reversed(range(start, self.limits.exercises)):
            step = self.step(exercise)
            options = step.volumes * payoffs[exercise] + values[step.moves]
            best = options.argmax(0), np.arange(options.shape[1])
            values = options[best]
            choices.append((step.moves[best], step.volumes[best]))
        plan = []
        for moves, volumes in reversed(choices):
            plan.append(volumes[node])
            node = moves[node]
        return np.array(plan)
