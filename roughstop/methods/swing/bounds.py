"""A swing's rule, both bounds and expected volumes, on fresh paths."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.methods.bounds import UPPER_DRAWS, Valuation
from roughstop.methods.method import Method
from roughstop.methods.presets import paths_for_the_dual
from roughstop.methods.swing.martingale import SwingGridFit
from roughstop.methods.validation import ROUNDING, SIGNIFICANCE
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample
from roughstop.simulation.source import Dynamics


class FixedPlan(NamedTuple):
    """The best volumes that can be fixed today, by chance, and their value if it is known."""

    volumes: Array
    value: float | None


class SwingValuation(NamedTuple):
    """In the swing's units. `figures` has the expected volumes in place of probabilities."""

    figures: Valuation
    intrinsic: Figure


class Valuer:
    """Of one swing, given its holding on the own grid and perhaps on the companion."""

    def __init__(
        self, holdings: Sequence[SwingGridFit], plan: FixedPlan, method: Method, runner: Runner
    ) -> None:
        self._own, *self._companions = holdings
        self._plan, self._method, self._runner = plan, method, runner
        self._modelled = isinstance(self._own.model, Dynamics)
        self._size = method.chunk_size(self._own.model.grid)

    def rule(self, report: Report) -> Rule:
        """Whether the policy beats the fixed plan, on paths that price nothing."""
        method, alone = self._method, self._own._replace(finest=None)
        budget = Budget(method.seed, Stream.VALIDATE, self._size, method.sizes.validation_paths)

        def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
            return Moments.by_row(self._earnings(alone, chunk, "policy")[0])

        (found,) = sample(self._runner, budget, [0], measure, report=report)
        if self._plan.value is None:  # these are noisy, and a doubtful policy is the better bet
            return "policy" if found.estimate(policy=1, plan=-1)[0] > 0 else "hold"
        value, stderr = found.estimate(policy=1)
        least = SIGNIFICANCE * stderr + ROUNDING * abs(value)
        return "policy" if value - self._plan.value > least else "hold"

    def value(self, rule: Rule, report: Report) -> SwingValuation:
        method, own = self._method, self._own
        bounded, taken = method.upper_bound and self._modelled, {}
        step = {"policy": own.weight - 1, "other": 1 - own.weight} if self._companions else {}
        weights = step | {"policy": own.weight}

        def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
            samples, volumes = self._earnings(own, chunk, rule)
            taken[chunk.number] = volumes.double().mean(1).cpu().numpy() * chunk.size
            for each in self._companions:
                samples["other"] = self._earnings(each, chunk, rule)[0]["policy"]
            return Moments.by_row(samples)

        def stderr(_: int, moments: Moments) -> float:
            return own.swing.unit * moments.estimate(**weights)[1] * (rule == "policy")

        paths, most, share = method.sizes.price_paths, method.most_price_paths, 1 - 0.4 * bounded
        budget = Budget(method.seed, Stream.PRICE, self._size, paths, most, method.tolerance)
        (found,) = sample(self._runner, budget, [0], measure, stderr, lambda f: report(share * f))
        policy, exact = found.estimate(**weights), self._plan.value
        intrinsic = found.estimate(plan=1) if exact is None else (exact, 0.0)
        gap = self._gap(lambda f: report(share + (1 - share) * f)) if bounded else None
        figures = Valuation(
            price=policy if rule == "policy" else intrinsic,
            upper=gap and (policy[0] + gap[0], math.hypot(policy[1], gap[1])),
            delta=found.estimate(delta=1) if "delta" in found.names else None,
            probabilities=(np.sum([taken[k] for k in sorted(taken)], 0) / found.count).tolist(),
            waiting=policy if self._modelled else None,
            step=found.estimate(**step),
            doubt=self._inflation() * abs(policy[0] - intrinsic[0]),
            held=intrinsic[0],
            shortfall=max(gap[0], 0.0) if gap else 0.0,
            noise=found.noise(**weights),
        )
        return SwingValuation(figures, intrinsic)

    def _inflation(self) -> float:
        """The share of a swing's time value that may come from a scheme's added variance."""
        model = self._own.model
        return model.added_variance if isinstance(model, Dynamics) else 0.0

    def _earnings(
        self, holding: SwingGridFit, chunk: Chunk, rule: Rule
    ) -> tuple[dict[str, Tensor], Tensor]:
        """Samples [1, paths], and the volumes [chances, paths or 1] that the rule takes.

        policy, plan: what each earns. delta: the pathwise derivative under the rule, in money.
        """
        drawn, fixed = holding.draw(chunk), holding.model.tensor(self._plan.volumes[:, None])
        paths, route = drawn[0], holding.follow(drawn[0])
        chosen = torch.stack(route.volumes)
        volumes = chosen if rule == "policy" else fixed
        if not self._modelled:
            earned = {"policy": holding.earned(paths, chosen), "plan": holding.earned(paths, fixed)}
            return earned, volumes
        hedged = holding.hedged(drawn, route, self._method.nesting, self._runner)["price"]
        delta = holding.slopes(paths, volumes).sum(0, keepdim=True)
        return {"policy": hedged, "delta": delta}, volumes

    def _gap(self, report: Report) -> Figure:
        """How far the dual lies above the policy. That difference needs few paths."""
        method, holding = self._method, self._own._replace(finest=None)
        sizes = method.sizes
        nesting = Nesting(sizes.upper_inner_paths, 0, sizes.thinning)

        def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
            drawn = holding.draw(chunk)
            found = holding.hedged(drawn, holding.follow(drawn[0]), nesting, self._runner, True)
            return Moments.by_row({"gap": found["dual"] - found["price"]})

        paths = paths_for_the_dual(sizes, int(holding.swing.volume_grids.core.sizes.sum()))
        size = UPPER_DRAWS // sizes.upper_inner_paths if sizes.upper_inner_paths else self._size
        budget = Budget(method.seed, Stream.UPPER, min(size, paths // 2, self._size), paths)
        return sample(self._runner, budget, [0], measure, report=report)[0].estimate(gap=1)
