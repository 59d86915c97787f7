"""Choosing among the policy, holding and exercising now, on paths that price nothing."""

from dataclasses import replace

from roughstop.contracts.claims import Claim
from roughstop.methods.earnings import earnings
from roughstop.methods.martingale import GridFit
from roughstop.methods.method import Method
from roughstop.methods.strategy import Strategy
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

SIGNIFICANCE = 2.0  # standard errors by which the policy must win
FEW_EXERCISES = 30  # paths that stop early; fewer tell nothing of what early exercise adds
ROUNDING = 1e-6  # of float32 sums, relative to the values compared


def validate(
    fit: GridFit,
    method: Method,
    strategies: list[Strategy],
    europeans: list[European],
    runner: Runner,
) -> list[Strategy]:
    """Returns each row's strategy with its rule and its control variates' slopes.

    Both are chosen on validation paths, so that using them on the pricing paths adds no bias.
    """
    sizes, fit = method.sizes, fit._replace(finest=None)

    def measure(chunk: Chunk, _: list[Strategy]) -> list[Moments]:
        walk = fit.walk(chunk, method.nesting, runner)
        return Moments.by_row(earnings(fit, strategies, walk, dual=not sizes.upper_paths)[0])

    size = method.chunk_size(fit.model.grid)
    budget = Budget(method.seed, Stream.VALIDATE, size, sizes.validation_paths)
    found = sample(runner, budget, strategies, measure)
    inflated = fit.model.added_variance > 0
    return [
        replace(
            strategy,
            rule=_rule(fit.claim, moments, european),
            controls=_controls(moments, european, inflated),
        )
        for strategy, moments, european in zip(strategies, found, europeans, strict=True)
    ]


def _rule(claim: Claim, moments: Moments, european: European) -> Rule:
    """Returns `policy` if that clearly beats the better of holding and exercising today."""
    now = moments.mean(now=1)
    # A simulated European is itself reported, so it must not take part in the choice.
    hold = moments.estimate(hold=1) if european.error else european
    if european.hedged:  # unless it is far more precise than these paths, hedged for other choices
        hold = european.on_grid or european
    rounding = ROUNDING * max(abs(now), abs(hold.value), 0.1)

    def wins(lead: Figure) -> bool:
        return lead.value > SIGNIFICANCE * lead.error + rounding

    now_leads = moments.mean(now_matters=1) > 0 and now > hold.value + 1e-3 * rounding
    if claim.exercise.today and (now_leads or wins(hold.at(now - hold.value))):
        return "policy" if wins(moments.estimate(price=1, now=-1)) else "now"
    if european.hedged:
        lead = moments.estimate(price=1).plus(hold.at(-hold.value))
        return "policy" if wins(lead) else "hold"
    if wins(moments.estimate(price=1, hold=-1)):
        return "policy"
    # Where early exercise is rare, a few paths carry the paired difference and drown it in
    # noise. The hedged value is precise, and can be set against an exact European.
    price, bias = moments.estimate(price=1), european.grid_bias.value if european.grid_bias else 0.0
    lead = Figure(price.value - bias - hold.value, 2 * price.error)
    return "policy" if not european.error and wins(lead) else "hold"


def _controls(moments: Moments, european: European, inflated: bool) -> dict[str, float]:
    """Returns the slope of each value on holding, whose mean is known, and of delta on the hedge.

    `inflated` paths have too much variance and overvalue holding. A slope of 1 then takes only the
    early exercise premium from them.
    """
    controls: dict[str, float] = {}
    if "greedy" not in moments.names:
        return controls
    if "delta" in moments.names:
        controls["delta"] = moments.slopes("delta", "hedge")["hedge"]
    # If hardly a path stops early, the values equal holding on nearly all, and that control would
    # return the European with no error, as if the paths that were not seen could not exist.
    exercises = moments.mean(early=1) * moments.count
    if european.precise and (inflated or exercises >= FEW_EXERCISES):
        for name in (each for each in ("price", "greedy", "dual") if each in moments.names):
            controls[name] = min(max(moments.slopes(name, "hold")["hold"], float(inflated)), 1.0)
    return controls
