"""A book's sums, with errors that allow for what its rows share."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from roughstop.engine.findings import Finding
from roughstop.schema.result import GREEKS, CurveDelta, Estimate, Greeks, Totals
from roughstop.simulation.estimates import no_noise


class Position(NamedTuple):
    """So many units of a row, which the `group` of that index has priced."""

    units: float
    group: int
    finding: Finding


def totals_of(positions: Sequence[Position]) -> Totals:
    rows = [each.finding.row for each in positions]
    fair = _total(positions, "fair_value", [row.fair_value for row in rows])
    if rows[0].greeks is None:
        return Totals(fair_value=fair)
    greeks = {
        name: _total(positions, name, [getattr(r.greeks, name) for r in rows]) for name in GREEKS
    }
    return Totals(fair_value=fair, greeks=Greeks(**greeks, curve=_curve(positions)))


def _total(
    positions: Sequence[Position], name: str, estimates: Sequence[Estimate | None]
) -> Estimate | None:
    """Sampling errors add batch by batch, and so keep their correlation.

    The rest of a row's error is doubt about its grid and its fit. That is taken to be one and the
    same within a group, and to add up in the worst way between groups.
    """
    terms, sampling, doubts = [], no_noise(), defaultdict[int, float](float)
    for (units, group, finding), estimate in zip(positions, estimates, strict=True):
        if estimate is None:
            return None
        known = finding.details.noise.get(name)
        noise = known.within(estimate.stderr) if known else no_noise()
        terms.append(units * estimate.value)
        sampling += units * noise
        doubts[group] += units * math.sqrt(max(estimate.stderr**2 - float(noise @ noise), 0.0))
    stderr = math.hypot(float(np.linalg.norm(sampling)), sum(map(abs, doubts.values())))
    return Estimate(value=math.fsum(terms) + 0.0, stderr=stderr)


def _curve(positions: Sequence[Position]) -> list[CurveDelta] | None:
    """The rows' errors are added in full, which can only overstate the sum's."""
    curves = [greeks.curve or [] for each in positions if (greeks := each.finding.row.greeks)]
    units = [each.units for each in positions]
    totals = [
        CurveDelta(
            time=points[0].time,
            to=points[0].to,
            value=math.fsum(n * point.value for n, point in zip(units, points, strict=True)) + 0.0,
            stderr=math.fsum(abs(n) * point.stderr for n, point in zip(units, points, strict=True)),
        )
        for points in zip(*curves, strict=True)
    ]
    return totals or None
