"""A volume grid that lists its states and their moves, for limits that no formula lays out.

A storage and a swing with further terms each say what a state can do. The lattice has the states
that can be reached from today's, and from which the limits can still be met. Free of torch.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.contracts.volumes import Nodes, Step

# Nodes on one date and in all, the moves of one node, and nodes times moves in all.
MAX_WIDTH, MAX_NODES, MAX_MOVES, MAX_ALL_MOVES = 10_000, 1_000_000, 200, 6_000_000
SAME = 1e-7  # of a step: volumes that are closer than this count as one


class Moves(NamedTuple):
    """What some states may do on one date, as [moves, states] by rising `sold`.

    Attributes:
        states: The state that each leads to.
        sold: The volume on which it earns the payoff, in the user's units.
        cash: What else it earns, in money of that date.
        possible: Whether it keeps within the limits so far.
    """

    states: Indexes
    sold: Array
    cash: Array
    possible: Mask


class Rules(ABC):
    """The limits of a contract whose state is one whole number.

    Attributes:
        exercises: The number of exercise dates, with today if that is one.
    """

    exercises: int

    @property
    @abstractmethod
    def unit(self) -> float:
        """The largest volume of one date."""

    @property
    @abstractmethod
    def first_state(self) -> int:
        """The state today."""

    @property
    @abstractmethod
    def most_moves(self) -> float:
        """At least the number of moves that `moves` lists."""

    @abstractmethod
    def moves(self, exercise: int, states: Indexes) -> Moves:
        """Returns the moves of these states on an exercise date."""

    @abstractmethod
    def state_after(self, volumes: Array) -> int:
        """Returns the state that the user's volumes on the first dates lead to.

        Raises:
            InvalidRequest: If they break a limit, or leave the lattice.
        """

    def as_volumes(self, sold: Array) -> Array:
        """Returns the volumes that users count, from those on which the payoff is earned."""
        return sold


class TooLarge(Exception):
    """The lattice would exceed its limits."""


class DeadEnd(Exception):
    """No state can meet the limits on this exercise date."""

    def __init__(self, exercise: int) -> None:
        super().__init__(exercise)
        self.exercise = exercise


class Lattice(Nodes):
    """`states` has, for each layer, its nodes' states in rising order."""

    def __init__(self, rules: Rules) -> None:
        self.rules, self.exercises = rules, rules.exercises
        if rules.most_moves > MAX_MOVES:
            raise TooLarge
        self.states = states = [np.array([rules.first_state])]
        nodes = visits = 0
        for exercise in range(rules.exercises):
            moves = rules.moves(exercise, states[-1])
            states.append(np.unique(moves.states[moves.possible]))
            nodes, visits = nodes + len(states[-1]), visits + moves.possible.size
            if len(states[-1]) > MAX_WIDTH or nodes > MAX_NODES or visits > MAX_ALL_MOVES:
                raise TooLarge
            if not len(states[-1]):
                raise DeadEnd(exercise)
        self.visits = 0
        for exercise in reversed(range(rules.exercises)):
            possible = self._moves(exercise)[1]
            states[exercise] = states[exercise][possible.any(0)]
            self.visits += max(int(possible.sum()) - len(states[exercise]), len(states[exercise]))
        self.sizes = np.array([len(each) for each in states])

    def _moves(self, exercise: int) -> tuple[Moves, Mask, Indexes]:
        """Returns a layer's moves, which of them lead to a node, and those nodes."""
        moves, later = self.rules.moves(exercise, self.states[exercise]), self.states[exercise + 1]
        nodes = np.searchsorted(later, moves.states).clip(max=len(later) - 1)
        return moves, moves.possible & (later[nodes] == moves.states), nodes

    def choosers(self, layer: int) -> int:
        return int(self.sizes[layer])

    def step(self, exercise: int) -> Step:
        """Each node's possible moves come first, and the last of them is repeated to fill up."""
        moves, possible, nodes = self._moves(exercise)
        counts = possible.sum(0)
        ranks = np.minimum(np.arange(counts.max())[:, None], counts - 1)
        picks = np.take_along_axis(np.argsort(~possible, 0, stable=True), ranks, 0)
        sold, cash = (
            np.take_along_axis(np.broadcast_to(each, nodes.shape), picks, 0) / self.rules.unit
            for each in (moves.sold, moves.cash)
        )
        never = np.zeros(len(counts), dtype=bool)
        return Step(np.take_along_axis(nodes, picks, 0), sold, never, never, cash)

    def node_of(self, layer: int, state: int) -> int | None:
        """Returns the node of a state, if the layer has it."""
        found = np.flatnonzero(self.states[layer] == state)
        return int(found[0]) if len(found) else None


def common_divisor(volumes: Iterable[float]) -> float:
    """Returns the greatest volume of which all these are whole multiples; 1 if they are all 0."""
    found = sorted({abs(each) for each in volumes if each})
    if not found:
        return 1.0
    ratios = [Fraction(each / found[0]).limit_denominator(round(1 / SAME)) for each in found]
    return found[0] / float(min(math.lcm(*(each.denominator for each in ratios)), 10**30))


def steps_within(volume: float, step: float) -> int:
    """Returns how many whole steps a volume has room for."""
    return math.floor(min(max(volume / step + SAME, -(2.0**60)), 2.0**60))
