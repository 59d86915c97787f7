"""From the results of a request's parts to its rows and warnings, in the request's own order."""

from collections.abc import Iterator, Sequence

from pydantic import TypeAdapter

from roughstop.engine.findings import Fields
from roughstop.engine.marks import Marks
from roughstop.engine.part import PartResult
from roughstop.planning.book import Book
from roughstop.planning.dated import past_warnings
from roughstop.runtime.heap import without_collections
from roughstop.schema.path_options import path_field
from roughstop.schema.result import PriceRow, ResultWarning

_ROWS = TypeAdapter(list[PriceRow])
# These are the defaults, of which pydantic would make a slow deep copy for each row.
_NO_LISTS: Fields = {"sample_exercise_dates": [], "exercise_times": [], "exercise_boundary": []}


@without_collections()
def rows_of(book: Book, results: Sequence[PartResult], marks: Marks) -> list[PriceRow]:
    """Returns the result's rows. Those of a book also repeat their option's terms."""
    rows: Iterator[Fields] = (results[at].findings[each].row for at, each in book.places)
    if book.request.options is not None:
        rows = _with_terms(book, results)
    elif given := path_field(book.request) or book.request.storage:
        rows = (row | {"contract": given.label} for row in rows)
    if marks.fields:
        rows = (row | marks.fields.get(index, {}) for index, row in enumerate(rows))
    return _ROWS.validate_python(rows)


def _with_terms(book: Book, results: Sequence[PartResult]) -> Iterator[Fields]:
    brief = book.brief
    for option, (part, payoff) in zip(book.request.options or [], book.places, strict=True):
        terms = book.plans[part].origin.terms
        inherited_list = option.exercise is None and terms.listed
        row: Fields = {
            **_NO_LISTS,
            **results[part].findings[payoff].row,
            "id": option.id,
            "payoff": terms.payoff,
            "maturity": terms.maturity,
            "exercise": [] if brief and inherited_list else terms.exercise,
            "quantity": option.quantity,
            "multiplier": option.multiplier,
            "underlying": option.underlying,
            "contract": given.label if (given := path_field(terms)) else None,
        }
        if not results[part].sample_paths:
            row["sample_exercise_dates"] = []
        if brief and (greeks := row.get("greeks")) and greeks.get("curve"):
            row["greeks"] = greeks | {"curve": []}
        yield row


def warnings_of(book: Book, results: Sequence[PartResult]) -> list[ResultWarning]:
    """Returns all warnings. A book gets one of each code, in the words for its first row."""
    merged = book.request.options is not None
    first: dict[tuple[str, str], ResultWarning] = {}
    rows: dict[tuple[str, str], list[int]] = {}
    varied: set[tuple[str, str]] = set()
    for index, (part, payoff) in enumerate(book.places):
        shared = results[part].warnings if merged else []
        for warning in (*shared, *results[part].by_row[payoff]):
            key = warning.code, "" if merged else warning.detail
            if first.setdefault(key, warning).detail != warning.detail:
                varied.add(key)
            if index not in rows.setdefault(key, [])[-1:]:
                rows[key].append(index)
    found = []
    for key, warning in first.items():
        more = f" That is for the first of {len(rows[key]):,} rows." if key in varied else ""
        found.append(
            warning.model_copy(update={"detail": warning.detail + more, "rows": rows[key]})
        )
    failures = [each for part in results for each in part.failures]
    shared = [] if merged else list(dict.fromkeys(results[0].warnings))
    given = [*(each.repeated() for each in book.request.warnings), *past_warnings(book.request)]
    return given + shared + found + failures[:1]
