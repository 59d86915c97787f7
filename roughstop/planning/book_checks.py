"""Checking a book: what its parts share once, then each part, with faults placed in their rows."""

import re
from collections.abc import Iterator, Sequence

from roughstop.errors import FieldError
from roughstop.market.calendar import Calendar
from roughstop.planning.checks import FLOATING, growth_faults, policy_faults, strike_faults
from roughstop.planning.dated import (
    contract_time_faults,
    double_exercise_faults,
    exercise_faults,
    market_time_faults,
)
from roughstop.planning.forwards import forward_faults
from roughstop.planning.own_paths import own_paths_faults
from roughstop.planning.path_checks import path_option_faults
from roughstop.planning.plan import with_swing
from roughstop.planning.swing import term_faults
from roughstop.planning.terms import Terms, market_of, model_until, terms_by_part
from roughstop.schema.models import OwnPaths
from roughstop.schema.names import names_differ
from roughstop.schema.path_options import PATH_FIELDS, is_floating, path_field
from roughstop.schema.request import BookOption, PriceRequest
from roughstop.storage import PathShape

MAX_PARTS = 500
MAX_CURVE_DELTAS = 500_000  # options times points of a forward curve

_LISTED = re.compile(r"/exercise/|/\w+/times/")
_ROW = re.compile(r"/options/(\d+)(/|$)")


def row_of(fault: FieldError) -> int | None:
    """Returns the row of a book that a fault lies in, if any."""
    return int(found[1]) if (found := _ROW.match(fault.pointer)) else None


def book_faults(
    request: PriceRequest, numbers: Sequence[int], shape: PathShape | None
) -> Iterator[FieldError]:
    """Yields all that is wrong with a book. `numbers` are its rows' indexes in the pointers."""
    options = request.options or []
    for name in ("strikes", "polynomial"):
        if getattr(request, name) is not None:
            yield FieldError(f"/{name}", "cannot stand beside options; keep one of the two")
    if request.payoff not in ("put", "call"):
        yield FieldError("/payoff", "must be 'put' or 'call' in a book")
    yield from double_exercise_faults(Terms.of(request))
    yield from policy_faults(request)
    yield from (unplaced := list(market_time_faults(request)))
    for number, option in zip(numbers, options, strict=True):
        yield from _strike_faults(request, f"/options/{number}/strike", option)
    yield from _name_faults(request, numbers)
    parts = terms_by_part(request)
    yield from (too_large := list(_size_faults(request, len(parts))))
    for terms, rows in parts:
        faults = list(_part_faults(request, terms, parts[0][0], shape, not (unplaced or too_large)))
        for row in rows:
            yield from (_in_row(fault, numbers[row], options[row]) for fault in faults[:4])


def _strike_faults(request: PriceRequest, pointer: str, option: BookOption) -> Iterator[FieldError]:
    floating = is_floating(option if path_field(option) else request)
    if option.strike is None:
        yield from () if floating else [FieldError(pointer, "is required")]
    elif floating:
        yield FieldError(pointer, FLOATING)
    else:
        yield from strike_faults(request, pointer, option.strike)


def _name_faults(request: PriceRequest, numbers: Sequence[int]) -> Iterator[FieldError]:
    """Yields the rows on another underlying than the request's, or than the first named one."""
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


def _size_faults(request: PriceRequest, parts: int) -> Iterator[FieldError]:
    if parts > MAX_PARTS:
        yield FieldError(
            "/options",
            f"has {parts:,} different combinations of maturity, payoff, exercise and path, each of "
            f"which needs a fit; the limit is {MAX_PARTS}. Split the book",
        )
    curve = getattr(request.model, "forward_prices", None) if request.greeks else None
    if (deltas := len(curve or []) * len(request.options or [])) > MAX_CURVE_DELTAS:
        yield FieldError(
            "/options",
            f"times the forward quotes or points makes {deltas:,} deltas; the limit is "
            f"{MAX_CURVE_DELTAS:,}. Split the book, or leave out greeks",
        )


def _part_faults(
    request: PriceRequest, terms: Terms, first: Terms, shape: PathShape | None, with_market: bool
) -> Iterator[FieldError]:
    """Yields one part's faults. `with_market` is false if the curves cannot or need not be read."""
    if terms.maturity is None:
        yield FieldError("/options/maturity", "is required, here or at the top of the request")
        return
    if faults := list(contract_time_faults(request, terms)):
        yield from faults
        return
    maturity = Calendar.for_request(request).years(terms.maturity)
    yield from exercise_faults(request, terms)
    yield from path_option_faults(request, terms)
    yield from term_faults(request, terms)
    if terms.swing is not request.swing:
        yield from policy_faults(with_swing(request, terms))
    yield from own_paths_faults(request, terms, shape)
    yield from model_until(request.model, maturity).faults(maturity)
    if with_market:
        yield from growth_faults(market_of(request, terms), maturity)
        yield from forward_faults(request, terms)
    if isinstance(request.model, OwnPaths) and terms.maturity != first.maturity:
        yield FieldError(
            "/options/maturity", "must be the same in all rows, since the set's paths end there"
        )


def _in_row(fault: FieldError, number: int, option: BookOption) -> FieldError:
    """Points a part's fault at one of its rows, unless all that it concerns was inherited."""
    pointer = fault.pointer.removeprefix("/options")
    name = pointer.split("/")[1]
    own = name in ("maturity", "exercise", "swing", *PATH_FIELDS) and getattr(option, name, None)
    if own or pointer != fault.pointer:
        return FieldError(f"/options/{number}{pointer}", fault.detail)
    if _LISTED.match(pointer) and option.maturity:
        return FieldError(f"/options/{number}/maturity", f"{pointer[1:]} {fault.detail}")
    return fault
