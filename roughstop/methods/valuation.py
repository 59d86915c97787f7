"""Both bounds and the value of waiting, from fitted strategies on fresh paths."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from threading import Lock

import torch

from roughstop.contracts.option import Option
from roughstop.methods.between_dates import gain_between_dates
from roughstop.methods.hedging import Level
from roughstop.methods.measuring import earnings, walk_strategies
from roughstop.methods.method import Method
from roughstop.methods.strategy import Strategy
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.runtime import Report, Runner
from roughstop.simulation.sampling import Budget, Chunk, sample
from roughstop.simulation.source import PathSource

_UPPER_DRAWS = 2**16  # continuations in memory at once
_COUNT_BITS = 2**30


@dataclass(frozen=True)
class Valuation:
    """In the claim's units, but for the pathwise `delta` of the rule, which is in money.

    waiting: the value to a holder who waits today and then follows the regression policy.
    step: what extrapolation from the companion grid has added to that. It is in the bounds too,
        except under American exercise, where most of it is the worth of further dates.
    doubt: how far the European's own correction, as far as it is used here, may have missed.
    held: what holding to maturity is surely worth, whatever the grid has done.
    shortfall: the most that the policy's errors cost `waiting`; 0 where that was not measured.
    between: for a share's evenly spaced dates, `gain_between_dates`.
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


class _Case:
    """One strategy while it is being valued."""

    def __init__(self, row: int, strategy: Strategy, european: European, weight: float) -> None:
        self.row, self.strategy, self.european = row, strategy, european
        # With holding as a control, only the bias that the European does not share is left.
        self.slope = slope = strategy.controls.get("greedy", 0.0)
        parts = {"greedy": 1.0, "hold": -slope, "other_greedy": -1.0, "other_hold": slope}
        self.step = {name: weight * part for name, part in parts.items() if weight}
        # Counted in integers, so that the order in which threads add cannot change the sum.
        self._stops = torch.zeros(strategy.claim.grid.dates + 1, dtype=torch.int64, device="cpu")
        self._lock = Lock()

    def count(self, stops: torch.Tensor) -> None:
        with self._lock:
            self._stops += (stops.clamp_min(0) * _COUNT_BITS).round().long().cpu()

    def probabilities(self) -> list[float]:
        return (self._stops.double() / self._stops.sum()).tolist()

    def controlled(self, moments: Moments, name: str, extrapolated: bool) -> Figure:
        """A quantity's mean, with the European on the same paths as its control variate."""
        slope, european = self.strategy.controls.get(name, 0.0), self.european
        weights = defaultdict(float, self.step if extrapolated else {})
        weights[name] += 1
        weights["hold"] -= slope
        value, stderr = moments.estimate(**weights)
        if extrapolated and european.grid_bias:
            value += (slope - self.slope) * european.grid_bias[0]
        return value + slope * european.value, math.hypot(stderr, slope * european.stderr)

    def bound(self, moments: Moments, name: str) -> Figure:
        return self.controlled(moments, name, not self.strategy.claim.between_dates)

    def price(self, moments: Moments) -> Figure:
        if self.strategy.rule == "hold":
            return self.european.value, self.european.stderr
        if self.strategy.rule == "now":
            claim = self.strategy.claim
            return moments.estimate(now=1) if claim.units.spot is None else (claim.now(), 0.0)
        return self.bound(moments, "price")

    def delta(self, moments: Moments) -> Figure | None:
        if self.strategy.rule == "hold" or "delta" not in moments.names:
            return self.european.delta
        return moments.estimate(delta=1, hedge=-self.strategy.controls["delta"])

    def price_stderr(self, moments: Moments) -> float:
        return self.strategy.claim.unit * self.price(moments)[1] * (self.strategy.rule == "policy")

    def waiting_stderr(self, moments: Moments) -> float:
        """The part of it that more paths reduce."""
        total = self.controlled(moments, "greedy", True)[1]
        return math.sqrt(max(total**2 - (self.slope * self.european.stderr) ** 2, 0.0))

    def valuation(self, moments: Moments, upper: Figure | None, dual: Moments) -> Valuation:
        found = Valuation(self.price(moments), upper, self.delta(moments), self.probabilities())
        if self.strategy.value is None:
            return found
        return replace(
            found,
            waiting=self.controlled(moments, "greedy", True),
            step=moments.estimate(**self.step),
            doubt=(1.0 if self.strategy.rule == "hold" else self.slope) * self.european.doubt,
            held=self.european.value - self.european.doubt,
            shortfall=dual.estimate(shortfall=1)[0] if "shortfall" in dual.names else 0.0,
            between=moments.estimate(between=1)[0] if "between" in moments.names else 0.0,
        )


def value_strategies(
    model: PathSource,
    method: Method,
    strategies: list[Strategy],
    europeans: list[European],
    runner: Runner,
    report: Report,
    companion: Level | None = None,
) -> list[Valuation]:
    """Stream the pricing paths through each strategy, and through the companion grid's fits."""
    sizes, weight = method.sizes, -companion.weight if companion else 0.0
    cases = [
        _Case(row, strategy, european, weight)
        for row, (strategy, european) in enumerate(zip(strategies, europeans, strict=True))
    ]
    bounded = method.upper_bound and strategies[0].value is not None
    share = 0.6 if bounded and sizes.upper_paths else 1.0

    def measure(chunk: Chunk, wanted: list[_Case]) -> list[Moments]:
        followed, finest = [case.strategy for case in wanted], companion and companion.finest
        walks = walk_strategies(model, followed, chunk, sizes.branches, runner, finest or None)
        reader = next((each for each in followed if each.rule == "policy"), followed[0])
        inputs, found = reader.inputs(walks[0].paths), []
        for case in wanted:
            samples, stops = earnings(case.strategy, inputs, walk := walks.pop(0))
            case.count(stops)
            if walk.value and not sizes.upper_paths:
                samples["shortfall"] = walk.shortfall
            if (
                isinstance(walk.claim, Option)
                and walk.claim.on_a_share
                and walk.claim.exercise.even
            ):
                samples["between"] = gain_between_dates(walk)
            found.append(samples)
        if companion:
            others = companion.walks(chunk, [case.row for case in wanted], sizes.branches, runner)
            for samples, other in zip(found, others, strict=True):
                samples |= {"other_greedy": other.greedy, "other_hold": other.hedged[-1]}
        return list(map(Moments.of, found))

    size, most = method.chunk_size(model.grid), method.most_price_paths
    budget = Budget(
        method.seed, Stream.PRICE, size, sizes.price_paths, most, method.tolerance or method.aim
    )
    stderr = _Case.waiting_stderr if method.aim else _Case.price_stderr
    totals = sample(runner, budget, cases, measure, stderr, lambda f: report(share * f))
    uppers: list[Figure | None] = [None] * len(cases)
    gaps = totals
    if bounded and sizes.upper_paths:
        gaps = _duality_gaps(
            model, method, strategies, runner, lambda f: report(share + (1 - share) * f)
        )
        for index, (gap, gap_stderr) in enumerate(each.estimate(gap=1) for each in gaps):
            lower, lower_stderr = cases[index].bound(totals[index], "greedy")
            uppers[index] = lower + gap, math.hypot(lower_stderr, gap_stderr)
    elif bounded:
        uppers = [case.bound(total, "dual") for case, total in zip(cases, totals, strict=True)]
    return list(map(_Case.valuation, cases, totals, uppers, gaps))


def _duality_gaps(
    model: PathSource, method: Method, strategies: list[Strategy], runner: Runner, report: Report
) -> list[Moments]:
    """How far the dual lies above the regression policy (Andersen and Broadie, 2004).

    A tight dual needs many continuations per path, but this difference needs few paths.
    """
    sizes = method.sizes

    def measure(chunk: Chunk, wanted: list[Strategy]) -> list[Moments]:
        walks = walk_strategies(model, wanted, chunk, sizes.upper_branches, runner)
        return [
            Moments.of({"gap": walk.dual - walk.greedy, "shortfall": walk.shortfall})
            for walk in walks
        ]

    size = max(_UPPER_DRAWS // sizes.upper_branches, 8)
    budget = Budget(method.seed, Stream.UPPER, size, sizes.upper_paths)
    return sample(runner, budget, strategies, measure, report=report)
