"""From JSON data to a checked plan: the one door through which every request passes."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from pydantic import ValidationError

from roughstop.errors import FieldError, InvalidRequest
from roughstop.planning.book import Book, make_book
from roughstop.planning.book_checks import book_faults, row_of
from roughstop.planning.checks import growth_faults, payoff_faults, policy_faults, surface_faults
from roughstop.planning.dated import contract_time_faults, exercise_faults
from roughstop.planning.forwards import forward_faults
from roughstop.planning.limits import exceeded_limits, exceeded_work
from roughstop.planning.own_paths import own_paths_faults
from roughstop.planning.path_checks import path_option_faults
from roughstop.planning.swing import term_faults
from roughstop.planning.terms import Terms, market_of
from roughstop.schema.messages import MAX_ERRORS, explain
from roughstop.schema.models import OwnPaths
from roughstop.schema.plain import plain_data
from roughstop.schema.remembering import remembering
from roughstop.schema.request import PriceRequest
from roughstop.storage import PathShape

_MAX_ERRORS_OF_A_ROW = 4

PathLookup = Callable[[str], PathShape | None]


def parse_request(body: object, path_shape: PathLookup | None = None) -> PriceRequest:
    """Check a request and fill in its defaults, or raise `InvalidRequest`.

    `path_shape` looks up an uploaded set by its id, for the `paths` model.
    """
    return plan_request(read_fields(body), path_shape).filled_request()


def plan_request(request: PriceRequest, path_shape: PathLookup | None) -> Book:
    """Checks and plans a request whose path set, if it has one, is stored."""
    shape = None
    if isinstance(request.model, OwnPaths) and request.model.id and path_shape:
        shape = path_shape(request.model.id)
    return checked_book(request, shape)


def read_fields(body: object) -> PriceRequest:
    """Check each field on its own."""
    if isinstance(body, PriceRequest):
        return body
    data = plain_data(body)
    try:
        return PriceRequest.model_validate(data)
    except ValidationError as error:
        faults = list(map(explain, error.errors(include_url=False)))
    raise _refusal([*faults, *_faults_of_other_rows(data, faults)])


@remembering()
def checked_book(request: PriceRequest, shape: PathShape | None) -> Book:
    """Checks the fields against each other, plans the request, and checks it against the limits."""
    if request.options is None:
        faults = _faults_of_one_part(request, shape)
    else:
        faults = list(book_faults(request, range(len(request.options)), shape))
    if not (faults := faults + list(surface_faults(request))):
        book = make_book(request, shape)
        faults = list(islice(_limit_faults(book), 1))
        if not (faults := faults or list(exceeded_work(book))):
            return book
    raise _refusal(faults)


def _limit_faults(book: Book) -> Iterator[FieldError]:
    """Yields the limits that the parts break. A row's own swing is pointed at in that row."""
    for part, plan in enumerate(book.plans):
        for fault in exceeded_limits(plan):
            if (
                fault.pointer.startswith("/swing")
                and plan.origin.terms.swing is not book.request.swing
            ):
                row = next(row for row, (at, _) in enumerate(book.places) if at == part)
                yield fault._replace(pointer=f"/options/{row}{fault.pointer}")
            else:
                yield fault


def _faults_of_one_part(request: PriceRequest, shape: PathShape | None) -> list[FieldError]:
    """Returns what is wrong with a request that is no book. Each round needs the one before."""
    terms = Terms.of(request)
    if faults := list(contract_time_faults(request, terms, with_market=True)):
        return faults
    market = market_of(request, terms)
    maturity = market.calendar.years(terms.expiry)
    faults = [
        *exercise_faults(request, terms),
        *path_option_faults(request, terms),
        *term_faults(request, terms),
        *payoff_faults(request),
        *policy_faults(request),
        *growth_faults(market, maturity),
        *own_paths_faults(request, terms, shape),
        *request.model.faults(maturity),
    ]
    return faults or list(forward_faults(request, terms))


@remembering()
def _faults_of_other_rows(data: Any, faults: list[FieldError]) -> list[FieldError]:
    """If only some rows of a book are malformed, returns what is wrong with the rest."""
    faulty = set(map(row_of, faults))
    if None not in faulty:
        rows = [row for row in range(len(data["options"])) if row not in faulty]
        with suppress(ValidationError):
            rest = PriceRequest.model_validate(
                data | {"options": [data["options"][r] for r in rows]}
            )
            return [fault for fault in book_faults(rest, rows, None) if row_of(fault) is not None]
    return []


def _refusal(faults: Iterable[FieldError]) -> InvalidRequest:
    """Returns the error, with the first few faults of the request and of each row of a book."""
    counts: Counter[int | None] = Counter()
    kept = []
    for fault in dict.fromkeys(faults):
        counts[row := row_of(fault)] += 1
        if counts[row] <= (MAX_ERRORS if row is None else _MAX_ERRORS_OF_A_ROW):
            kept.append((-1 if row is None else row, fault))
    return InvalidRequest(fault for _, fault in sorted(kept, key=lambda each: each[0]))
