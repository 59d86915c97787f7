"""Lower bound, upper bound and delta of fitted strategies, on fresh paths."""

import math
from dataclasses import dataclass
from threading import Lock

import torch

from roughstop.methods.measuring import dual_terms, earnings, martingales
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
    """`price` and `upper` are in the claim's units, and `delta` in money."""

    price: Figure
    upper: Figure | None
    delta: Figure | None
    probabilities: list[float]


class _Case:
    """One strategy while it is being valued."""

    def __init__(self, strategy: Strategy, european: European) -> None:
        self.strategy, self.european = strategy, european
        # Counted in integers, so that the order in which threads add cannot change the sum.
        self._stops = torch.zeros(strategy.claim.grid.dates + 1, dtype=torch.int64, device="cpu")
        self._lock = Lock()

    def count(self, stops: torch.Tensor) -> None:
        with self._lock:
            self._stops += (stops.clamp_min(0) * _COUNT_BITS).round().long().cpu()

    def probabilities(self) -> list[float]:
        return (self._stops.double() / self._stops.sum()).tolist()

    def controlled(self, moments: Moments, name: str) -> Figure:
        """A quantity's mean, with the European on the same paths as its control variate."""
        slope, european = self.strategy.controls.get(name, 0.0), self.european
        value, stderr = moments.estimate(**{name: 1, "hold": -slope})
        value += slope * (european.value - european.correction) + european.correction
        return value, math.hypot(stderr, slope * european.stderr)

    def price(self, moments: Moments) -> Figure:
        if self.strategy.rule == "hold":
            return self.european.value, self.european.stderr
        if self.strategy.rule == "now":
            return moments.estimate(now=1)
        return self.controlled(moments, "price")

    def delta(self, moments: Moments) -> Figure | None:
        if self.strategy.rule == "hold" or "delta" not in moments.names:
            return self.european.delta
        return moments.estimate(delta=1, hedge=-self.strategy.controls["delta"])

    def stderr_to_reduce(self, moments: Moments) -> float:
        return self.strategy.claim.unit * self.price(moments)[1] * (self.strategy.rule == "policy")


def value_strategies(
    model: PathSource,
    method: Method,
    strategies: list[Strategy],
    europeans: list[European],
    runner: Runner,
    report: Report,
) -> list[Valuation]:
    """Stream the pricing paths through each strategy."""
    sizes = method.sizes
    cases = [_Case(*pair) for pair in zip(strategies, europeans, strict=True)]
    bounded = method.upper_bound and strategies[0].value is not None
    share = 0.5 if bounded and sizes.upper_paths else 1.0

    def measure(chunk: Chunk, wanted: list[_Case]) -> list[Moments]:
        paths, noise = model.draw(chunk)
        followed = [case.strategy for case in wanted]
        needs_inputs = any(strategy.rule == "policy" for strategy in followed)
        inputs = followed[0].policy.inputs(method, paths) if needs_inputs else None
        found = []
        hedges = martingales(model, followed, paths, noise, sizes.branches, runner)
        for case, M in zip(wanted, hedges, strict=True):
            samples, stops = earnings(case.strategy, inputs, case.strategy.outlook(paths), M)
            case.count(stops)
            found.append(Moments.of(samples))
        return found

    budget = Budget(
        method.seed,
        Stream.PRICE,
        method.chunk_size(model.grid),
        sizes.price_paths,
        method.most_price_paths,
        method.tolerance,
    )
    totals = sample(
        runner, budget, cases, measure, _Case.stderr_to_reduce, lambda f: report(share * f)
    )
    uppers: list[Figure | None] = [None] * len(cases)
    if bounded and sizes.upper_paths:
        gaps = _duality_gaps(
            model, method, strategies, runner, lambda f: report(share + (1 - share) * f)
        )
        for index, (gap, gap_stderr) in enumerate(gaps):
            lower, stderr = cases[index].controlled(totals[index], "greedy")
            uppers[index] = lower + gap, math.hypot(stderr, gap_stderr)
    elif bounded:
        uppers = [case.controlled(total, "dual") for case, total in zip(cases, totals, strict=True)]
    return [
        Valuation(case.price(total), upper, case.delta(total), case.probabilities())
        for case, total, upper in zip(cases, totals, uppers, strict=True)
    ]


def _duality_gaps(
    model: PathSource, method: Method, strategies: list[Strategy], runner: Runner, report: Report
) -> list[Figure]:
    """How far the dual lies above the regression policy (Andersen and Broadie, 2004).

    A tight dual needs many continuations per path, but this difference needs few paths.
    """
    sizes = method.sizes

    def measure(chunk: Chunk, wanted: list[Strategy]) -> list[Moments]:
        paths, noise = model.draw(chunk)
        hedges = martingales(model, wanted, paths, noise, sizes.upper_branches, runner)
        outlooks = (strategy.outlook(paths) for strategy in wanted)
        return [
            Moments.of(dual_terms(outlook, outlook.payoff - M))
            for outlook, M in zip(outlooks, hedges, strict=True)
        ]

    budget = Budget(
        method.seed, Stream.UPPER, max(_UPPER_DRAWS // sizes.upper_branches, 8), sizes.upper_paths
    )
    totals = sample(runner, budget, strategies, measure, report=report)
    return [total.estimate(dual=1, greedy=-1) for total in totals]
