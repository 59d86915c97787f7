"""Choosing among the policy, holding and exercising now, on paths that price nothing."""

from dataclasses import replace

from roughstop.engine.measuring import earnings, martingales
from roughstop.engine.strategy import Strategy
from roughstop.models.base import European, Model
from roughstop.moments import Moments
from roughstop.noise import Stream
from roughstop.runtime import Report, Runner
from roughstop.sampling import Budget, Chunk, sample
from roughstop.schema.result import Rule

_SIGNIFICANCE = 2.0  # standard errors by which the policy must win
_ROUNDING = 1e-6  # of float32 sums, relative to the values compared


def validate(
    model: Model,
    strategies: list[Strategy],
    europeans: list[European],
    runner: Runner,
    report: Report,
) -> list[Strategy]:
    """The strategies with their rule and their control variate coefficients."""
    plan = model.plan

    def measure(chunk: Chunk, wanted: list[Strategy]) -> list[Moments]:
        paths, noise = model.draw(chunk)
        inputs = wanted[0].policy.inputs(plan, paths)
        hedges = martingales(model, wanted, paths, noise, plan.sizes.branches, runner)
        return [
            Moments.of(earnings(strategy, inputs, strategy.outlook(paths), M)[0])
            for strategy, M in zip(wanted, hedges, strict=True)
        ]

    budget = Budget(Stream.VALIDATE, model.chunk_size, plan.sizes.validation_paths)
    found = sample(runner, budget, strategies, measure, report=report)
    return [
        replace(strategy, rule=_rule(moments, european), controls=_controls(moments))
        for strategy, moments, european in zip(strategies, found, europeans, strict=True)
    ]


def _rule(moments: Moments, european: European) -> Rule:
    now = moments.estimate(now=1)[0]
    # A simulated European is itself reported, so it must not take part in the choice.
    hold = moments.estimate(hold=1)[0] if european.stderr else european.value
    rounding = _ROUNDING * max(abs(now), abs(hold), 0.1)
    if moments.estimate(now_matters=1)[0] > 0 and now > hold + 1e-3 * rounding:
        lead, stderr = moments.estimate(price=1, now=-1)
        lead += european.correction
        return "policy" if lead > _SIGNIFICANCE * stderr + rounding else "now"
    lead, stderr = moments.estimate(price=1, hold=-1)
    return "policy" if lead > _SIGNIFICANCE * stderr + rounding else "hold"


def _controls(moments: Moments) -> dict[str, float]:
    """The slope of each value on holding, whose mean is known, and of delta on the hedge."""
    if "dual" not in moments.names:
        return {}
    controls = {
        name: min(max(moments.slopes(name, "hold")["hold"], 0.0), 1.0)
        for name in ("price", "greedy", "dual")
    }
    return controls | {"delta": moments.slopes("delta", "hedge")["hedge"]}
