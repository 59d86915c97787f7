"""What to know before relying on a row."""

import math
from collections.abc import Iterator

from roughstop.contracts.claims import Claim
from roughstop.engine.problem import Problem
from roughstop.methods.validation import FEW_EXERCISES
from roughstop.schema.result import PriceRow, ResultWarning

_FAR_OUT = (1e-14, 1e-3)  # Europeans, in spots, of options that few paths reach but some do
_WIDE_BOUNDS = 0.05  # as a share of the upper bound
# The variance of S^p comes from paths 2p·σ√T standard deviations out. Samples reach about 4.
_REACH = 4.0


def row_warnings(problem: Problem, claim: Claim, row: PriceRow) -> Iterator[ResultWarning]:
    """What to know about this row. Texts that name no strike are the same for all rows."""
    model, method = problem.model, problem.plan.method
    yield from model.warnings()
    unbounded = claim.growth > 1 and model.explosive
    if unbounded or 2 * claim.growth * math.sqrt(model.log_variance) > _REACH:
        yield ResultWarning(
            code="heavy_tails",
            detail="Much of this payoff's variance lies in paths too rare to sample. Simulated "
            "values tend to come out too low, the upper bound included, and their standard "
            "errors too small.",
        )
    if method.kind.caveat:
        yield ResultWarning(code="weak_policy", detail=method.kind.caveat)
    where = "" if row.strike is None else f" at strike {row.strike:g}"
    tolerance = method.tolerance
    if tolerance and row.price.stderr > tolerance:
        yield ResultWarning(
            code="tolerance_not_reached",
            detail=f"The standard error{where} is {row.price.stderr:.2g}: reaching "
            f"{tolerance:g} would take more than the limit on work.",
        )
    exercises = (1 - row.exercise_probabilities[-1]) * method.sizes.price_paths
    far_out = row.strike is not None and _FAR_OUT[0] < row.european.value / claim.unit < _FAR_OUT[1]
    if far_out and exercises < FEW_EXERCISES and model.grid.dates > 1 and not claim.never_early:
        yield ResultWarning(
            code="rare_exercise",
            detail=f"Early exercise{where} is too rare to sample well, so both bounds may be off "
            "by more than their standard errors. Raise accuracy or settings.price_paths.",
        )
    upper = row.upper or row.price
    gap = upper.value - row.price.value
    width = gap + 2 * (upper.stderr + row.price.stderr)  # of the 95% interval
    bias = row.grid_bias
    if (
        bias
        and row.rule != "now"
        and abs(bias.value) > max(width, 2 * bias.stderr, 1e-6 * claim.unit)
    ):
        yield ResultWarning(
            code="grid_bias",
            detail=f"The simulation grid moves the European{where} by about {bias.value:+.2g}, "
            f"more than the width of the bounds ({width:.2g}). Raise settings.steps_per_date.",
        )
    noise = 2 * (width - gap) + 1e-4 * claim.unit
    if gap > _WIDE_BOUNDS * abs(upper.value - claim.offset) + noise:
        yield ResultWarning(
            code="wide_bounds",
            detail=f"The price{where} may be as much as {gap:.2g} below the true value. "
            "The regression policy, a higher N or a higher accuracy narrows the bounds.",
        )
