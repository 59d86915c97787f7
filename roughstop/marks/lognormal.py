"""Early exercise on a share whose volatility is deterministic, by finite differences.

The spot less the worth of its cash dividends is lognormal, so a European is Black's on the forward.
Marks take only differences of these values, from one level of volatility to another.

Time runs as θ, the fraction of ∫xi that has passed. In units of each option's own deviation, all
options then share one grid and one linear system. A call is a put in units of the share, which
keeps its values bounded. Values are undiscounted, and like strikes are in units of the forward.
"""

import copy
import math
from itertools import pairwise

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.contracts.terms import Exercise
from roughstop.kernels.obstacle import roll_back
from roughstop.market.black import MOST_DEVIATION, intrinsic_value, time_value
from roughstop.market.curves import Curve
from roughstop.market.market import Market
from roughstop.methods.likeness import european_likeness
from roughstop.planning.american import carry_bound, dividend_times
from roughstop.schema.times import SAME_TIME

# The nodes crowd at today's spot, and the steps before each event. `benchmarks.marks` set these.
_INTERVALS, _EVEN_WITHIN, _REACH = 72, 0.6, 5.0  # the last two in deviations
_STEPS, _LEAST_STEPS, _CROWDING = 24, 4, 1.5
_MOST_GROWTH = 2.5  # of a step over the one before, beyond which the second order is unstable
_BARRED = -1e30
# A call that may be exercised before a dividend has a kink there. Within this fraction of its life
# the kink is sharper than the usual nodes can follow, and the grid is at least so many times finer.
_IMMINENT, _FINER_IF_IMMINENT = 0.02, 2


class Lognormal:
    """The puts (`sign` −1) or calls of one expiry. `forward` and `discount` are that expiry's.

    All options have one spot, unless `at` has given each its own. The grid has `finer` times the
    usual nodes and steps.
    """

    forward: float | Array
    _spot: float | Array

    def __init__(
        self, market: Market, spot: float, exercise: Exercise, sign: int, xi: Curve, finer: int = 1
    ) -> None:
        maturity, self.sign, self.today = exercise.maturity, sign, exercise.today
        self.early = exercise.today or exercise.american or len(exercise.times) > 1
        if self.early and not (sign > 0 and market.dividends):
            self.early = carry_bound(market, sign, maturity, 0.0) > 0
        listed = (exercise.start, *exercise.times) if self.early else (maturity,)
        events = np.unique([0.0, *dividend_times(market), *listed])
        events = events[np.diff(events, append=np.inf) > SAME_TIME]
        if imminent_kink(market, exercise, sign):
            finer = max(finer, _FINER_IF_IMMINENT)
        times = _times(events, finer) if self.early else events
        # Each array holds just before any dividend at its time.
        discounts = market.discount(times)
        growths = np.exp(np.append(0, market.drifts(times).cumsum()))
        cash, kept = np.zeros(len(times)), np.ones(len(times))
        for each in market.dividends:
            cash[at := np.searchsorted(times, each.time - SAME_TIME)] += each.amount
            kept[at] *= 1 - each.fraction
        owed = (cash / growths)[::-1].cumsum()[::-1]
        self._owed, self._growth = float(owed[0]), float(growths[-1])
        self.discount, self.years = float(discounts[-1]), maturity
        self._place(spot)
        if not self.early:
            return
        b, owed = discounts / self.discount, owed * growths
        if exercise.american and sign < 0:  # a put is exercised just after a dividend
            growths, owed = growths * kept, (owed - cash) * kept
        a, c = b * growths / growths[-1], b * owed
        obstacle = np.array([a, 0 * a, -c, b] if sign > 0 else [b, -c, 0 * a, a])
        allowed = exercise.american & (times >= exercise.start - SAME_TIME)
        allowed |= np.isin(times, exercise.times)
        instant = allowed & ((not exercise.american) | (sign > 0) & ((cash > 0) | (kept < 1)))
        obstacle[1, ~allowed] = _BARRED
        clock = np.append(0.0, (xi.integrals(times) + 1e-9 * np.diff(times)).cumsum())
        even = np.linspace(-1, 1, finer * _INTERVALS + 1) * math.asinh(_REACH / _EVEN_WITHIN)
        self._nodes = _EVEN_WITHIN * np.sinh(even)
        self._steps = _steps(clock / clock[-1], np.isin(times, events), instant, obstacle)

    def _place(self, spot: float | Array) -> None:
        self.forward = np.maximum(spot - self._owed, 1e-6 * spot) * self._growth
        self._spot = spot / self.forward

    def at(self, spots: Array) -> "Lognormal":
        """Returns the same options, each at its own spot."""
        found = copy.copy(self)
        found._place(spots)
        return found

    def select(self, rows: Indexes | Mask) -> "Lognormal":
        return (
            self.at(np.asarray(self._spot * self.forward)[rows]) if np.ndim(self.forward) else self
        )

    def europeans(self, k: Array, deviations: Array) -> Array:
        return np.asarray(time_value(k, deviations) + intrinsic_value(k, self.sign))

    def payoffs(self, k: Array) -> Array:
        """Returns what exercise pays today, whether or not that is allowed."""
        return np.asarray((self.sign * (self._spot - np.exp(k))).clip(min=0) / self.discount)

    def values(self, k: Array, deviations: Array) -> tuple[Array, Array]:
        """Returns the values with early exercise and the Europeans, in the shape of `deviations`.

        The grid's error in the European is taken out, as far as the option is like a European.
        """
        europeans = self.europeans(k, deviations)
        if not self.early or not deviations.size:
            return europeans, europeans
        strikes = np.broadcast_to(np.exp(-self.sign * k), deviations.shape).flatten()
        bounded = deviations.clip(max=MOST_DEVIATION).flatten()
        cash = np.broadcast_to(1 / self.forward, deviations.shape).flatten()
        found = roll_back(self._nodes, self._steps, strikes, bounded, cash)
        values, on_grid = (found / strikes if self.sign > 0 else found).reshape(
            2, *deviations.shape
        )
        payoffs = self.payoffs(k)
        time = (values - self.today * payoffs).clip(min=0) + 1e-14
        alike = european_likeness(time, values - on_grid)
        values = np.maximum(values + alike * (europeans - on_grid), europeans)
        return np.maximum(values, self.today * payoffs), europeans


def imminent_kink(market: Market, exercise: Exercise, sign: int) -> float | None:
    """Returns the years to a call's next dividend, if it is near and exercise may come before."""
    first = min(dividend_times(market), default=math.inf)
    early = exercise.american or exercise.times[0] <= first + SAME_TIME
    return first if sign > 0 and early and first < _IMMINENT * exercise.maturity else None


def _times(events: Array, finer: int) -> Array:
    """Returns the events, with steps between them that are shortest just before each."""
    least = max(min(_LEAST_STEPS, 4 * _STEPS // len(events)), 1)
    found = [events[:1]]
    for start, end in pairwise(events.tolist()):
        count = finer * max(math.ceil(_STEPS * ((end - start) / events[-1]) ** 0.75), least)
        found.append(end - (end - start) * (np.arange(count)[::-1] / count) ** _CROWDING)
    return np.concatenate(found)


def _steps(clock: Array, events: Mask, instant: Mask, obstacle: Array) -> Array:
    """Returns the rows of `roll_back`, from maturity back to today.

    A step is a backward difference of second order, or of first order just after an event. An
    obstacle that holds for an `instant` alone gets a step of no length.
    """
    lengths = np.diff(clock)
    ratios = lengths / np.append(lengths[1:], np.inf)
    ratios *= ~events[1:] & (ratios < _MOST_GROWTH)
    weights = np.array([lengths * (1 + ratios), (1 + ratios) ** 2, -(ratios**2)]) / (1 + 2 * ratios)
    rows, at = np.vstack([weights, clock[:-1], obstacle[:, :-1]]).T, np.flatnonzero(instant[:-1])
    instants = rows[at]
    instants[:, :3], rows[at, -3] = (0.0, 1.0, 0.0), _BARRED
    return np.insert(rows, at, instants, axis=0)[::-1].copy()
