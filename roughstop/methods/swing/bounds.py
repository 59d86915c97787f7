"""A swing's rule, both bounds and expected volumes, on fresh paths."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.volumes import Limits
from roughstop.market.market import Market
from roughstop.methods.bounds import UPPER_DRAWS
from roughstop.methods.earnings import Samples
from roughstop.methods.extrapolation import Extrapolation
from roughstop.methods.method import Method
from roughstop.methods.presets import paths_for_the_dual
from roughstop.methods.swing.martingale import SwingGridFit
from roughstop.methods.swing.triggers import triggers
from roughstop.methods.validation import ROUNDING, SIGNIFICANCE
from roughstop.methods.valuation import Nominations, Valuation
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample
from roughstop.simulation.source import Dynamics


class _FixedPlan(NamedTuple):
    """The best volumes that are fixed today, their cash, and their value unless it is sampled."""

    volumes: Array
    cash: float
    value: float | None


def _rounded(values: Iterable[float]) -> list[float]:
    """Returns the values without float32's rounding."""
    return [float(f"{each:.7g}") + 0.0 for each in values]


class SwingBounds:
    """Values one swing, given its fits on the main grid and perhaps on the second.

    `forwards` are the underlying's means by stage. The plan that is best for them gives the
    intrinsic value, which takes the European's part: the rule `hold` follows that plan.
    """

    def __init__(self, fits: Sequence[SwingGridFit], forwards: Array, method: Method) -> None:
        (self._main, *self._seconds), self._method = fits, method
        self._swing, model = fits[0].claim, fits[0].model
        self._dynamics = model if isinstance(model, Dynamics) else None
        self._size = method.chunk_size(model.grid)
        volumes, value = self._swing.best_plan(forwards)
        sold = float(volumes @ self._swing.payoffs_at(forwards))
        cash = 0.0 if isinstance(self._swing.limits, Limits) else value - sold
        self._plan = _FixedPlan(volumes, cash, sold + cash if self._dynamics else None)

    def rule(self, runner: Runner) -> Rule:
        """Returns `policy` if that beats the fixed plan on validation paths, and else `hold`."""
        method, alone = self._method, self._main._replace(finest=None)
        budget = Budget(method.seed, Stream.VALIDATE, self._size, method.sizes.validation_paths)

        def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
            return Moments.by_row(self._earnings(alone, chunk, "policy", runner)[0])

        (found,) = sample(runner, budget, [0], measure)
        if self._plan.value is None:  # own paths are noisy, so any lead will do
            return "policy" if found.mean(policy=1, plan=-1) > 0 else "hold"
        policy = found.estimate(policy=1)
        least = SIGNIFICANCE * policy.error + ROUNDING * abs(policy.value)
        return "policy" if policy.value - self._plan.value > least else "hold"

    def value(
        self, rule: Rule, richardson: Extrapolation, market: Market, runner: Runner
    ) -> tuple[Valuation, European]:
        """Returns the valuation on the pricing paths, and the intrinsic value."""
        method, main, taken = self._method, self._main, dict[int, Array]()
        added = {"policy": main.weight - 1, "second": 1 - main.weight} if self._seconds else {}
        weights = added | {"policy": main.weight}

        def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
            samples, volumes = self._earnings(main, chunk, rule, runner)
            own = self._swing.in_volumes(volumes.double().cpu().numpy())
            taken[chunk.number] = np.array([own.mean(1), own.clip(min=0).mean(1)]) * chunk.size
            for second in self._seconds:
                samples["second"] = self._earnings(second, chunk, rule, runner)[0]["policy"]
            return Moments.by_row(samples)

        def stderr(_: int, moments: Moments) -> float:
            return self._swing.unit * moments.estimate(**weights).error * (rule == "policy")

        paths, most = method.sizes.price_paths, method.most_price_paths
        budget = Budget(method.seed, Stream.PRICE, self._size, paths, most, method.tolerance)
        bounded = method.upper_bound
        lower, upper = runner.split(0.6 if bounded else 1.0)
        (found,) = sample(lower, budget, [0], measure, stderr)
        volumes, positive = np.sum([taken[k] for k in sorted(taken)], 0) / found.count
        policy, exact = found.estimate(**weights), self._plan.value
        plan = European.sampled(found.estimate(plan=1), None) if exact is None else European(exact)
        # Also under `hold`: a fixed plan may do as well at likely prices, but not at all of them.
        prices, steps = triggers(main, method)
        nominations = Nominations(
            expected=_rounded(volumes),
            trigger_prices=_rounded(prices),
            trigger_volumes=_rounded(self._swing.in_volumes(steps)),
            positive=_rounded([positive.sum()])[0],
        )
        valuation = Valuation(rule, policy if rule == "policy" else plan, nominations=nominations)
        if not self._dynamics:
            return valuation, plan
        gap, plain = self._gap(upper) if bounded else None, found.estimate(policy=1)
        correction, allowance = self._bias_correction(
            richardson, market, volumes / self._swing.limits.unit
        )
        # A scheme's added variance inflates the time value by as much.
        inflation = self._dynamics.added_variance * abs(policy.value - plan.value)
        policy = policy.at(policy.value + correction)
        return replace(
            valuation,
            price=policy if rule == "policy" else plan,
            upper=gap and policy.plus(gap),
            on_grid=(plain if rule == "policy" else plan, gap and plain.plus(gap)),
            continuation=policy.allowing(
                richardson.allowance(found.estimate(**added)), inflation, allowance
            ),
            delta=found.estimate(delta=1),
            floor=plan.value,
            shortfall=max(gap.value, 0.0) if gap else 0.0,
        ), plan

    def _bias_correction(
        self, richardson: Extrapolation, market: Market, volumes: Array
    ) -> tuple[float, float]:
        """Returns the swing's part of the model's bias correction, and its allowance.

        That corrects the value of timing. One right has all of it, and a strip of Europeans none.
        Between the two it is interpolated, and what that may miss is added to the allowance.
        """
        swing, grid, limits = self._swing, self._swing.grid, self._swing.limits
        if not (richardson.correction_allowance and isinstance(limits, Limits)) or grid.dates < 3:
            return 0.0, 0.0
        curve, size = (
            (market.rate, swing.scaled_strike) if swing.sign < 0 else (market.dividend_yield, 1.0)
        )
        assert curve is not None
        carry = max(float(curve.integrals(grid.times).sum()), 0.0) * size
        # As in `carry_at_stake`, by the root of the time, and without the first and the last date.
        roots = np.sqrt(grid.times[grid.date_points[2:-1]] / grid.maturity)
        stake = carry * float(roots @ volumes[swing.today + 1 : -1])
        low, high = limits.ends
        scarce = 1 - max(min(high, limits.nominations) - 1, 0) / (limits.exercises - 1)
        part = scarce if math.isinf(low) else 0.5
        interpolating = abs(richardson.correction) * 2 * part * (1 - part)
        return stake * richardson.correction * part, stake * (
            richardson.correction_allowance * part + interpolating
        )

    def _earnings(
        self, fit: SwingGridFit, chunk: Chunk, rule: Rule, runner: Runner
    ) -> tuple[Samples, Tensor]:
        """Returns samples [1, paths], and the volumes [exercises, paths or 1] of the rule.

        `policy` and `plan` are what each earns. `delta` is the rule's pathwise delta, in money.
        """
        fixed = fit.model.tensor(self._plan.volumes[:, None])
        walk = fit.walk(chunk, self._method.nesting, runner)
        volumes = walk.volumes if rule == "policy" else fixed
        if not self._dynamics:
            return {
                "policy": walk.greedy,
                "plan": fit.earned(walk.paths, fixed) + self._plan.cash,
            }, volumes
        delta = fit.delta_by_point(walk.paths, volumes).sum(0, keepdim=True)
        return {"policy": walk.greedy, "delta": delta}, volumes

    def _gap(self, runner: Runner) -> Figure:
        """Returns how far the dual lies above the policy. That difference needs few paths."""
        method, fit, sizes = self._method, self._main._replace(finest=None), self._method.sizes
        nesting = Nesting(sizes.upper_inner_paths, 0, sizes.thinning)

        def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
            return Moments.by_row({"gap": fit.duality_gap(chunk, nesting, runner)})

        paths = paths_for_the_dual(sizes, int(self._swing.volume_grids.core.sizes.sum()))
        size = UPPER_DRAWS // sizes.upper_inner_paths if sizes.upper_inner_paths else self._size
        budget = Budget(method.seed, Stream.UPPER, min(size, paths // 2, self._size), paths)
        return sample(runner, budget, [0], measure)[0].estimate(gap=1)
