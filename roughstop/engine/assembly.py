"""From the findings of a request's groups to its rows, totals and warnings, in its own order."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Finding
from roughstop.engine.totals import Position, totals_of
from roughstop.planning.book import Book
from roughstop.schema.result import PriceRow, ResultWarning, SamplePaths, Totals


class GroupResult(NamedTuple):
    """`warnings` are about the whole group, `remarks` about each row, `failures` the store's."""

    findings: dict[Payoff, Finding]
    warnings: list[ResultWarning]
    remarks: dict[Payoff, list[ResultWarning]]
    failures: list[ResultWarning]
    sample_paths: SamplePaths | None


def plotted_group(book: Book) -> int:
    """The one whose sample paths a result shows: the first of the longest."""
    return max(range(len(book.plans)), key=lambda index: book.plans[index].grid.maturity)


def rows_of(book: Book, groups: Sequence[GroupResult]) -> Iterator[PriceRow]:
    plotted, options = plotted_group(book), book.request.options
    for index, (group, payoff) in enumerate(book.places):
        row = groups[group].findings[payoff].row
        if options is None:
            yield row
            continue
        option, request = options[index], book.plans[group].request
        changes: dict[str, Any] = {"payoff": request.payoff, "maturity": request.maturity}
        changes |= {"id": option.id, "quantity": option.quantity, "multiplier": option.multiplier}
        changes["underlying"] = option.underlying
        inherited_list = option.exercise is None and isinstance(request.exercise, list)
        changes["exercise"] = [] if book.brief and inherited_list else request.exercise
        if group != plotted:
            changes["sample_exercise_dates"] = []
        if book.brief and row.greeks and row.greeks.curve:
            changes["greeks"] = row.greeks.model_copy(update={"curve": []})
        yield row.model_copy(update=changes)


def book_totals(book: Book, groups: Sequence[GroupResult]) -> Totals | None:
    if book.request.options is None:
        return None
    positions = [
        Position(option.quantity * option.multiplier, group, groups[group].findings[payoff])
        for option, (group, payoff) in zip(book.request.options, book.places, strict=True)
    ]
    return totals_of(positions)


def warnings_of(book: Book, groups: Sequence[GroupResult]) -> list[ResultWarning]:
    """A book gets one of each code, with the text for the first row that it is about."""
    merged = book.request.options is not None
    first: dict[tuple[str, str], ResultWarning] = {}
    rows: dict[tuple[str, str], list[int]] = {}
    varied: set[tuple[str, str]] = set()
    for index, (group, payoff) in enumerate(book.places):
        shared = groups[group].warnings if merged else []
        for warning in (*shared, *groups[group].remarks[payoff]):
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
    failures = [each for group in groups for each in group.failures]
    shared = [] if merged else list(dict.fromkeys(groups[0].warnings))
    return [each.repeated() for each in book.request.warnings] + shared + found + failures[:1]
