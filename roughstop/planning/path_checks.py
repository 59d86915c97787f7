"""What is wrong with an Asian, a lookback or a barrier, and what to know about one that is not."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from roughstop.contracts.path_terms import Knock
from roughstop.errors import FieldError
from roughstop.market.calendar import Calendar
from roughstop.planning.checks import strike_faults
from roughstop.planning.plan import Plan
from roughstop.planning.terms import Terms
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.schema.path_options import PATH_FIELDS, Asian, Barrier, Lookback, path_field
from roughstop.schema.payoffs import PAYOFFS
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import ResultWarning
from roughstop.schema.times import SAME_TIME

_ROUNDED = 6e-4  # years: what writing a time with three decimals can do to it
_OTHER_UNIT = 3.0  # a price that is this many times the spot, or less by as much, may be a slip


def path_option_faults(request: PriceRequest, terms: Terms) -> Iterator[FieldError]:
    """Yields the faults of the field that makes a part depend on the path. Its times are placed."""
    if (given := path_field(terms)) is None:
        return
    name, *others = (each for each in PATH_FIELDS if getattr(terms, each))
    for other in others:
        yield FieldError(f"/{other}", f"cannot stand beside {name}; keep one of the two")
    for other in (each for each in ("swing", "storage") if getattr(terms, each)):
        yield FieldError(f"/{name}", f"cannot stand beside {other}; keep one of the two")
    if not PAYOFFS[terms.payoff].sign:
        yield FieldError("/payoff", f"must be 'put' or 'call' beside {name}")
    if request.policy == "expected_signature":
        yield FieldError("/policy", f"must be regression, deep or linear beside {name}")
    if isinstance(given, Barrier):
        yield from strike_faults(request, "/barrier/level", given.level)
        if given.times == "continuous" and not isinstance(request.model, EquityParameters):
            yield FieldError(
                "/barrier/times",
                "continuous is for equities only, whose paths are known between two points. List "
                "the times at which the barrier is looked at",
            )
    else:
        yield from _fixing_faults(request, name, given)


def _fixing_faults(
    request: PriceRequest, name: str, given: Asian | Lookback
) -> Iterator[FieldError]:
    years = list(map(Calendar.for_request(request).years, given.times))
    for first, second in pairwise(sorted(range(len(years)), key=years.__getitem__)):
        if years[second] - years[first] <= SAME_TIME:
            detail = f"is the same fixing as times/{first}; keep one of the two"
            yield FieldError(f"/{name}/times/{second}", detail)
    passed, known = sum(each < -SAME_TIME for each in years), len(given.past)
    if passed and passed != known:
        remedy = "give the price of each, oldest first"
        if known > passed:
            remedy = "name all of them in times, or none. A fixing at the valuation takes the spot"
        yield FieldError(
            f"/{name}/past",
            f"has {known:,} prices, but {passed:,} of the times lie before the valuation; {remedy}",
        )
    count = known + len(years) - passed
    if not count and not passed:
        yield FieldError(f"/{name}/times", "needs at least one fixing, here or in past")
    elif isinstance(given, Asian) and given.window and given.window > max(count, len(years)):
        yield FieldError(
            "/asian/window",
            f"is longer than the {count:,} fixings, so the option could never be exercised; "
            "shorten it, or give the earlier fixings as past",
        )
    for index, price in enumerate(given.past):
        yield from strike_faults(request, f"/{name}/past/{index}", price)


def path_option_warnings(plan: Plan) -> Iterator[ResultWarning]:
    """Yields where a part's contract may not be the one that was meant."""
    path, exercise = plan.contract.path, plan.contract.exercise
    if path is None:
        return
    dates = np.array(exercise.times)
    ahead = np.append(path.times, np.inf)[np.searchsorted(path.times, dates - SAME_TIME)] - dates
    in_years = not any(isinstance(each, str) for each in plan.origin.terms.watched)
    if in_years and not plan.shape and (near := (ahead > SAME_TIME) & (ahead < _ROUNDED)).any():
        yield ResultWarning(
            code="times_nearly_equal",
            detail=f"{near.sum():,} of the exercise times come just before a time of the "
            f"{plan.origin.terms.path_name} field, the first at {dates[near][0]:.9g} years, so the "
            "holder exercises first. If the same times were meant, give both with all digits.",
        )
    if isinstance(path, Knock):
        yield from _barrier_warnings(plan, path)
    yield from _unit_warnings(plan, [path.level] if isinstance(path, Knock) else [*path.past])


def _unit_warnings(plan: Plan, prices: list[float]) -> Iterator[ResultWarning]:
    """Warns of a barrier or a past fixing that is far from a share's spot."""
    if not isinstance(plan.model, EquityParameters):
        return
    spot = plan.model.spot
    if far := [each for each in prices if not spot / _OTHER_UNIT < each < spot * _OTHER_UNIT]:
        yield ResultWarning(
            code="far_from_spot",
            detail=f"The {plan.origin.terms.path_name} field has a price of {far[0]:g}, and the "
            f"spot is {spot:g}. Barriers and fixings are in money, and not fractions of the spot.",
        )


def _barrier_warnings(plan: Plan, knock: Knock) -> Iterator[ResultWarning]:
    spot = None if isinstance(plan.model, OwnPaths) else plan.model.spot
    result = "is over, and worth its rebate" if knock.out else "is a plain option"
    if spot is not None and knock.touched_at(spot):
        yield ResultWarning(
            code="barrier_touched",
            detail=f"The spot of {spot:g} is at or beyond the barrier of {knock.level:g}, so the "
            f"contract {result}.",
        )
        return
    if spot is not None and knock.beyond(spot):
        yield ResultWarning(
            code="barrier_not_watched_today",
            detail=f"The spot of {spot:g} is at or beyond the barrier of {knock.level:g}, but "
            "today is none of the barrier's times, so it has not been hit. If it has, add today "
            "to them.",
        )
    years = map(plan.market.calendar.years, plan.origin.terms.watched)
    if passed := sum(each < -SAME_TIME for each in years):
        yield ResultWarning(
            code="past_barrier_times",
            detail=f"{passed:,} of the barrier's times lie before the valuation, and are taken to "
            f"have passed without a hit. After a hit, the contract {result}.",
        )
