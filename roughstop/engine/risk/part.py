"""One part of a risk report: some positions on one name. Its result is plain data."""

import io
import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.engine.risk.context import ValuationContext
from roughstop.engine.risk.estimates import VALUE, WIDTH, brief, exact, summed
from roughstop.engine.risk.exercise import Advice, advice_on
from roughstop.engine.risk.explanation import explained
from roughstop.engine.risk.figures import value_today
from roughstop.engine.risk.pnl import missed_dividends, missed_exercise, scenario_pnl
from roughstop.engine.risk.previous import previous_warnings
from roughstop.engine.risk.revaluation import Revaluation
from roughstop.engine.risk.series import (
    intrinsic,
    spot_of,
)
from roughstop.engine.risk.shares import share_explained, share_figures, share_pnl
from roughstop.errors import PricingError
from roughstop.market.calendar import DAY, Calendar
from roughstop.marks.arbitrage import arbitrage_warnings
from roughstop.planning.dated import past_warnings
from roughstop.planning.holdings import Holdings, Series, history_warnings
from roughstop.planning.risk import day_of
from roughstop.planning.risk_parts import series_seconds
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.path_options import path_field
from roughstop.schema.report import CAUSES, FIGURES
from roughstop.schema.result import ResultWarning
from roughstop.schema.risk import RiskRequest, Scenario

_POINT, _PERCENT, _BASIS_POINT = 0.01, 0.01, 1e-4
_EXPIRED = {
    "today": ResultWarning(
        code="expired_today",
        detail="These options expired earlier on the valuation's day, and count as their payoff at "
        "the market's spot. A bare date is 16:00.",
    ),
    "earlier": ResultWarning(
        code="expired",
        detail="These options expired before the valuation's day, and are left out: all their "
        "figures are 0.",
    ),
}


class RiskPartResult(NamedTuple):
    """What a part has found. Estimates are as in `estimates.py`.

    Attributes:
        facts: JSON data: the name's `spot`, each position's terms, the advice and the warnings.
        positions: [positions, 1 + `FIGURES`, 3], each one's mark and figures, in `brief`.
        sums: [`FIGURES` + scenarios + 1 + `CAUSES`, WIDTH], over its positions.
        vegas: [expiries, WIDTH], for the `expiries` among the facts.
    """

    facts: dict[str, Any]
    positions: Array
    sums: Array
    vegas: Array

    def to_bytes(self) -> bytes:
        file, facts = io.BytesIO(), np.frombuffer(json.dumps(self.facts).encode(), np.uint8)
        np.savez_compressed(file, facts, *self[1:])
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            facts, *arrays = file.values()
        return cls(json.loads(facts.tobytes()), *arrays)


@dataclass
class _Valued:
    """Positions that share their figures: `rows` has the place of each along the strikes' axis.

    Attributes:
        figures: [`FIGURES`, strikes, WIDTH], for one unit.
        pnl: [scenarios + 1 + `CAUSES`, strikes, WIDTH], likewise.
        warnings: Their `rows` are places along that axis too.
    """

    rows: dict[int, int]
    figures: Array
    pnl: Array
    expired: str | None = None
    advice: dict[int, Advice] = field(default_factory=dict)
    warnings: list[ResultWarning] = field(default_factory=list)


class _Part:
    """Values the holdings of one part."""

    def __init__(
        self, request: RiskRequest, held: Holdings, device: torch.device, runner: Runner
    ) -> None:
        self._request, self._held, self._spot = request, held, spot_of(held.market)
        self.context = ValuationContext(held.market, device, runner.silent())
        self._before = held.previous and ValuationContext(held.previous, device, runner.silent())
        self._scenarios = len(request.scenarios)

    def _blank(self, rows: dict[int, int], expired: str | None = None) -> _Valued:
        sizes, strikes = (len(FIGURES), self._scenarios + 1 + len(CAUSES)), max(rows.values()) + 1
        figures, pnl = (np.zeros((size, strikes, WIDTH)) for size in sizes)
        found = _Valued(rows, figures, pnl, expired)
        if expired:
            found.warnings.append(_EXPIRED[expired].model_copy(update={"rows": [*range(strikes)]}))
        return found

    def lapsed(self) -> _Valued:
        """Returns the zeros of the options that expired before today."""
        return self._blank(dict.fromkeys(self._held.lapsed, 0), "earlier")

    def shares(self) -> _Valued:
        held, found = self._held, self._blank(dict.fromkeys(self._held.shares, 0))
        found.figures[:, 0, VALUE] = share_figures(held.market)
        found.pnl[: self._scenarios, 0, VALUE] = share_pnl(held.market, self._request.scenarios)
        if held.previous:
            causes = share_explained(held.previous, self._spot, held.elapsed)
            found.pnl[self._scenarios :, 0, VALUE] = causes
        return found

    def options(self, series: Series, runner: Runner) -> _Valued:
        """Values a series. Its figures, scenarios and explanation share today's value tables."""
        given = [self._request.positions[row] for row in series.rows]
        strikes, places = np.unique([each.strike or 0.0 for each in given], return_inverse=True)
        plan, scenarios = series.plan, self._request.scenarios
        found = self._blank(
            dict(zip(series.rows, places.tolist(), strict=True)), None if plan else "today"
        )
        today = Revaluation(plan, self.context) if plan else None
        if today is None:
            sign = 1 if (given[0].payoff or self._request.payoff) == "call" else -1
            paid = intrinsic(sign, self._spot, strikes)
            if path := series.ended:
                every = [None] if given[0].strike is None else strikes.tolist()
                paid = np.array([path.payoff(sign, each, self._spot)[0] for each in every])
                paid += path.due(self._spot, expired=True)
            found.figures[0] = exact(paid)
        else:
            own, found.warnings = value_today(today)
            found.figures[:] = (
                own["value"],
                own["delta"],
                own["sticky"],
                own["gamma"] * (_PERCENT * abs(self._spot)),
                own["vega"] * _POINT,
                own["theta"] * DAY,
                own["rho"] * _BASIS_POINT,
            )
            found.advice = advice_on(today.plan, self.context, own["value"][:, VALUE])
            if scenarios:
                paced = runner.between(0.3, 0.7 if series.previous else 1.0)
                pnl = scenario_pnl(today, scenarios, own["value"], paced)
                found.pnl[: len(scenarios)] = pnl
                found.warnings += missed_dividends(
                    today.plan, scenarios, (own["value"] + pnl)[..., VALUE]
                )
            changes = np.vstack([found.pnl[: len(scenarios)], [own["theta"] * DAY]])
            found.warnings += missed_exercise(
                today.plan, [*scenarios, Scenario(days=1)], (own["value"] + changes)[..., VALUE]
            )
        if series.previous and self._before:
            found.warnings += history_warnings(series, self._held, len(strikes))
            previous, years = Revaluation(series.previous, self._before), self._held.elapsed
            found.pnl[len(scenarios) :] = explained(previous, today, found.figures[0], years)
        return found


def value_part(
    request: RiskRequest,
    held: Holdings,
    indexes: Sequence[int],
    device: torch.device,
    runner: Runner,
    meter: ProgressMeter,
    fraction: float,
) -> RiskPartResult:
    """Values a part, which is this `fraction` of the work that the `meter` shows.

    The `request` has only its positions, whose `indexes` are those in the whole request.
    """
    began, part = time.perf_counter(), _Part(request, held, device, runner)
    seconds = [series_seconds(request, each) for each in held.series]

    def options(at: int) -> _Valued:
        with meter.stage("revaluing", fraction * seconds[at] / sum(seconds)) as report:
            try:
                return part.options(series := held.series[at], runner.reporting(report))
            except PricingError as error:
                raise PricingError(f"{held.name}, maturity {series.maturity}: {error}") from error

    valued = list(runner.map(options, range(len(seconds))))
    meter.skip(fraction * (not valued))
    valued += [
        make() for make, rows in ((part.shares, held.shares), (part.lapsed, held.lapsed)) if rows
    ]
    units = np.array([each.quantity * each.multiplier for each in request.positions])
    positions, sums = np.zeros((len(units), 1 + len(FIGURES), 3)), []
    for each in valued:
        rows, places = list(each.rows), list(each.rows.values())
        figures = each.figures[:, places].swapaxes(0, 1)
        positions[rows] = brief(np.hstack([figures[:, :1], figures * units[rows, None, None]]))
        held_of_each = np.bincount(places, units[rows]).astype(float)
        sums.append(summed(np.concatenate([each.figures, each.pnl]), held_of_each))
    live = [at for at, each in enumerate(held.series) if each.plan]
    vegas = np.array([sums[at][FIGURES.index("vega_per_point")] for at in live]).reshape(-1, WIDTH)
    calendar, market = Calendar.for_request(held.market), held.market
    facts = {
        "name": held.name,
        "spot": spot_of(market),
        "marked": bool(market.surface),
        "day": day_of(request.markets[held.name]),
        "exercise": market.exercise,
        "indexes": list(indexes),
        "expiries": [(calendar.years(m := held.series[at].maturity), m) for at in live],
        "expired": [(indexes[row], e.expired) for e in valued if e.expired for row in e.rows],
        "contracts": [
            (index, given.label)
            for index, each in zip(indexes, request.positions, strict=True)
            if (given := path_field(each))
        ],
        "advice": list(_advice(valued, indexes, units)),
        "warnings": list(_warnings(valued, held, indexes, part.context)),
        "seconds": time.perf_counter() - began,
        "device": str(device),
    }
    return RiskPartResult(facts, positions, np.sum(sums, 0), vegas)


def _advice(valued: Sequence[_Valued], indexes: Sequence[int], units: Array) -> Iterator[Any]:
    """Yields each position's index, its reason, and in `brief` its critical spot and its cost."""
    for each in valued:
        for row, place in each.rows.items():
            if units[row] and (own := each.advice.get(place)):
                critical = None if own.critical_spot is None else brief(own.critical_spot).tolist()
                yield indexes[row], own.reason, critical, brief(abs(units[row]) * own.cost).tolist()


def _warnings(
    valued: Sequence[_Valued], held: Holdings, indexes: Sequence[int], context: ValuationContext
) -> Iterator[Any]:
    """Yields the code, the detail and the positions of each warning."""
    of_the_market = [*past_warnings(context.market)]
    if smiles := context.market.surface:
        of_the_market += arbitrage_warnings(smiles, context.surface().points)
    yield from ((each.code, each.detail, list(indexes)) for each in of_the_market)
    yield from ((code, detail, list(indexes)) for code, detail in previous_warnings(held))
    for each in valued:
        for warning in each.warnings:
            places = set(warning.rows or ())
            rows = [indexes[row] for row, place in each.rows.items() if place in places]
            yield warning.code, warning.detail, rows
