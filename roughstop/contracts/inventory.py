"""The limits of a storage or a battery, whose state is its inventory. Free of torch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.contracts.lattice import SAME, Moves, Rules, common_divisor, steps_within
from roughstop.contracts.volumes import ROUNDED
from roughstop.errors import InvalidRequest


@dataclass(frozen=True)
class Inventory(Rules):
    """A state counts the steps by which the inventory lies above its `start`.

    Raising the inventory by u sells −u/efficiency at the spot and pays u times the first of the
    `costs`. Lowering it by u sells u, and pays u times the second.

    Attributes:
        end: The least and the most inventory after the last date.
        ratchets: From each inventory on, which rise from 0, the most in and the most out on a date.
        given_step: The user's step, if any.
    """

    capacity: float
    start: float
    end: tuple[float, float]
    ratchets: tuple[tuple[float, float, float], ...]
    costs: tuple[float, float]
    efficiency: float
    given_step: float | None
    exercises: int

    @cached_property
    def step(self) -> float:
        """Rates beyond the capacity can never be used, and so do not count."""
        stated = [self.capacity, self.start, *self.end, *np.ravel(self.ratchets).tolist()]
        return self.given_step or common_divisor(min(each, self.capacity) for each in stated)

    @cached_property
    def rates(self) -> Indexes:
        """[2, ratchets], the most steps in and out."""
        found = [[min(each[n], self.capacity) for each in self.ratchets] for n in (1, 2)]
        return np.array([[steps_within(each, self.step) for each in own] for own in found])

    @property
    def unit(self) -> float:
        return max(int(self.rates.max()), 1) * self.step

    @property
    def first_state(self) -> int:
        return 0

    @property
    def most_moves(self) -> float:
        return float(self.rates.max(1).sum()) + 1

    def between(self, least: float, most: float) -> tuple[int, int]:
        """Returns the first and the last state with an inventory in this range."""
        below, above = self.start - least, min(most, self.capacity) - self.start
        return -steps_within(below, self.step), steps_within(above, self.step)

    def _rates_at(self, states: Indexes) -> Indexes:
        inventories = self.start + (states + SAME) * self.step
        starts = [each[0] for each in self.ratchets]
        return self.rates[:, (np.searchsorted(starts, inventories, "right") - 1).clip(min=0)]

    def moves(self, exercise: int, states: Indexes) -> Moves:
        (most_in, most_out), left = self.rates.max(1), self.exercises - exercise - 1
        rises, rates = np.arange(most_in, -most_out - 1, -1)[:, None], self._rates_at(states)
        (empty, full), (low, high) = self.between(0, self.capacity), self.between(*self.end)
        reached = states + rises
        possible = (
            (rises <= rates[0]) & (-rises <= rates[1]) & (empty <= reached) & (reached <= full)
        )
        possible &= (low <= reached + left * most_in) & (reached - left * most_out <= high)
        bought, sold = (self.step * each.clip(min=0) for each in (rises, -rises))
        cash = -self.costs[0] * bought - self.costs[1] * sold
        return Moves(reached, sold - bought / self.efficiency, cash, possible)

    def as_volumes(self, sold: Array) -> Array:
        return np.where(sold < 0, -sold * self.efficiency, 0.0 - sold)

    def state_after(self, volumes: Array) -> int:
        state, (empty, full) = 0, self.between(0, self.capacity)
        for index, volume in enumerate(volumes.tolist()):
            most_in, most_out = self._rates_at(np.array([state]))[:, 0]
            low, high = max(-most_out, empty - state), min(most_in, full - state)
            rise = round(volume / self.step) if abs(volume) <= 2 * self.capacity else low - 1
            if not low <= rise <= high or abs(volume / self.step - rise) > ROUNDED * max(high, 1):
                raise InvalidRequest.at(
                    f"/taken/{index}",
                    f"must be a multiple of the step, {self.step:g}, in [{low * self.step:g}, "
                    f"{high * self.step:g}], since the inventory is then "
                    f"{self.start + state * self.step:g}. An injection is above 0",
                )
            state += rise
        return state
