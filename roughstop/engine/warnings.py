"""What to know about a row before relying on its numbers."""

import math
from collections.abc import Iterator

from roughstop.contracts.base import GridContract
from roughstop.engine.findings import Finding
from roughstop.engine.problem import PricingProblem
from roughstop.methods.validation import FEW_EXERCISES
from roughstop.schema.result import ResultWarning

_FAR_OUT = (1e-14, 1e-3)  # Europeans, in spots, of options that few paths reach but some do
_WIDE_BOUNDS = 0.05  # as a fraction of the upper bound
# The variance of S^p comes from paths 2p·σ√T standard deviations out. Samples reach about 4.
_REACH = 4.0
# An American gain is material above this fraction of the price, within these limits in spots.
_MATERIAL, _LEAST_GAIN, _SURE_GAIN = 0.0025, 1e-4, 5e-4


def row_warnings(
    problem: PricingProblem, claim: GridContract, finding: Finding
) -> Iterator[ResultWarning]:
    """Yields the warnings about one row. Texts that name no strike are the same for all rows."""
    model, method, (row, details) = problem.model, problem.plan.method, finding
    limits, growth = problem.plan.contract.limits, claim.growth
    unbounded = growth > 1 and (model.explosive or 2 < model.finite_below <= 2 * growth)
    if unbounded or 2 * growth * math.sqrt(model.log_variance) > _REACH:
        yield ResultWarning(
            code="heavy_tails",
            detail="Much of this payoff's variance lies in paths too rare to sample. Simulated "
            "values tend to come out too low, the upper bound included, and their standard "
            "errors too small.",
        )
    if method.kind.caveat and not claim.never_early:
        yield ResultWarning(code="weak_policy", detail=method.kind.caveat)
    strike, price, upper = row["strike"], row["price"], row["upper"] or row["price"]
    where = "" if strike is None else f" at strike {strike:g}"
    tolerance = method.tolerance
    if tolerance and price["stderr"] > tolerance:
        yield ResultWarning(
            code="tolerance_not_reached",
            detail=f"The standard error{where} is {price['stderr']:.2g}: reaching "
            f"{tolerance:g} would take more than the limit on work.",
        )
    exercises = details.early * method.sizes.price_paths
    far_out = (
        strike is not None and _FAR_OUT[0] < row["european"]["value"] / claim.unit < _FAR_OUT[1]
    )
    if (
        far_out
        and exercises < FEW_EXERCISES
        and not (claim.never_early or limits or method.by_tables)
    ):
        yield ResultWarning(
            code="rare_exercise",
            detail=f"Early exercise{where} is too rare to sample well, so both bounds may be off "
            "by more than their standard errors. Raise accuracy or settings.price_paths.",
        )
    gap = upper["value"] - price["value"]
    width = gap + 2 * (upper["stderr"] + price["stderr"])  # of the 95% interval
    if details.margin:
        cure = "Raise accuracy or settings.steps_per_date."
        if model.added_variance:
            cure += " That leaves any part that is due to steep_xi."
        yield ResultWarning(
            code="grid_bias",
            detail=f"The simulation grid's effect{where} is too large to remove with certainty, so "
            f"each bound was moved out by up to {details.margin:.2g}. {cure}",
        )
    terms, gain = problem.plan.origin.terms, details.american_gain
    least = min(max(_MATERIAL * price["value"], _LEAST_GAIN * claim.unit), _SURE_GAIN * claim.unit)
    if terms.exercise is None and terms.exercise_dates is None and gain > least:
        yield ResultWarning(
            code="american_higher",
            detail=f"The value{where} is for {model.grid.dates} exercise dates, since the request "
            f"names no exercise. The American value is higher by roughly {gain:.2g}: add "
            '"exercise": "american" to price that.',
        )
    remedy = (
        "A higher accuracy" if limits else "The regression policy, a higher N or a higher accuracy"
    )
    noise = 2 * (width - gap) + 1e-4 * claim.unit
    if gap > _WIDE_BOUNDS * abs(upper["value"] - claim.offset) + noise:
        yield ResultWarning(
            code="wide_bounds",
            detail=f"The price{where} may be as much as {gap:.2g} below the true value. "
            f"{remedy} narrows the bounds.",
        )
