"""A book's sums, with errors that allow for what its rows share."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roughstop.engine.findings import Finding
from roughstop.engine.part import PartResult
from roughstop.engine.rows import estimate
from roughstop.planning.book import Book
from roughstop.schema.result import GREEKS, CurveDelta, Estimate, Greeks, Totals
from roughstop.simulation.estimates import BATCHES, Figure


class _Holding(NamedTuple):
    """A number of units of a row, which the `part` of that index has priced."""

    units: float
    part: int
    finding: Finding


def totals_of(book: Book, results: Sequence[PartResult]) -> Totals | None:
    """Returns the sums by quantity times multiplier, or None for a request that is no book."""
    if book.request.options is None:
        return None
    held = [
        _Holding(option.quantity * option.multiplier, part, results[part].findings[payoff])
        for option, (part, payoff) in zip(book.request.options, book.places, strict=True)
    ]
    rows = [each.finding.row for each in held]
    fair = _total(held, "fair_value", [row.fair_value for row in rows])
    if rows[0].greeks is None:
        return Totals(fair_value=fair)
    greeks = {name: _total(held, name, [getattr(r.greeks, name) for r in rows]) for name in GREEKS}
    return Totals(fair_value=fair, greeks=Greeks(**greeks, curve=_curve(held)))


def _total(
    held: Sequence[_Holding], name: str, estimates: Sequence[Estimate | None]
) -> Estimate | None:
    """Returns Σ n_i·x_i, for n_i units of each row's estimate x_i.

    Sampling errors add batch by batch, which keeps their correlation. The bias of a part's grid
    and fit is taken to be common to its rows, and to add in the worst way between parts:

        allowance = Σ_parts |Σ_(i in the part) n_i·allowance_i|.
    """
    terms, by_batch, allowances = [], np.zeros(BATCHES), defaultdict[int, float](float)
    for (units, part, finding), each in zip(held, estimates, strict=True):
        if each is None:
            return None
        terms.append(units * each.value)
        if each.sampling_error:
            by_batch += units * each.sampling_error * finding.details.error_direction(name)
        allowances[part] += units * (each.bias_allowance or 0.0)
    error, allowance = float(np.linalg.norm(by_batch)), sum(map(abs, allowances.values()))
    return estimate(Figure(math.fsum(terms), error, allowance))


def _curve(held: Sequence[_Holding]) -> list[CurveDelta] | None:
    """Sums the curve's deltas. The rows' errors are added in full, which can only overstate."""
    curves = [greeks.curve or [] for each in held if (greeks := each.finding.row.greeks)]
    totals = []
    for points in zip(*curves, strict=True):
        pairs = [(each.units, point) for each, point in zip(held, points, strict=True)]
        total = Figure(
            math.fsum(n * point.value for n, point in pairs),
            math.fsum(abs(n) * (point.sampling_error or 0.0) for n, point in pairs),
            math.fsum(abs(n) * (point.bias_allowance or 0.0) for n, point in pairs),
        )
        totals.append(CurveDelta(time=points[0].time, to=points[0].to, **vars(estimate(total))))
    return totals or None
