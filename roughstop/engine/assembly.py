"""From the results of a request's parts to its rows and warnings, in the request's own order."""

from collections.abc import Iterator, Sequence
from typing import Any

from roughstop.engine.part import PartResult
from roughstop.planning.book import Book
from roughstop.schema.result import PriceRow, ResultWarning


def rows_of(book: Book, results: Sequence[PartResult]) -> Iterator[PriceRow]:
    """Yields the result's rows. Those of a book also repeat their option's terms."""
    options = book.request.options
    for index, (part, payoff) in enumerate(book.places):
        row = results[part].findings[payoff].row
        if options is None:
            yield row
            continue
        option, terms = options[index], book.plans[part].origin.terms
        changes: dict[str, Any] = {"payoff": terms.payoff, "maturity": terms.maturity}
        changes |= {"id": option.id, "quantity": option.quantity, "multiplier": option.multiplier}
        changes["underlying"] = option.underlying
        inherited_list = option.exercise is None and terms.listed
        changes["exercise"] = [] if book.brief and inherited_list else terms.exercise
        if not results[part].sample_paths:
            changes["sample_exercise_dates"] = []
        if book.brief and row.greeks and row.greeks.curve:
            changes["greeks"] = row.greeks.model_copy(update={"curve": []})
        yield row.model_copy(update=changes)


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
    return [each.repeated() for each in book.request.warnings] + shared + found + failures[:1]
