"""Cutting a risk report into parts by name and expiry, by their estimated work."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from roughstop.planning.exercise_today import last_exercise_today
from roughstop.planning.holdings import Holdings, Series
from roughstop.planning.work import work_of
from roughstop.schema.models import EquityParameters
from roughstop.schema.risk import RiskRequest

# A part is worth the queue's overhead from this much estimated work on; `benchmarks.scaling` set
# it. Larger jobs get larger parts, so that they have at most this many more parts than names.
_PART_SECONDS, _MOST_CUTS = 2.0, 500
# Valuations of a series beside its scenarios: for its value and Greeks, and to explain its P&L.
_FOR_THE_GREEKS, _TO_EXPLAIN, _FOR_THE_CRITICAL_SPOT = 4, 6, 20
_STATE_SECONDS, _SPOT_SECONDS, _FIGURE_SECONDS = 0.02, 0.01, 1e-4


class RiskPart(NamedTuple):
    """Some expiries of one name. `spec` is JSON, and `seconds` the estimated core time.

    It has the keys of the `market` and the `previous` one, and the indexes `rows` of the positions.
    """

    spec: dict[str, Any]
    seconds: float


def parts_by_expiry(
    request: RiskRequest, held: Holdings, spec: dict[str, Any]
) -> Iterator[RiskPart]:
    """Yields one name's positions by expiry, and then those that need no model."""
    expiries = defaultdict[float | str, list[Series]](list)
    for series in held.series:
        expiries[series.maturity].append(series)
    for own in expiries.values():
        rows = [row for each in own for row in each.rows]
        yield RiskPart(spec | {"rows": rows}, sum(series_seconds(request, each) for each in own))
    if rows := held.shares + held.lapsed:
        yield RiskPart(spec | {"rows": rows}, _FIGURE_SECONDS * len(rows))


def joined_parts(names: Sequence[Sequence[RiskPart]], seconds: float) -> list[RiskPart]:
    """Returns the parts, longest first, from each name's expiries and the `seconds` of them all."""
    size = max(_PART_SECONDS, seconds / _MOST_CUTS)
    parts = [part for expiries in names for part in _joined(expiries, size)]
    return sorted(parts, key=lambda each: -each.seconds)


def _joined(expiries: Sequence[RiskPart], seconds: float) -> Iterator[RiskPart]:
    """Yields one name's parts. Each has `seconds` of work or more, except perhaps the last."""
    rows, total = list[int](), 0.0
    for done, each in enumerate(expiries, 1):
        rows, total = rows + each.spec["rows"], total + each.seconds
        if total >= seconds or done == len(expiries):
            yield RiskPart(each.spec | {"rows": sorted(rows)}, total)
            rows, total = [], 0.0


def series_seconds(request: RiskRequest, series: Series) -> float:
    """Returns the estimated core time of a series, on the scale of `estimated_seconds`.

    Each different shift of volatility, rate and days takes a fit. For a share a spot is then read
    off, or with dividends takes a walk. Any other model is priced again in each scenario, and so
    is each option that depends on the path.
    """
    if not (plan := series.plan or series.previous):
        return _FIGURE_SECONDS * len(series.rows)
    rows, scenarios = len(plan.payoffs), len(request.scenarios)
    work = work_of(plan, 1 if plan.contract.path else rows)
    walk = work.nodes + rows * work.european
    others = _FOR_THE_GREEKS + _TO_EXPLAIN * bool(series.previous)
    if plan.contract.path:
        each = _STATE_SECONDS + work.fit + work.pricing / 2
        return rows * (work.fit + work.per_row + (scenarios + others + _FOR_THE_GREEKS) * each)
    if not isinstance(plan.model, EquityParameters):
        others += _FOR_THE_CRITICAL_SPOT * rows * (last_exercise_today(plan) is not None)
        return (scenarios + others) * (_STATE_SECONDS + work.fit + rows * work.per_row)
    states = len({(each.volatility, each.rate, each.days) for each in request.scenarios})
    spot = _SPOT_SECONDS + walk if plan.market.dividends else rows * _FIGURE_SECONDS
    return (states + others) * (_STATE_SECONDS + work.fit + walk / 2) + scenarios * spot
