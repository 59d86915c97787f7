"""The limits of a swing with periods, a penalty, or terms that change. Free of torch."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.contracts.lattice import SAME, Moves, Rules, common_divisor, steps_within
from roughstop.contracts.volumes import ROUNDED
from roughstop.errors import InvalidRequest

_FREE = -1  # a volume so far from which no limit can bind
_GRAIN = 10**8  # parts of a step, in which a total that is no multiple of it is counted


class Period(NamedTuple):
    """The exercise dates from `first` up to `end`, and the least and the most that is left."""

    first: int
    end: int
    least: float
    most: float


class _Quota(NamedTuple):
    """Limits on the sum of some dates' volumes beyond their least, in grains.

    `needed` and `room` [exercises + 1] bound what can still be added to the sum from each date on.
    """

    low: int
    high: int
    needed: Indexes
    room: Indexes

    def after(self, layer: int, sums: Indexes, added: Indexes) -> tuple[Indexes, Mask, Mask]:
        """Returns the new sums, and whether each can still keep below `high` and reach `low`."""
        free, sums = sums == _FREE, sums + added
        least, most = sums + self.needed[layer], sums + self.room[layer]
        merged = np.where(free | ((self.low <= least) & (most <= self.high)), _FREE, sums)
        return merged, free | (least <= self.high), free | (self.low <= most)


@dataclass(frozen=True)
class Quotas(Rules):
    """A state holds the volume so far, that in the current period, and the dates to wait.

    Volumes are counted beyond each date's least. The value bends only where whole steps are left to
    a limit, so no other volume is ever best. Without periods, the step need only divide each date's
    range: a total's end that lies between two steps adds its own row of volumes.

    Attributes:
        per_date: For each exercise date, the least and the most volume.
        strikes: For each, the strike in place of the row's own, if any.
        total: The least and the most that is left to take over all dates.
        penalty: The cost of each unit short of that least, on the last date; None if barred.
        gap, wait: The least distance between two nominations, and the dates that it bars now.
        given_step: The user's step, if any.
    """

    per_date: tuple[tuple[float, float], ...]
    strikes: tuple[float | None, ...]
    total: tuple[float, float]
    periods: tuple[Period, ...]
    penalty: float | None
    gap: int
    wait: int
    given_step: float | None
    exercises: int

    @property
    def unit(self) -> float:
        return max(most for _, most in self.per_date) or 1.0

    @cached_property
    def _least(self) -> Array:
        return np.array(self.per_date)[:, 0]

    @cached_property
    def _ranges(self) -> Array:
        ranges = np.diff(np.array(self.per_date))[:, 0]
        return np.asarray(np.where(ranges > SAME * self.unit, ranges, 0.0))

    def _beyond(self, period: Period) -> tuple[float, float]:
        """Returns a period's limits beyond its dates' least, cut to what those dates can take."""
        dates = slice(period.first, period.end)
        base, room = math.fsum(self._least[dates]), math.fsum(self._ranges[dates])
        low, high = max(period.least - base, 0.0), min(period.most - base, room)
        return low * (low > SAME * self.unit), high * (abs(high) > SAME * self.unit)

    @cached_property
    def _whole(self) -> Period:
        return Period(0, self.exercises, *self.total)

    @cached_property
    def step(self) -> float:
        limited = [*self.periods, self._whole] if self.periods else []
        ends = [end for each in limited for end in self._beyond(each)]
        return self.given_step or common_divisor([*self._ranges.tolist(), *ends])

    @property
    def _grains(self) -> int:
        """The grains in a step."""
        return 1 if self.periods or self.given_step else _GRAIN

    def _in_grains(self, period: Period) -> tuple[int, int]:
        (low, high), grain = self._beyond(period), self.step / self._grains
        if self._grains > 1:
            return round(low / grain), round(high / grain)
        return -steps_within(-low, grain), steps_within(high, grain)

    @cached_property
    def _full(self) -> Indexes:
        """[exercises], each date's range in grains."""
        steps = [steps_within(each, self.step) for each in self._ranges.tolist()]
        return np.array([self._grains * each for each in steps])

    @cached_property
    def _period_of(self) -> list[_Quota | None]:
        """The quota of each exercise date's period, if it lies in one."""
        found: list[_Quota | None] = [None] * self.exercises
        for each in self.periods:
            room = np.append(self._full[: each.end][::-1].cumsum()[::-1], 0)
            quota = _Quota(*self._in_grains(each), np.zeros_like(room), room)
            found[each.first : each.end] = [quota] * (each.end - each.first)
        return found

    @cached_property
    def _total(self) -> _Quota:
        """The periods that have not begun bound what they add by their own limits."""
        needed, room = np.zeros((2, self.exercises + 1), dtype=np.intp)
        room[:-1] = self._full
        for each in self.periods:
            low, high = self._in_grains(each)
            needed[each.first] = low
            backwards = np.minimum(self._full[each.first : each.end][::-1].cumsum(), high)
            room[each.first : each.end] = np.diff(backwards, prepend=0)[::-1]
        sums = (each[::-1].cumsum()[::-1] for each in (needed, room))
        return _Quota(*self._in_grains(self._whole), *sums)

    @cached_property
    def _offsets(self) -> Indexes:
        return np.unique([0, self._total.low % self._grains, self._total.high % self._grains])

    @property
    def most_moves(self) -> float:
        return float(self._ranges.max()) / self.step + 1

    @cached_property
    def _radix(self) -> int:
        return 2 + max((self._in_grains(each)[1] for each in self.periods), default=0)

    def _packed(self, total: Indexes, period: Indexes, waits: Indexes) -> Indexes:
        return np.asarray(((total + 1) * self._radix + period + 1) * self.gap + waits)

    def _unpacked(self, states: Indexes) -> tuple[Indexes, Indexes, Indexes]:
        """Returns the states' volume so far, that in the current period, and the dates to wait."""
        rest, waits = np.divmod(states, self.gap)
        total, period = np.divmod(rest, self._radix)
        return total - 1, period - 1, waits

    @property
    def first_state(self) -> int:
        zero = np.zeros(1, np.intp)
        return int(self._packed(self._total.after(0, zero, zero)[0], zero, zero + self.wait)[0])

    def moves(self, exercise: int, states: Indexes) -> Moves:
        total, period, waits = self._unpacked(states)
        full, grains = int(self._full[exercise]), self._grains
        rises = np.sort((self._offsets[:, None] - total.clip(min=0)) % grains, 0)
        rises = (np.arange(0, full + 1, grains)[:, None, None] + rises).reshape(-1, len(states))
        found = self._moved(
            exercise, total, period, waits, rises[: len(rises) - len(self._offsets) + 1]
        )
        # Where no limit binds, only the least and the most can be best.
        free = (total == _FREE) & ((period == _FREE) | (self._period_of[exercise] is None))
        found.possible[1:-1] &= ~free
        return found

    def _moved(
        self, exercise: int, total: Indexes, period: Indexes, waits: Indexes, rises: Indexes
    ) -> Moves:
        grain, layer = self.step / self._grains, exercise + 1
        after, within, enough = self._total.after(layer, total, rises)
        possible = within & (enough | (self.penalty is not None)) & ((rises == 0) | (waits == 0))
        cash = np.zeros(rises.shape)
        if self.penalty and layer == self.exercises:
            lacking = self._beyond(self._whole)[0] - grain * after
            cash -= self.penalty * (after != _FREE) * lacking.clip(min=0)
        period = np.broadcast_to(period, rises.shape)
        if quota := self._period_of[exercise]:
            period, within, enough = quota.after(layer, period, rises)
            possible &= within & enough
        if quota is None or layer == len(quota.room) - 1:
            period = np.zeros_like(period)
        waits = np.where(rises > 0, self.gap - 1, np.maximum(waits - 1, 0))
        sold = self._least[exercise] + grain * rises
        return Moves(self._packed(after, period, waits), sold, cash, possible)

    def state_after(self, volumes: Array) -> int:
        """Sums are rounded, and not single volumes, so that only they need lie on the lattice."""
        state, grain, slack = self.first_state, self.step / self._grains, ROUNDED * self.unit
        sums, before = np.cumsum(volumes - self._least[: len(volumes)]).tolist(), 0
        for index, volume in enumerate(volumes.tolist()):
            least, most = self.per_date[index]
            if not least - slack <= volume <= most + slack:
                raise InvalidRequest.at(f"/taken/{index}", f"must be in [{least:g}, {most:g}]")
            nearest = (
                round((sums[index] / grain - each) / self._grains) * self._grains + each
                for each in self._offsets.tolist()
            )
            reached = min(nearest, key=lambda each: abs(each * grain - sums[index]))
            total, period, wait = self._unpacked(np.array([state]))
            moved = self._moved(index, total, period, wait, np.array([[reached - before]]))
            if abs(reached * grain - sums[index]) > slack or not moved.possible.all():
                raise InvalidRequest.at(
                    f"/taken/{index}",
                    f"breaks a limit, or lies between the policy's steps of {self.step:g}. Price "
                    "the rest again, with these volumes as swing.taken",
                )
            state, before = int(moved.states[0, 0]), reached
        return state
