"""The lower and the upper bound of claims with a single exercise, on fresh paths.

    lower = E[Y_τ − M_τ],    upper = E[max_j (Y_j − M_j)],

for the rule's stopping time τ and the martingale M of martingale.py (Rogers, 2002; Haugh and Kogan,
2004). Holding to maturity on the same paths, whose mean is the European, is a control variate.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from threading import Lock

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.methods.between_dates import carry_at_stake, gain_between_dates
from roughstop.methods.earnings import Samples, earnings
from roughstop.methods.extrapolation import Extrapolation
from roughstop.methods.martingale import GridFit
from roughstop.methods.method import Method
from roughstop.methods.strategy import Strategy
from roughstop.methods.valuation import Valuation, certain_stop
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

UPPER_DRAWS = 2**15  # inner paths in memory at once, for each row
_FEWER_IF_NOW = 8  # times fewer paths for an American that is exercised today
# An American aims at a sampling error up to 1.6 times lower where extrapolation adds this many
# spots or more, to leave room for the allowance. `benchmarks.book_accuracy` set both.
_CAUTION, _LARGE_STEP = 0.6, 3e-4
_STOP_UNITS = 2**30  # the integer that counts as one path that has stopped


class _Row:
    """Turns one row's sample moments into its estimates. `earnings` names the samples."""

    def __init__(
        self,
        index: int,
        claim: Claim,
        strategy: Strategy,
        european: European,
        richardson: Extrapolation,
    ) -> None:
        self.index, self.claim, self.strategy = index, claim, strategy
        self._european, self._richardson = european, richardson
        # With holding as a control, only the bias that the European does not share is extrapolated.
        self._slope = slope = strategy.controls.get("greedy", 0.0)
        parts = {"greedy": 1.0, "hold": -slope, "second_greedy": -1.0, "second_hold": slope}
        self._added = {
            name: richardson.weight * part for name, part in parts.items() if richardson.weight
        }
        self._added |= {"stake": richardson.correction} if richardson.correction_allowance else {}
        # Counted in integers, so that the order in which threads add cannot change the sum.
        self._stops, self._lock = np.zeros(claim.grid.dates + 1, dtype=np.int64), Lock()

    def count(self, stops: Array) -> None:
        """Adds a chunk's expected number of stops on each date, [dates + 1]."""
        with self._lock:
            self._stops += np.rint(np.fmax(stops, 0) * _STOP_UNITS).astype(np.int64)

    def price_stderr(self, moments: Moments) -> float:
        """Returns the error in money that a tolerance limits."""
        if self.strategy.rule != "policy":
            return 0.0
        return self.claim.unit * self._bound(moments, "price").error

    def continuation_stderr(self, moments: Moments) -> float:
        """Returns the error in the claim's units that an American's aim limits."""
        error = moments.estimate(**self._weights(moments, "greedy", True)).error
        added = abs(moments.mean(**self._extrapolation(moments)))
        return error * (1 + _CAUTION * added / (added + _LARGE_STEP))

    def valuation(self, moments: Moments, bounded: bool, gaps: Moments | None) -> Valuation:
        """Returns all estimates. `gaps` has the duality gap, where that took paths of its own."""
        rule, european = self.strategy.rule, self._european
        if rule == "policy":
            price, lower = self._bound(moments, "price"), self._on_grid(moments, "price")
            probabilities = (self._stops / max(self._stops.sum(), 1)).tolist()
        else:
            price, lower = european, european.on_grid or european
            if rule == "now":
                known = self.claim.units.spot is not None
                price = lower = Figure(self.claim.now()) if known else moments.estimate(now=1)
            probabilities = certain_stop(self.claim, rule)
        found = Valuation(rule, price, delta=self._delta(moments), probabilities=probabilities)
        if "greedy" not in moments.names:
            return found
        upper = dual = None
        if bounded:
            name, gap = ("greedy", gaps.estimate(gap=1)) if gaps else ("dual", Figure(0.0))
            upper, dual = (each(moments, name).plus(gap) for each in (self._bound, self._on_grid))
        losses = gaps or moments
        return replace(
            found,
            upper=upper,
            on_grid=(lower, dual),
            continuation=self._continuation(moments),
            floor=european.value - european.bias_left,
            shortfall=losses.mean(shortfall=1) if "shortfall" in losses.names else 0.0,
            between=moments.mean(between=1) if "between" in moments.names else 0.0,
        )

    def _extrapolation(self, moments: Moments) -> dict[str, float]:
        """Returns the weights of the samples in what extrapolation adds.

        Far beyond the exercise boundary the second grid's fit may wait by mistake, and that loss
        would be added as a gain. Exercise on its first date is then the better rule, and stands in.
        """
        if "second_first" in moments.names and moments.mean(second_first=1, second_greedy=-1) > 0:
            return {k.replace("second_greedy", "second_first"): w for k, w in self._added.items()}
        return self._added

    def _weights(self, moments: Moments, name: str, extrapolated: bool) -> dict[str, float]:
        """Returns the weights of x − β·hold, for a sample x and its control's slope β."""
        weights = defaultdict(float, self._extrapolation(moments) if extrapolated else {})
        weights[name] += 1
        weights["hold"] -= self.strategy.controls.get(name, 0.0)
        return weights

    def _controlled(self, moments: Moments, name: str, extrapolated: bool) -> Figure:
        """Returns mean(x − β·hold) + β·European, which is free of β times the European's bias."""
        slope, european = self.strategy.controls.get(name, 0.0), self._european
        found = moments.estimate(**self._weights(moments, name, extrapolated))
        if extrapolated and european.grid_bias:  # extrapolation has taken it out at its own slope
            found = found.at(found.value + (slope - self._slope) * european.grid_bias.value)
        return found.plus(european.times(slope))

    def _bound(self, moments: Moments, name: str) -> Figure:
        """Returns the bound whose sample has this name, for the continuous model.

        An American's bounds are not extrapolated, since most of that is the worth of further dates,
        unless they would otherwise keep the whole bias of the steps.
        """
        extrapolated = self._richardson.uncontrolled or not self.claim.between_dates
        return self._controlled(moments, name, extrapolated)

    def _on_grid(self, moments: Moments, name: str) -> Figure:
        """Returns a sample's mean on the main grid, with the grid's own European as its control."""
        slope, european = self.strategy.controls.get(name, 0.0), self._european
        found = moments.estimate(**self._weights(moments, name, False))
        return found.plus((european.on_grid or european).times(slope))

    def _continuation(self, moments: Moments) -> Figure:
        """Returns the value of waiting today, extrapolated and with all its allowances for bias."""
        richardson = self._richardson
        exposure = 1.0 if self.strategy.rule == "hold" else self._slope  # to the European's bias
        return self._controlled(moments, "greedy", True).allowing(
            richardson.allowance(moments.estimate(**self._extrapolation(moments))),
            exposure * self._european.bias_left,
            self._european.allowance if self._european.hedged else 0.0,  # for added variance
            richardson.correction_allowance
            and richardson.correction_allowance * moments.mean(stake=1),
        )

    def _delta(self, moments: Moments) -> Figure | None:
        """Returns the delta of the row's rule: the payoff's, the European's or the pathwise one."""
        spot, held = self.claim.units.spot, self._european.delta
        if self.strategy.rule == "now" and held and spot is not None:
            return Figure(self.claim.today(spot)[1])
        if self.strategy.rule == "hold" or "delta" not in moments.names:
            return held
        return moments.estimate(delta=1, hedge=-self.strategy.controls["delta"])


def value_strategies(
    fits: Sequence[GridFit],
    richardson: Extrapolation,
    method: Method,
    strategies: Sequence[Strategy],
    europeans: Sequence[European],
    runner: Runner,
) -> list[Valuation]:
    """Values each row's strategy on the pricing paths. `fits` are on the main and second grid."""
    sizes, (main, *seconds), claim = method.sizes, fits, fits[0].claim
    parts = zip(claim.rows(), strategies, europeans, strict=True)
    rows = [_Row(index, *each, richardson) for index, each in enumerate(parts)]
    bounded = method.upper_bound
    even = isinstance(claim, Option) and claim.on_a_share and claim.exercise.even

    def on_the_main_grid(chunk: Chunk, wanted: list[_Row]) -> Samples:
        walk = main.select([row.index for row in wanted]).walk(chunk, method.nesting, runner)
        followed = [row.strategy for row in wanted]
        samples, stops = earnings(main, followed, walk, dual=bounded and not sizes.upper_paths)
        for row, counted in zip(wanted, stops.double().cpu().numpy(), strict=True):
            row.count(counted)
        if walk.value and not sizes.upper_paths:
            samples["shortfall"] = walk.shortfall()
        if richardson.correction_allowance:
            samples["stake"] = carry_at_stake(walk.claim, walk.paths, walk.stop)
        if even:
            samples["between"] = gain_between_dates(walk)
        return samples

    def measure(chunk: Chunk, wanted: list[_Row]) -> list[Moments]:
        samples = on_the_main_grid(chunk, wanted)
        for second in seconds:
            walk = second.select([row.index for row in wanted]).walk(chunk, method.nesting, runner)
            samples |= {"second_greedy": walk.greedy, "second_hold": walk.hedged_on(walk.last_date)}
            if claim.between_dates:
                samples["second_first"] = walk.hedged_on(1)
        return Moments.by_row(samples)

    size, aim = method.chunk_size(claim.grid), method.tolerance or method.aim
    budget = Budget(
        method.seed, Stream.PRICE, size, sizes.price_paths, method.most_price_paths, aim
    )
    stderr = _Row.continuation_stderr if method.aim else _Row.price_stderr
    # Most rows that are exercised today lie far beyond the boundary, where a few paths show that.
    early = [row for row in rows if row.strategy.rule == "now" and method.aim]
    others = [row for row in rows if row not in early]
    fewer = replace(budget, paths=max(budget.paths // _FEWER_IF_NOW, 64))
    apart = bounded and sizes.upper_paths
    lower, upper = runner.split(0.7 if apart else 1.0)
    found = dict(zip(early, sample(runner.silent(), fewer, early, measure, stderr), strict=True))
    found |= zip(others, sample(lower, budget, others, measure, stderr), strict=True)
    gaps = _duality_gaps(main, method, upper) if apart else None
    return [row.valuation(found[row], bounded, gaps[row.index] if gaps else None) for row in rows]


def _duality_gaps(fit: GridFit, method: Method, runner: Runner) -> list[Moments]:
    """Samples max_j (Y_j − M_j) − (Y_τ − M_τ) for the regression policy's τ, for each row.

    A tight dual needs many inner paths, but this difference needs few outer ones (Andersen and
    Broadie, 2004).
    """
    sizes, fit = method.sizes, fit._replace(finest=None)

    def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
        walk = fit.walk(chunk, Nesting(sizes.upper_inner_paths), runner)
        return Moments.by_row({"gap": walk.dual() - walk.greedy, "shortfall": walk.shortfall()})

    size = max(UPPER_DRAWS // sizes.upper_inner_paths, 8)
    budget = Budget(method.seed, Stream.UPPER, size, sizes.upper_paths)
    return sample(runner, budget, range(len(fit.claim)), measure)
