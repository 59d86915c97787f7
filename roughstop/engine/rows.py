"""Result rows in money, and the warnings that go with them."""

import math
from collections.abc import Iterator

from roughstop.engine.strategy import Strategy, policy_id
from roughstop.engine.validation import FEW_EXERCISES
from roughstop.engine.valuation import Figure, Valuation
from roughstop.errors import PricingError
from roughstop.models.base import European
from roughstop.noise import Noise, Stream
from roughstop.paths import Paths
from roughstop.payoffs import Claim
from roughstop.schema.plan import Plan
from roughstop.schema.result import Estimate, PriceRow, ResultWarning

_FLOAT32_ERROR = 3e-7  # relative; no simulated figure claims a smaller standard error
_FAR_OUT = (1e-14, 1e-3)  # Europeans, in spots, of options that few paths reach but some do
_WIDE_BOUNDS = 0.05  # as a share of the upper bound


def make_row(
    strategy: Strategy, european: European, valuation: Valuation, samples: Paths, cached: bool
) -> PriceRow:
    claim, model = strategy.claim, strategy.claim.model

    def money(figure: Figure, simulated: bool = False) -> Estimate:
        value, stderr = figure
        stderr = max(stderr, simulated * _FLOAT32_ERROR * abs(value))
        return _estimate(claim.offset + claim.unit * value, claim.unit * stderr)

    reference = money((european.value, european.stderr))
    price = money(valuation.price, simulated=strategy.rule == "policy")
    if strategy.rule == "now" and model.spot is not None:
        price = _estimate(claim.today(), 0.0)
    upper = valuation.upper and money(valuation.upper, simulated=True)
    if upper and upper.value < price.value:
        # Only noise can do this. Raising a high-biased estimate leaves it high-biased.
        upper = Estimate(value=price.value, stderr=max(upper.stderr, price.stderr))
    bias = european.grid_bias
    return PriceRow(
        strike=claim.strike,
        price=price,
        upper=upper or None,
        european=reference,
        delta=_estimate(*valuation.delta) if valuation.delta else None,
        early_exercise_premium=price.value - reference.value,
        implied_volatility=model.implied_volatility(claim, european),
        grid_bias=_estimate(claim.unit * bias[0], claim.unit * bias[1]) if bias else None,
        exercise_probabilities=valuation.probabilities,
        sample_exercise_dates=_exercise_dates(strategy, samples),
        rule=strategy.rule,
        policy_id=policy_id(model, claim.strike),
        cached=cached,
    )


def _estimate(value: float, stderr: float) -> Estimate:
    if not math.isfinite(value + stderr):
        raise PricingError(
            "the payoff overflowed on simulated paths; lower the volatility, the maturity or "
            "the polynomial's degree"
        )
    return Estimate(value=value + 0.0, stderr=stderr)


def _exercise_dates(strategy: Strategy, paths: Paths) -> list[int]:
    """Where each path stops, given its own draw of the randomization."""
    model = strategy.claim.model
    survival = strategy.survival(strategy.policy.inputs(model.plan, paths), strategy.outlook(paths))
    draws = Noise(model.plan.request.seed, Stream.SAMPLE, 1, model.device).uniform(paths.count)
    return [int(date) for date in (survival > draws).sum(0).tolist()]


def row_warnings(plan: Plan, claim: Claim, row: PriceRow) -> Iterator[ResultWarning]:
    """What to know about this row. Texts that name no strike are the same for all rows."""
    yield from claim.model.warnings(claim)
    if plan.kind.caveat:
        yield ResultWarning(code="weak_policy", detail=plan.kind.caveat)
    where = "" if row.strike is None else f" at strike {row.strike:g}"
    tolerance = plan.request.settings.tolerance
    if tolerance and row.price.stderr > tolerance:
        yield ResultWarning(
            code="tolerance_not_reached",
            detail=f"The standard error{where} is {row.price.stderr:.2g}: reaching "
            f"{tolerance:g} would take more than the limit on work.",
        )
    exercises = (1 - row.exercise_probabilities[-1]) * plan.sizes.price_paths
    far_out = row.strike is not None and _FAR_OUT[0] < row.european.value / claim.unit < _FAR_OUT[1]
    if far_out and exercises < FEW_EXERCISES and plan.dates > 1 and not claim.never_early:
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
