"""Both bounds and the value of waiting, from fitted strategies on fresh paths."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.methods.between_dates import carry_at_stake, gain_between_dates
from roughstop.methods.martingale import GridFit
from roughstop.methods.measuring import Samples, earnings
from roughstop.methods.method import Method
from roughstop.methods.strategy import Strategy
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import European, Figure, no_noise
from roughstop.simulation.moments import Moments
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

UPPER_DRAWS = 2**15  # continuations in memory at once, for each row
_FEWER_IF_NOW = 8
_CAUTION, _LARGE_STEP = 0.6, 3e-4
_COUNT_BITS = 2**30


@dataclass(frozen=True)
class Valuation:
    """In the claim's units, but for the pathwise `delta` of the rule, which is in money.

    waiting: the value to a holder who waits today and then follows the regression policy.
    step: what extrapolation from the companion grid has added to that. It is in the bounds too,
        except under American exercise, where most of it is the worth of further dates.
    doubt: how far the lift, and the European's correction as it is used here, may have missed.
    held: what holding to maturity is surely worth, whatever the grid has done.
    shortfall: the most that the policy's errors cost `waiting`; 0 where that was not measured.
    between: for a share's evenly spaced dates, `gain_between_dates`.
    noise: the `Moments.noise` of `waiting`.
    """

    price: Figure
    upper: Figure | None
    delta: Figure | None
    probabilities: list[float]
    waiting: Figure | None = None
    step: Figure = (0.0, 0.0)
    doubt: float = 0.0
    held: float = -math.inf
    shortfall: float = 0.0
    between: float = 0.0
    noise: Array = field(default_factory=no_noise)


class Extrapolation(NamedTuple):
    """x + weight·(x − x′) + lift·`carry_at_stake`, for x′ on the companion grid.

    `doubt` is how far the lift may be off.
    """

    weight: float = 0.0
    lift: float = 0.0
    doubt: float = 0.0


def certain_stop(claim: Claim, rule: Rule) -> list[float]:
    """The exercise probabilities of a rule that follows no policy."""
    probabilities = [0.0] * (claim.grid.dates + 1)
    probabilities[0 if rule == "now" else -1] = 1.0
    return probabilities


class _Case:
    """One row while it is being valued."""

    def __init__(
        self, row: int, claim: Claim, strategy: Strategy, european: European, way: Extrapolation
    ) -> None:
        self.row, self.claim, self.strategy, self.european = row, claim, strategy, european
        # With holding as a control, only the bias that the European does not share is left.
        self.slope = slope = strategy.controls.get("greedy", 0.0)
        parts = {"greedy": 1.0, "hold": -slope, "other_greedy": -1.0, "other_hold": slope}
        self._step = {name: way.weight * part for name, part in parts.items() if way.weight}
        self._step |= {"stake": way.lift} if way.doubt else {}
        self._doubt = way.doubt
        # Counted in integers, so that the order in which threads add cannot change the sum.
        self._stops, self._lock = np.zeros(claim.grid.dates + 1, dtype=np.int64), Lock()

    def count(self, stops: Array) -> None:
        with self._lock:
            self._stops += np.rint(np.fmax(stops, 0) * _COUNT_BITS).astype(np.int64)

    def probabilities(self) -> list[float]:
        if self.strategy.rule != "policy":
            return certain_stop(self.claim, self.strategy.rule)
        return list((self._stops / max(self._stops.sum(), 1)).tolist())

    def step(self, moments: Moments) -> dict[str, float]:
        """The weights of what extrapolation adds.

        Far beyond the boundary the companion's fit may wait by mistake, and that loss would be
        added as a gain. Stopping on its first date is then the better rule, and stands in.
        """
        if (
            "other_first" in moments.names
            and moments.estimate(other_first=1, other_greedy=-1)[0] > 0
        ):
            return {
                name.replace("other_greedy", "other_first"): w for name, w in self._step.items()
            }
        return self._step

    def weights(self, moments: Moments, name: str, extrapolated: bool) -> dict[str, float]:
        """Of a quantity, with the European on the same paths as its control variate."""
        weights = defaultdict(float, self.step(moments) if extrapolated else {})
        weights[name] += 1
        weights["hold"] -= self.strategy.controls.get(name, 0.0)
        return weights

    def controlled(self, moments: Moments, name: str, extrapolated: bool) -> Figure:
        slope, european = self.strategy.controls.get(name, 0.0), self.european
        value, stderr = moments.estimate(**self.weights(moments, name, extrapolated))
        if extrapolated and european.grid_bias:
            value += (slope - self.slope) * european.grid_bias[0]
        return value + slope * european.value, math.hypot(stderr, slope * european.stderr)

    def bound(self, moments: Moments, name: str) -> Figure:
        return self.controlled(moments, name, not self.claim.between_dates)

    def price(self, moments: Moments) -> Figure:
        if self.strategy.rule == "hold":
            return self.european.value, self.european.stderr
        if self.strategy.rule == "now":
            claim = self.claim
            return moments.estimate(now=1) if claim.units.spot is None else (claim.now(), 0.0)
        return self.bound(moments, "price")

    def delta(self, moments: Moments) -> Figure | None:
        spot, held = self.claim.units.spot, self.european.delta
        if self.strategy.rule == "now" and held and spot is not None:
            return self.claim.today(spot)[1], 0.0
        if self.strategy.rule == "hold" or "delta" not in moments.names:
            return held
        return moments.estimate(delta=1, hedge=-self.strategy.controls["delta"])

    def price_stderr(self, moments: Moments) -> float:
        return self.claim.unit * self.price(moments)[1] * (self.strategy.rule == "policy")

    def waiting_stderr(self, moments: Moments) -> float:
        """The part of it that more paths reduce, counted up where extrapolation adds its doubt."""
        stderr = moments.estimate(**self.weights(moments, "greedy", True))[1]
        step = abs(moments.estimate(**self.step(moments))[0])
        return stderr * (1 + _CAUTION * step / (step + _LARGE_STEP))

    def valuation(self, moments: Moments, upper: Figure | None, dual: Moments) -> Valuation:
        found = Valuation(self.price(moments), upper, self.delta(moments), self.probabilities())
        if "greedy" not in moments.names:
            return found
        return replace(
            found,
            waiting=self.controlled(moments, "greedy", True),
            step=moments.estimate(**self.step(moments)),
            doubt=math.hypot(
                (1.0 if self.strategy.rule == "hold" else self.slope) * self.european.doubt,
                self._doubt and self._doubt * moments.estimate(stake=1)[0],
            ),
            held=self.european.value - self.european.doubt,
            shortfall=dual.estimate(shortfall=1)[0] if "shortfall" in dual.names else 0.0,
            between=moments.estimate(between=1)[0] if "between" in moments.names else 0.0,
            noise=moments.noise(**self.weights(moments, "greedy", True))
            + self.slope * self.european.noise,
        )


def value_strategies(
    levels: Sequence[GridFit],
    way: Extrapolation,
    method: Method,
    strategies: Sequence[Strategy],
    europeans: Sequence[European],
    runner: Runner,
    report: Report,
) -> list[Valuation]:
    """Stream the pricing paths through each row's strategy, and through the companion's fit."""
    sizes, (own, *companions) = method.sizes, levels
    claim, nesting = own.claim, method.nesting
    rows = zip(claim.rows(), strategies, europeans, strict=True)
    cases = [_Case(row, *parts, way) for row, parts in enumerate(rows)]
    bounded = method.upper_bound and own.value is not None
    share = 0.7 if bounded and sizes.upper_paths else 1.0
    even = isinstance(claim, Option) and claim.on_a_share and claim.exercise.even

    def on_own_grid(chunk: Chunk, wanted: list[_Case]) -> Samples:
        level = own.select([case.row for case in wanted])
        walk, followed = level.walk(chunk, nesting, runner), [case.strategy for case in wanted]
        samples, stops = earnings(level, followed, walk, dual=bounded and not sizes.upper_paths)
        for case, counted in zip(wanted, stops.double().cpu().numpy(), strict=True):
            case.count(counted)
        if walk.value and not sizes.upper_paths:
            samples["shortfall"] = walk.shortfall()
        if way.doubt:
            samples["stake"] = carry_at_stake(walk)
        if even:
            samples["between"] = gain_between_dates(walk)
        return samples

    def measure(chunk: Chunk, wanted: list[_Case]) -> list[Moments]:
        samples = on_own_grid(chunk, wanted)
        for second in companions:
            walk = second.select([case.row for case in wanted]).walk(chunk, nesting, runner)
            samples |= {"other_greedy": walk.greedy, "other_hold": walk.hedged_on(walk.last_date)}
            if claim.between_dates:
                samples["other_first"] = walk.hedged_on(1)
        return Moments.by_row(samples)

    size, most = method.chunk_size(own.model.grid), method.most_price_paths
    budget = Budget(
        method.seed, Stream.PRICE, size, sizes.price_paths, most, method.tolerance or method.aim
    )
    stderr = _Case.waiting_stderr if method.aim else _Case.price_stderr
    # Most rows that stop today lie far beyond the boundary, where a few paths show that.
    early = [case for case in cases if case.strategy.rule == "now" and method.aim]
    others = [case for case in cases if case not in early]
    fewer = replace(budget, paths=max(budget.paths // _FEWER_IF_NOW, 64))
    found = dict(zip(early, sample(runner, fewer, early, measure, stderr), strict=True))
    found |= zip(
        others,
        sample(runner, budget, others, measure, stderr, lambda f: report(share * f)),
        strict=True,
    )
    totals = [found[case] for case in cases]
    uppers: list[Figure | None] = [None] * len(cases)
    gaps = totals
    if bounded and sizes.upper_paths:
        gaps = _duality_gaps(own, method, runner, lambda f: report(share + (1 - share) * f))
        for index, (gap, gap_stderr) in enumerate(each.estimate(gap=1) for each in gaps):
            lower, lower_stderr = cases[index].bound(totals[index], "greedy")
            uppers[index] = lower + gap, math.hypot(lower_stderr, gap_stderr)
    elif bounded:
        uppers = [case.bound(total, "dual") for case, total in zip(cases, totals, strict=True)]
    return list(map(_Case.valuation, cases, totals, uppers, gaps))


def _duality_gaps(level: GridFit, method: Method, runner: Runner, report: Report) -> list[Moments]:
    """How far the dual lies above the regression policy (Andersen and Broadie, 2004).

    A tight dual needs many continuations per path, but this difference needs few paths.
    """
    sizes, level = method.sizes, level._replace(finest=None)

    def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
        walk = level.walk(chunk, Nesting(sizes.upper_inner_paths), runner)
        return Moments.by_row({"gap": walk.dual() - walk.greedy, "shortfall": walk.shortfall()})

    size = max(UPPER_DRAWS // sizes.upper_inner_paths, 8)
    budget = Budget(method.seed, Stream.UPPER, size, sizes.upper_paths)
    return sample(runner, budget, range(len(level.claim)), measure, report=report)
