"""The marks of a request's rows, and the implied volatilities of their bids and asks.

They are read off the finished rows, so a new surface or a new quote trains nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Fields
from roughstop.engine.gaps import gap_warnings, gaps_of
from roughstop.engine.part import PartResult
from roughstop.engine.part_marks import PartMarks
from roughstop.engine.rows import estimate
from roughstop.marks.arbitrage import arbitrage_warnings
from roughstop.marks.shapes import Shapes
from roughstop.marks.surface import Surface, points_of
from roughstop.planning.book import Book
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.schema.result import ResultWarning, SurfaceGap
from roughstop.simulation.estimates import Figure

_DECIMALS = 10  # at which a mark is compared with a quote


class Marks(NamedTuple):
    """By the index of a row: its further `fields`, and its mark among the `figures`."""

    fields: dict[int, Fields]
    figures: dict[int, Figure]
    warnings: list[ResultWarning]


def marks_of(book: Book, results: Sequence[PartResult], runner: Runner) -> Marks:
    """Returns what a surface, and the bids and asks of a book, add to its rows."""
    request, found = book.request, Marks(defaultdict(dict), {}, [])
    for row, option in enumerate(request.options or []):
        for side, price in (("bid", option.bid), ("ask", option.ask)):
            if price is not None:
                found.fields[row][side] = price
    if not isinstance(request.model, EquityParameters) or not (found.fields or request.surface):
        return found
    calendar, smiles, outside = book.plans[0].market.calendar, request.surface or [], []
    surface = Surface(points_of(smiles, calendar), Shapes(request.model, calendar, runner))
    for part, places in _parts_to_mark(book, results, surface.shapes):
        runner.check()
        _add_volatilities(found.fields, part, places)
        if not smiles:
            continue
        marks, volatilities, beyond = part.marks(surface)
        for row, at in places.items():
            found.figures[row], fields = marks[at], found.fields[row]
            fields |= {"mark": estimate(marks[at]), "mark_volatility": volatilities[at]}
            if "bid" in fields or "ask" in fields:
                fields["against_spread"] = against_spread(
                    marks[at].value, *map(fields.get, ("bid", "ask"))
                )
        outside += [row for row, at in places.items() if beyond[at]]
    gaps = _gaps(book, surface) if surface.points else {}
    for row, own in gaps.items():
        found.fields[row]["surface_gaps"] = own
    found.warnings.extend([*arbitrage_warnings(smiles, surface.points), *gap_warnings(gaps)])
    found.warnings.extend(outside_warnings(sorted(outside), bool(surface.points)))
    return found


def _by_part(book: Book) -> dict[int, dict[int, Payoff]]:
    """Returns each part's payoffs by row."""
    members = defaultdict[int, dict[int, Payoff]](dict)
    for row, (part, payoff) in enumerate(book.places):
        members[part][row] = payoff
    return members


def _gaps(book: Book, surface: Surface) -> dict[int, list[SurfaceGap]]:
    """Returns the gaps of each row that depends on the path."""
    found: dict[int, list[SurfaceGap]] = {}
    if any(plan.contract.path for plan in book.plans):
        for part, payoffs in _by_part(book).items():
            if (plan := book.plans[part]).contract.path:
                found |= zip(payoffs, gaps_of(plan, [*payoffs.values()], surface), strict=True)
    return found


def _parts_to_mark(
    book: Book, results: Sequence[PartResult], shapes: Shapes
) -> Iterator[tuple[PartMarks, dict[int, int]]]:
    """Yields each part of plain puts or calls, and the place of each of its rows' strikes."""
    for part, payoffs in _by_part(book).items():
        if book.plans[part].contract.is_vanilla:
            distinct = book.plans[part].payoffs_by_strike
            order = {each: at for at, each in enumerate(distinct)}
            findings = [results[part].findings[each] for each in distinct]
            places = {row: order[each] for row, each in payoffs.items()}
            yield PartMarks(book.plans[part], findings, shapes), places


def _add_volatilities(fields: dict[int, Fields], part: PartMarks, places: dict[int, int]) -> None:
    """Adds the implied volatility of each bid and ask among the rows' `fields`."""
    own = [(row, side) for row in places for side in ("bid", "ask") if side in fields.get(row, ())]
    if own:
        implied = part.implied([places[r] for r, _ in own], [fields[r][side] for r, side in own])
        for (row, side), volatility in zip(own, implied, strict=True):
            fields[row][f"{side}_volatility"] = volatility


def against_spread(mark: float, bid: float | None, ask: float | None) -> str:
    """Returns where a mark lies. An ask of 0 stands for none, as it does in a chain."""
    mark = round(mark, _DECIMALS)
    return "below" if mark < (bid or 0.0) else "above" if mark > (ask or math.inf) else "inside"


def outside_warnings(rows: list[int], has_points: bool) -> Iterator[ResultWarning]:
    """Warns of the rows that a surface does not reach, if there are any."""
    if rows:
        yield ResultWarning(
            code="outside_quotes",
            detail="These options lie beyond the surface's expiries or strikes, where the model "
            "extrapolates it. Their standard errors do not cover that."
            if has_points
            else "The surface's expiries have all passed, so these marks are the model's values.",
            rows=rows,
        )
