"""What to know before relying on a result."""

import math
from collections.abc import Iterator

from roughstop.contracts.claims import Claim
from roughstop.engine.curve_warnings import curve_warnings
from roughstop.engine.findings import Finding
from roughstop.engine.problem import PricingProblem
from roughstop.methods.validation import FEW_EXERCISES
from roughstop.planning.dated import clock_warnings
from roughstop.planning.own_paths import place_of
from roughstop.schema.models import EquityParameters, Fbm, OwnPaths
from roughstop.schema.names import name_key
from roughstop.schema.power import RoughElectricity
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import ResultWarning
from roughstop.schema.times import SAME_TIME

_FAR_OUT = (1e-14, 1e-3)  # Europeans, in spots, of options that few paths reach but some do
_WIDE_BOUNDS = 0.05  # as a share of the upper bound
# The variance of S^p comes from paths 2p·σ√T standard deviations out. Samples reach about 4.
_REACH = 4.0
# An American gain is material above this share of the price, within these limits in spots.
_MATERIAL_SHARE, _LEAST_GAIN, _SURE_GAIN = 0.0025, 1e-4, 5e-4
_MANY_YEARS = 10
_CASH_INDEXES = {"SPX", "XSP", "NDX", "RUT", "DJX", "VIX"}  # whose listed options are European


def notes_on(request: PriceRequest) -> Iterator[str]:
    """What some figures of this request mean, where their names could mislead."""
    if isinstance(model := request.model, RoughElectricity) and model.forward_prices:
        each = "quote" if model.forwards else "point of the curve"
        how = "by as much" if model.sinh_scale else "in proportion"
        yield (
            f"This delta moves the whole forward curve with the spot, {how}: the spot alone moves "
            f"only what is exercised today. The Greeks have a delta for each {each}."
        )
    if request.swing:
        yield (
            "A swing's figures are for all its volume. Its intrinsic value (european, in JSON and "
            "CSV) is that of the best plan fixed today, and its premium is what deciding day by "
            "day adds."
        )


def request_warnings(problem: PricingProblem) -> Iterator[ResultWarning]:
    """What to know about the request as a whole."""
    request, calendar = problem.plan.request, problem.plan.market.calendar
    model, maturity = request.model, problem.plan.grid.maturity
    yield from problem.model.warnings()
    in_years = not isinstance(request.maturity, str) and not isinstance(model, Fbm | OwnPaths)
    if in_years and maturity > _MANY_YEARS:
        yield ResultWarning(
            code="long_maturity",
            detail=f"The maturity was read as {maturity:g} years. If days were meant, give "
            "valuation_date and the maturity as dates, or divide by 365.",
        )
    for each in model.dividends if isinstance(model, EquityParameters) else []:
        if not isinstance(each.time, str) and each.amount and each.time >= maturity - SAME_TIME:
            yield ResultWarning(
                code="dividend_at_maturity",
                detail="A dividend at the maturity has no effect, since the spot drops just after "
                "it. If it should count, give its ex-date as a date, or a slightly earlier time.",
            )
    if isinstance(model, RoughElectricity):
        yield from (ResultWarning(code=c, detail=d) for c, d in curve_warnings(problem.plan, model))
    if request.exercise != "european" and name_key(request.underlying or "") in _CASH_INDEXES:
        yield ResultWarning(
            code="european_index",
            detail=f"Listed options on {request.underlying} are European, but these were priced "
            "with early exercise. Set exercise to european if they are the listed ones.",
        )
    listed = request.exercise if isinstance(request.exercise, list) else []
    yield from clock_warnings(request, [request.expiry, *listed])
    if past := sum(calendar.years(time) < -SAME_TIME for time in listed):
        yield ResultWarning(
            code="past_exercise",
            detail=f"{past} of the exercise times lie before the valuation, and were left out.",
        )
    shape = problem.plan.shape
    if shape and any(place_of(calendar.years(each), shape, maturity).moved for each in listed):
        yield ResultWarning(
            code="exercise_moved",
            detail="Some exercise times name points of the set that lie a little elsewhere, as "
            "when months count as evenly spaced. exercise_times has the times that were used.",
        )


def row_warnings(
    problem: PricingProblem, claim: Claim, finding: Finding
) -> Iterator[ResultWarning]:
    """What to know about this row. Texts that name no strike are the same for all rows."""
    model, method, (row, details) = problem.model, problem.plan.method, finding
    limits = problem.plan.contract.limits
    # A put that must be taken loses without bound, as a call gains.
    growth = max(claim.growth, int(bool(limits and limits.per_date[0] + limits.total[0])))
    unit = claim.unit * (limits.unit if limits else 1.0)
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
    where = "" if row.strike is None else f" at strike {row.strike:g}"
    tolerance = method.tolerance
    if tolerance and row.price.stderr > tolerance:
        yield ResultWarning(
            code="tolerance_not_reached",
            detail=f"The standard error{where} is {row.price.stderr:.2g}: reaching "
            f"{tolerance:g} would take more than the limit on work.",
        )
    exercises = details.early * method.sizes.price_paths
    far_out = row.strike is not None and _FAR_OUT[0] < row.european.value / claim.unit < _FAR_OUT[1]
    if far_out and exercises < FEW_EXERCISES and not (claim.never_early or limits):
        yield ResultWarning(
            code="rare_exercise",
            detail=f"Early exercise{where} is too rare to sample well, so both bounds may be off "
            "by more than their standard errors. Raise accuracy or settings.price_paths.",
        )
    upper = row.upper or row.price
    gap = upper.value - row.price.value
    width = gap + 2 * (upper.stderr + row.price.stderr)  # of the 95% interval
    if details.margin:
        yield ResultWarning(
            code="grid_bias",
            detail=f"The simulation grid's effect{where} is too large to remove with certainty, so "
            f"each bound was moved out by up to {details.margin:.2g}. Raise accuracy or "
            "settings.steps_per_date.",
        )
    request, gain = problem.plan.request, details.american_gain
    least = min(
        max(_MATERIAL_SHARE * row.price.value, _LEAST_GAIN * claim.unit), _SURE_GAIN * claim.unit
    )
    if request.exercise is None and request.exercise_dates is None and gain > least:
        yield ResultWarning(
            code="american_higher",
            detail=f"The value{where} is for {model.grid.dates} exercise dates, since the request "
            f"names no exercise. The American value is higher by roughly {gain:.2g}: add "
            '"exercise": "american" to price that.',
        )
    remedy = (
        "A higher accuracy" if limits else "The regression policy, a higher N or a higher accuracy"
    )
    noise = 2 * (width - gap) + 1e-4 * unit
    if gap > _WIDE_BOUNDS * abs(upper.value - claim.offset) + noise:
        yield ResultWarning(
            code="wide_bounds",
            detail=f"The price{where} may be as much as {gap:.2g} below the true value. "
            f"{remedy} narrows the bounds.",
        )
