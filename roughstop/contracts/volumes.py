"""The states that a swing's holder can be in, and the nominations that lead between them.

Volume is counted in full nominations, beyond the least that each date demands. As a function of the
cumulative volume, the value bends only at a whole number of nominations from a limit on the total.
So an optimal nomination is the least, a full one, or one that leads to such a volume (Bardou,
Bouthemy and Pagès, 2010). Free of torch.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roughstop.arrays import Array, Indexes, Mask

SAME_VOLUME = 1e-9  # in full nominations
ROUNDED = 1e-6  # of the largest nomination: by this much a user's volume may have been rounded


@dataclass(frozen=True)
class Limits:
    """The limits of a swing.

    Attributes:
        per_date: The least and the most volume on one exercise date.
        total: The least and the most over all of them.
        gap: The least distance between two nominations, in exercise dates.
        exercises: The number of exercise dates, with today if that is one.
    """

    per_date: tuple[float, float]
    total: tuple[float, float]
    gap: int
    exercises: int

    @property
    def nominations(self) -> int:
        """The most nominations that the gap allows."""
        return -(-self.exercises // self.gap)

    def nominations_after(self, done: Any, wait: Any) -> Any:
        """Returns the most nominations after `done` dates and a `wait`; numbers or arrays."""
        return np.maximum(-((done + wait - self.exercises) // self.gap), 0)

    @property
    def full(self) -> float:
        """What a full nomination adds to the least volume of a date."""
        least, most = self.per_date
        return max(min(most - least, self.total[1] - self.exercises * least), 0.0)

    @property
    def unit(self) -> float:
        """The largest volume of one date."""
        return self.per_date[0] + self.full

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The limits on the total, in full nominations; infinite where one cannot bind."""
        if self.full <= SAME_VOLUME * self.unit:
            return -math.inf, math.inf
        low, high = (self.in_nominations(each, self.exercises) for each in self.total)
        return (
            min(low, self.nominations) if low > SAME_VOLUME else -math.inf,
            high if high < self.nominations - SAME_VOLUME else math.inf,
        )

    def in_nominations(self, volume: float, dates: int) -> float:
        """Returns a volume that was taken over a number of dates, in full nominations."""
        return (volume - dates * self.per_date[0]) / self.full if self.full else 0.0

    def as_volumes(self, sold: Array) -> Array:
        """Returns volumes without what float32 may have added beyond a date's limits."""
        return np.asarray(np.clip(sold, *self.per_date))


class Step(NamedTuple):
    """The choices on one exercise date, as [moves, nodes] by rising volume. Some may repeat.

    Attributes:
        moves: The node of the next layer to which each leads.
        volumes: Its volume, as a fraction of `Limits.unit`.
        spare: [nodes], whether no obligation is left, so that nominating at a loss is wrong.
        ample: [nodes], whether no right is scarce, so that nominating at a profit is right.
        cash: What it earns beside the payoff, in money of its date for each `unit`, if anything.
    """

    moves: Indexes
    volumes: Array
    spare: Mask
    ample: Mask
    cash: Array | None = None


Cash = Callable[[int, Step], Array | None]  # gives the discounted `cash` of an exercise date


class Blend(NamedTuple):
    """Some states, each a `fraction` of the way from the node `below` it to that `above`."""

    below: Indexes
    above: Indexes
    fraction: Array


class Nodes(ABC):
    """A volume grid. Layer d holds the nodes before exercise date d, and the first is today's.

    Attributes:
        sizes: The number of nodes in each layer.
        visits: How often a backward induction compares a move with a node's first one.
    """

    exercises: int
    sizes: Indexes
    visits: int

    @abstractmethod
    def choosers(self, layer: int) -> int:
        """Returns a number of a layer's first nodes, beyond which none has a choice."""

    @abstractmethod
    def step(self, exercise: int) -> Step:
        """Returns the choices that each node has on an exercise date."""

    @cached_property
    def steps(self) -> list[Step]:
        """The `step` of each exercise date."""
        return list(map(self.step, range(self.exercises)))

    def best_plan(
        self, payoffs: Array, start: int = 0, node: int = 0, cash: Cash | None = None
    ) -> tuple[Array, float]:
        """Returns the volumes that earn most if each date's payoff is known, and what they earn.

        That intrinsic plan solves V_d(n) = max over moves of (volume·payoff_d + cash + V_(d+1)(next
        node)) backwards, and follows the best moves from a `node` of the layer `start`.
        """
        values, choices = np.zeros(self.sizes[-1]), []
        for exercise in reversed(range(start, self.exercises)):
            step = self.steps[exercise]
            options = step.volumes * payoffs[exercise] + values[step.moves]
            if cash and (own := cash(exercise, step)) is not None:
                options += own
            best = options.argmax(0), np.arange(options.shape[1])
            values = options[best]
            choices.append((step.moves[best], step.volumes[best]))
        plan, value = [], float(values[node])
        for moves, volumes in reversed(choices):
            plan.append(volumes[node])
            node = moves[node]
        return np.array(plan), value


class VolumeGrid(Nodes):
    """The states of a swing whose limits are the same on all dates.

    A node is a cumulative volume, and the number of dates to wait for the next nomination. Volumes
    from which no limit can bind are merged into one node. The grid has the volumes at which the
    value bends, and with `through` also those at whole nominations from that volume. Without a gap
    the value is linear in between. With one it is not, and so the grid goes through 0 as well.
    """

    def __init__(self, limits: Limits, through: float | None = None) -> None:
        self.limits, (low, high), gap = limits, limits.ends, min(limits.gap, limits.exercises)
        wanted = [0.0 if gap > 1 else None, through, low, high]
        offsets: list[float] = []
        for each in (each % 1 for each in wanted if each is not None and math.isfinite(each)):
            if all(SAME_VOLUME < abs(each - other) < 1 - SAME_VOLUME for other in offsets):
                offsets.append(each)
        self.kinds = len(offsets) or 1  # cumulative volumes in each full nomination
        self.cumulative = np.add.outer(
            np.arange(-2, limits.nominations + 2), sorted(offsets or [0.0])
        ).ravel()

        # Each of these is [layers, waits], and holds indexes into `cumulative`.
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
        self.sizes = self._counts.sum(axis=1)
        self.exercises, self.visits = limits.exercises, int(self.sizes.sum()) * self.kinds

    def _from(self, volumes: NDArray[np.number]) -> Indexes:
        return np.searchsorted(self.cumulative, volumes - SAME_VOLUME)

    def _until(self, volumes: NDArray[np.number]) -> Indexes:
        return np.searchsorted(self.cumulative, volumes + SAME_VOLUME) - 1

    def choosers(self, layer: int) -> int:
        """Returns the number of a layer's nodes that need not wait. They come first."""
        return int(self._counts[layer, 0])

    def nodes(self, layer: int) -> tuple[Indexes, Indexes]:
        """Returns each node's index in `cumulative`, and its wait."""
        waits = np.repeat(np.arange(self._counts.shape[1]), self._counts[layer])
        places = np.arange(len(waits)) - self._offsets[layer, waits] + self._first[layer, waits]
        return places + (places > self._free[layer, waits]) * self._merged[layer, waits], waits

    def _node(self, layer: int, places: Indexes, waits: Indexes) -> Indexes:
        skipped = np.clip(places - self._free[layer, waits], 0, self._merged[layer, waits])
        return np.asarray(
            self._offsets[layer, waits] + places - self._first[layer, waits] - skipped
        )

    def locate(self, layer: int, volumes: Array, waits: Indexes) -> Blend:
        """Places states between a layer's nodes. The limits must still be attainable from them."""
        ends = self._first[layer, waits], self._last[layer, waits]
        below, above = (np.clip(find(volumes), *ends) for find in (self._until, self._from))
        span = np.where(above > below, self.cumulative[above] - self.cumulative[below], np.inf)
        fraction = (volumes - self.cumulative[below]) / span
        return Blend(self._node(layer, below, waits), self._node(layer, above, waits), fraction)

    def step(self, exercise: int) -> Step:
        limits, (places, waits), after = self.limits, self.nodes(exercise), exercise + 1
        rises = np.arange(self.kinds + 1)[:, None]
        reached = places + rises
        later = np.where(rises > 0, self._counts.shape[1] - 1, np.maximum(waits - 1, 0))
        possible = (self._first[after, later] <= reached) & (reached <= self._last[after, later])
        possible &= (rises == 0) | (waits == 0)
        picks = np.maximum.accumulate(np.where(possible, rises, possible.argmax(0)))
        reached, later = (np.take_along_axis(each, picks, 0) for each in (reached, later))
        volumes = limits.per_date[0] + limits.full * (
            self.cumulative[reached] - self.cumulative[places]
        )
        ample = (places <= self._ample[exercise, waits]) & (self._counts.shape[1] == 1)
        moves = self._node(after, reached, later)
        return Step(moves, volumes / limits.unit, places >= self._spare, ample)
