"""A request as groups of options of one expiry, side and exercise, each with its own plan.

A group is planned as the `strikes` request that would price it alone, so a row is the same in both.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from roughstop.contracts.terms import Payoff
from roughstop.errors import FieldError
from roughstop.market.calendar import Calendar
from roughstop.planning.checks import growth_faults, policy_faults, strike_faults
from roughstop.planning.dated import (
    contract_time_faults,
    double_exercise_faults,
    exercise_faults,
    market_time_faults,
)
from roughstop.planning.forwards import forward_faults
from roughstop.planning.own_paths import path_faults
from roughstop.planning.plan import Plan, make_plan
from roughstop.planning.terms import market_of
from roughstop.planning.work import estimated_seconds
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.schema.names import names_differ
from roughstop.schema.request import BookOption, PriceRequest
from roughstop.schema.times import SAME_TIME
from roughstop.storage import PathShape

MAX_GROUPS = 500
MAX_CURVE_DELTAS = 500_000  # options times points of a forward curve
LISTED_ROWS = 100  # above so many, rows leave out their lists by date

_ROW = re.compile(r"/options/(\d+)(/|$)")


@dataclass(frozen=True)
class Book:
    """`places` has, for each row of the result, the index of its plan and its payoff there."""

    request: PriceRequest
    plans: list[Plan]
    places: list[tuple[int, Payoff]]

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """Of a request that has one group."""
        return cls(plan.request, [plan], [(0, payoff) for payoff in plan.contract.payoffs])

    @property
    def brief(self) -> bool:
        return len(self.places) > LISTED_ROWS

    @cached_property
    def seconds(self) -> float:
        """Rough core time of the request from a cold cache."""
        return sum(map(estimated_seconds, self.plans))

    def filled_request(self) -> PriceRequest:
        """The request with its defaults written out. A book's sizes differ from group to group."""
        return self.request if self.request.options else self.plans[0].filled_request()


def make_book(request: PriceRequest, shape: PathShape | None) -> Book:
    """Of a request with `options`, in which `book_faults` has found none."""
    plans: list[Plan] = []
    places: dict[int, tuple[int, Payoff]] = {}
    for group, rows in _groups(request):
        plan = make_plan(_without_later_dividends(group), shape)
        pairs = zip(rows, plan.contract.payoffs, strict=True)
        places |= {row: (len(plans), payoff) for row, payoff in pairs}
        plans.append(plan)
    return Book(request, plans, [places[row] for row in range(len(places))])


def _groups(request: PriceRequest) -> Iterator[tuple[PriceRequest, list[int]]]:
    """Each as a request, with the rows that it holds."""
    options, inherited = request.options or [], repr(request.exercise)
    members = defaultdict[tuple[str, float | str | None, str], list[int]](list)
    for row, option in enumerate(options):
        exercise = inherited if option.exercise is None else repr(option.exercise)
        key = option.payoff or request.payoff, option.maturity or request.maturity, exercise
        members[key].append(row)
    for (payoff, maturity, _), rows in members.items():
        changes: dict[str, Any] = {"payoff": payoff, "maturity": maturity, "options": None}
        if (own := options[rows[0]].exercise) is not None:
            changes |= {"exercise": own, "exercise_dates": None}
        changes["underlying"] = request.underlying or options[rows[0]].underlying
        strikes = [options[row].strike for row in rows]
        yield request.model_copy(update=changes | {"strikes": strikes}), rows


def _without_later_dividends(group: PriceRequest) -> PriceRequest:
    """One schedule serves every expiry of a book, also where it is given in years."""
    if not isinstance(model := group.model, EquityParameters):
        return group
    end = Calendar.for_request(group).years(group.expiry) + SAME_TIME
    kept = [each for each in model.dividends if isinstance(each.time, str) or each.time <= end]
    return group.model_copy(update={"model": model.model_copy(update={"dividends": kept})})


def row_of(fault: FieldError) -> int | None:
    """The row of a book that a fault lies in."""
    return int(found[1]) if (found := _ROW.match(fault.pointer)) else None


def book_faults(
    request: PriceRequest, numbers: Sequence[int], shape: PathShape | None
) -> Iterator[FieldError]:
    """All that is wrong with a book. `numbers` are what its rows are called."""
    options = request.options or []
    for name in ("strikes", "polynomial"):
        if getattr(request, name) is not None:
            yield FieldError(f"/{name}", "cannot stand beside options; keep one of the two")
    if request.payoff not in ("put", "call"):
        yield FieldError("/payoff", "must be 'put' or 'call' in a book")
    yield from double_exercise_faults(request)
    yield from policy_faults(request)
    yield from (unplaced := list(market_time_faults(request)))
    for number, option in zip(numbers, options, strict=True):
        yield from strike_faults(request, f"/options/{number}/strike", option.strike)
    yield from _name_faults(request, numbers)
    groups = list(_groups(request))
    yield from (too_large := list(_size_faults(request, len(groups))))
    for group, rows in groups:
        faults = list(_group_faults(group, groups[0][0], shape, not (unplaced or too_large)))
        for row in rows:
            yield from (_in_row(fault, numbers[row], options[row]) for fault in faults[:4])


def _name_faults(request: PriceRequest, numbers: Sequence[int]) -> Iterator[FieldError]:
    """A model is that of one underlying: the request's, or else the first that a row names."""
    rows = zip(numbers, request.options or [], strict=True)
    named = [(number, each.underlying) for number, each in rows if each.underlying]
    own = request.underlying or (named[0][1] if named else "")
    whose = "the market is that of" if request.underlying else "other options are on"
    for number, name in named:
        if names_differ(name, own):
            yield FieldError(
                f"/options/{number}/underlying",
                f"is {name}, but {whose} {own}; price each underlying on its own market",
            )


def _size_faults(request: PriceRequest, groups: int) -> Iterator[FieldError]:
    if groups > MAX_GROUPS:
        yield FieldError(
            "/options",
            f"has {groups:,} different combinations of maturity, payoff and exercise, each of "
            f"which needs a fit; the limit is {MAX_GROUPS}. Split the book",
        )
    curve = getattr(request.model, "forward_prices", None) if request.greeks else None
    if (deltas := len(curve or []) * len(request.options or [])) > MAX_CURVE_DELTAS:
        yield FieldError(
            "/options",
            f"times the forward quotes or points makes {deltas:,} deltas; the limit is "
            f"{MAX_CURVE_DELTAS:,}. Split the book, or leave out greeks",
        )


def _group_faults(
    group: PriceRequest, first: PriceRequest, shape: PathShape | None, with_market: bool
) -> Iterator[FieldError]:
    if group.maturity is None:
        yield FieldError("/options/maturity", "is required, here or at the top of the request")
        return
    if faults := list(contract_time_faults(group)):
        yield from faults
        return
    calendar = Calendar.for_request(group)
    maturity = calendar.years(group.maturity)
    yield from exercise_faults(group, calendar)
    yield from path_faults(group, shape, calendar)
    yield from _without_later_dividends(group).model.faults(maturity)
    if with_market:
        yield from growth_faults(market_of(group), maturity)
        yield from forward_faults(group, calendar)
    if isinstance(group.model, OwnPaths) and group.maturity != first.maturity:
        yield FieldError(
            "/options/maturity", "must be the same in all rows, since the set's paths end there"
        )


def _in_row(fault: FieldError, number: int, option: BookOption) -> FieldError:
    """A fault of a group points to the row, unless all that it concerns was inherited."""
    pointer = fault.pointer.removeprefix("/options")
    name = pointer.split("/")[1]
    if pointer != fault.pointer or (name in ("maturity", "exercise") and getattr(option, name)):
        return FieldError(f"/options/{number}{pointer}", fault.detail)
    if pointer.startswith("/exercise/") and option.maturity:
        return FieldError(f"/options/{number}/maturity", f"{pointer[1:]} {fault.detail}")
    return fault
