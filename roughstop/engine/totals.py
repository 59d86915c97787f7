"""A book's sums, with errors that allow for what its rows share."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from roughstop.engine.findings import Fields, Finding, unit_directions
from roughstop.engine.marks import Marks
from roughstop.engine.part import PartResult
from roughstop.engine.rows import estimate
from roughstop.planning.book import Book
from roughstop.schema.result import GREEKS, Totals
from roughstop.simulation.estimates import BATCHES, Figure


class _Holding(NamedTuple):
    """A number of units of a row, which the `part` of that index has priced."""

    units: float
    part: int
    finding: Finding


def totals_of(book: Book, results: Sequence[PartResult], marks: Marks) -> Totals | None:
    """Returns the sums by quantity times multiplier, or None for a request that is no book."""
    if book.request.options is None:
        return None
    held = [
        _Holding(option.quantity * option.multiplier, part, results[part].findings[payoff])
        for option, (part, payoff) in zip(book.request.options, book.places, strict=True)
    ]
    rows = [each.finding.row for each in held]
    totals = {"fair_value": _total(held, "fair_value", rows)}
    if book.request.surface:
        totals["mark"] = _total(held, "fair_value", rows, marks.figures)
    if rows[0].get("greeks") is not None:
        greeks = [row["greeks"] for row in rows]
        sums = {name: _total(held, name, greeks) for name in GREEKS}
        totals["greeks"] = {**sums, "curve": _curve(held, greeks)}
    return Totals.model_validate(totals)


def _total(
    held: Sequence[_Holding],
    name: str,
    owners: Sequence[Fields],
    instead: Mapping[int, Figure] | None = None,
) -> Fields | None:
    """Returns Σ n_i·x_i, for n_i units of each row's x_i: `instead[i]`, or else `owners[i][name]`.

    Sampling errors add batch by batch, which keeps their correlation. The bias of a part's grid
    and fit is taken to be common to its rows, and to add in the worst way between parts:

        allowance = Σ_parts |Σ_(i in the part) n_i·allowance_i|.
    """
    terms, errors, directions, allowances = [], [], [], defaultdict[int, float](float)
    given = np.zeros(BATCHES)
    for index, ((units, part, finding), owner) in enumerate(zip(held, owners, strict=True)):
        if instead and (figure := instead.get(index)):
            terms.append(units * figure.value)
            given += units * figure.batch_errors
            allowances[part] += units * figure.allowance
            continue
        if (each := owner.get(name)) is None:
            return None
        terms.append(units * each["value"])
        if error := each.get("sampling_error"):
            errors.append(units * error)
            directions.append(finding.details.directions[name])
        allowances[part] += units * each.get("bias_allowance", 0.0)
    by_batch = given + (np.array(errors)[:, None] * unit_directions(directions)).sum(0)
    error, allowance = float(np.linalg.norm(by_batch)), sum(map(abs, allowances.values()))
    return estimate(Figure(math.fsum(terms), error, allowance))


def _curve(held: Sequence[_Holding], greeks: Sequence[Fields]) -> list[Fields] | None:
    """Sums the curve's deltas. The rows' errors are added in full, which can only overstate."""
    totals = []
    if not all(each.get("curve") for each in greeks):  # a barrier has none
        return None
    for points in zip(*(each["curve"] for each in greeks), strict=True):
        pairs = [(each.units, point) for each, point in zip(held, points, strict=True)]
        total = Figure(
            math.fsum(n * point["value"] for n, point in pairs),
            math.fsum(abs(n) * point.get("sampling_error", 0.0) for n, point in pairs),
            math.fsum(abs(n) * point.get("bias_allowance", 0.0) for n, point in pairs),
        )
        totals.append(estimate(total) | {"time": points[0]["time"], "to": points[0].get("to")})
    return totals
