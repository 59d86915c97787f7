"""Choosing among the policy, holding and exercising now, on paths that price nothing."""

from dataclasses import replace

from roughstop.contracts.claims import Claim
from roughstop.methods.martingale import GridFit
from roughstop.methods.measuring import earnings
from roughstop.methods.method import Method
from roughstop.methods.strategy import Strategy
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import European
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample
from roughstop.simulation.source import Dynamics

SIGNIFICANCE = 2.0  # standard errors by which the policy must win
FEW_EXERCISES = 30  # paths that stop early; fewer tell nothing of what early exercise adds
ROUNDING = 1e-6  # of float32 sums, relative to the values compared


def validate(
    level: GridFit,
    method: Method,
    strategies: list[Strategy],
    europeans: list[European],
    runner: Runner,
    report: Report,
) -> list[Strategy]:
    """Each row's strategy with its rule and its control variate coefficients."""
    sizes, level = method.sizes, level._replace(finest=None)

    def measure(chunk: Chunk, _: list[Strategy]) -> list[Moments]:
        walk = level.walk(chunk, method.nesting, runner)
        return Moments.by_row(earnings(level, strategies, walk, dual=not sizes.upper_paths)[0])

    size = method.chunk_size(level.model.grid)
    budget = Budget(method.seed, Stream.VALIDATE, size, sizes.validation_paths)
    found = sample(runner, budget, strategies, measure, report=report)
    inflated = isinstance(level.model, Dynamics) and level.model.added_variance > 0
    return [
        replace(
            strategy,
            rule=_rule(level.claim, moments, european),
            controls=_controls(moments, inflated),
        )
        for strategy, moments, european in zip(strategies, found, europeans, strict=True)
    ]


def _rule(claim: Claim, moments: Moments, european: European) -> Rule:
    now = moments.estimate(now=1)[0]
    # A simulated European is itself reported, so it must not take part in the choice.
    hold, hold_stderr = moments.estimate(hold=1) if european.stderr else (european.value, 0.0)
    rounding = ROUNDING * max(abs(now), abs(hold), 0.1)

    def wins(lead: float, stderr: float) -> bool:
        return lead > SIGNIFICANCE * stderr + rounding

    now_matters = moments.estimate(now_matters=1)[0] > 0
    now_wins = (now_matters and now > hold + 1e-3 * rounding) or wins(now - hold, hold_stderr)
    if claim.exercise.today and now_wins:
        return "policy" if wins(*moments.estimate(price=1, now=-1)) else "now"
    if wins(*moments.estimate(price=1, hold=-1)):
        return "policy"
    # Where early exercise is rare, a few paths carry the paired difference and drown it in
    # noise. The hedged value is precise, and can be set against an exact European.
    value, stderr = moments.estimate(price=1)
    bias = european.grid_bias[0] if european.grid_bias else 0.0
    exact_win = not european.stderr and wins(value - bias - hold, 2 * stderr)
    return "policy" if exact_win else "hold"


def _controls(moments: Moments, inflated: bool) -> dict[str, float]:
    """The slope of each value on holding, whose mean is known, and of delta on the hedge.

    `inflated` paths overvalue holding, and a slope of 1 takes only the premium from them.
    """
    controls: dict[str, float] = {}
    if "greedy" not in moments.names:
        return controls
    if "delta" in moments.names:
        controls["delta"] = moments.slopes("delta", "hedge")["hedge"]
    # If hardly a path stops early, the values equal holding on nearly all, and that control would
    # return the European with no error, as if the paths that were not seen could not exist.
    exercises = moments.estimate(early=1)[0] * moments.count
    if inflated or exercises >= FEW_EXERCISES:
        for name in (each for each in ("price", "greedy", "dual") if each in moments.names):
            controls[name] = min(max(moments.slopes(name, "hold")["hold"], float(inflated)), 1.0)
    return controls
