"""From the results of a report's parts to the report, in the request's own order."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from roughstop._version import __version__
from roughstop.arrays import Array
from roughstop.engine.findings import Fields
from roughstop.engine.marks import against_spread
from roughstop.engine.risk.estimates import brief
from roughstop.engine.risk.part import RiskPartResult
from roughstop.engine.rows import estimate
from roughstop.runtime.heap import without_collections
from roughstop.schema.report import CAUSES, FIGURES, IN_MONEY, PositionRisk, RiskResult
from roughstop.schema.result import ResultWarning
from roughstop.schema.risk import Scenario
from roughstop.simulation.estimates import Figure

_LARGE_SHIFT = 1.0


@without_collections()
def assemble(request: Fields, results: Sequence[RiskPartResult]) -> RiskResult:
    """Returns the report, for a checked `request` as JSON data with its defaults filled in."""
    parts = sorted(results, key=lambda each: each.facts["indexes"][0])
    by_name = defaultdict[str, list[RiskPartResult]](list)
    for part in parts:
        by_name[part.facts["name"]].append(part)
    sums = {name: np.sum([each.sums for each in own], 0) for name, own in by_name.items()}
    names = {name: _estimates(brief(each)) for name, each in sums.items()}
    totals = _estimates(brief(np.sum(list(sums.values()), 0)))
    positions = dict(each for part in parts for each in _positions(request, part))
    scenarios = [Scenario.model_validate(each) for each in request["scenarios"]]

    def causes(every: list[Fields]) -> Fields:
        return dict(zip(("total", *CAUSES), every[len(FIGURES) + len(scenarios) :], strict=True))

    explain = causes(totals) | {"underlyings": {name: causes(own) for name, own in names.items()}}
    advice = (each for part in parts for each in _advice(part, positions))
    return RiskResult.model_validate(
        {
            "valuation_date": parts[0].facts["day"],
            "positions": [positions[index] for index in range(len(positions))],
            "underlyings": {name: _underlying(own, names[name]) for name, own in by_name.items()},
            "totals": {name: totals[FIGURES.index(name)] for name in IN_MONEY},
            "scenarios": [
                each.model_dump()
                | {"name": each.name or _name_of(each), "pnl": totals[at]}
                | {"underlyings": {name: own[at] for name, own in names.items()}}
                for at, each in enumerate(scenarios, len(FIGURES))
            ],
            "exercise": sorted(advice, key=lambda each: each["index"]),
            "explain": explain if request.get("previous") else None,
            "warnings": [*request.get("warnings", []), *_large(scenarios), *_warnings(parts)],
            "seconds": sum(each.facts["seconds"] for each in parts),
            "device": ", ".join(sorted({each.facts["device"] for each in parts})),
            "version": __version__,
        }
    )


def _estimates(rows: Array) -> list[Fields]:
    return [estimate(Figure(*each)) for each in rows.tolist()]


def _positions(request: Fields, part: RiskPartResult) -> Iterator[tuple[int, PositionRisk]]:
    facts, expired = part.facts, dict(part.facts["expired"])
    labels = dict(facts.get("contracts", ()))
    for index, figures in zip(facts["indexes"], part.positions, strict=True):
        given = request["positions"][index]
        row: dict[str, Any] = {"id": None, "strike": None, "payoff": request["payoff"]} | given
        row |= zip(("mark", *FIGURES), _estimates(figures), strict=True)
        row |= {"underlying": facts["name"], "expired": expired.get(index)}
        if row["payoff"] == "share":
            row |= {"maturity": None, "exercise": None}
        else:
            style = given.get("exercise", facts["exercise"])
            listed = {"exercise": "bermudan", "exercise_times": style}
            row |= {"exercise": style} if isinstance(style, str) else listed
            row["maturity"] = given.get("maturity") or request["maturity"]
            row["contract"] = labels.get(index)
        if ("bid" in row or "ask" in row) and not row["expired"]:
            row["against_spread"] = against_spread(
                row["mark"]["value"], *map(row.get, ("bid", "ask"))
            )
        yield index, PositionRisk.model_validate(row)


def _underlying(parts: Sequence[RiskPartResult], sums: list[Fields]) -> Fields:
    vegas: dict[tuple[float, str], Array] = {}
    for part in parts:
        for (years, maturity), vega in zip(part.facts["expiries"], part.vegas, strict=True):
            vegas[years, str(maturity)] = vegas.get((years, str(maturity)), 0.0) + vega
    return {
        **dict(zip(FIGURES, sums, strict=False)),
        **{name: parts[0].facts[name] for name in ("spot", "marked")},
        "vega_by_expiry": {key[1]: _estimates(brief(vegas[key][None]))[0] for key in sorted(vegas)},
    }


def _advice(part: RiskPartResult, positions: dict[int, PositionRisk]) -> Iterator[Fields]:
    for index, reason, critical, cost in part.facts["advice"]:
        yield dict(positions[index]) | {
            "index": index,
            "action": "exercise" if positions[index].quantity > 0 else "expect_assignment",
            "reason": reason,
            "spot": part.facts["spot"],
            "critical_spot": critical and estimate(Figure(*critical)),
            "cost_of_waiting": estimate(Figure(*cost)),
        }


def _name_of(scenario: Scenario) -> str:
    """Returns a name such as "spot -15%, volatility +10 points"."""
    shifts = [
        (scenario.spot, f"spot {100 * scenario.spot:+.6g}%"),
        (scenario.volatility, f"volatility {100 * scenario.volatility:+.6g} points"),
        (scenario.rate, f"rate {1e4 * scenario.rate:+.6g} bp"),
        (scenario.days, f"{scenario.days:g} day{'s' * (scenario.days != 1)}"),
    ]
    return ", ".join(text for shift, text in shifts if shift) or "unchanged"


def _large(scenarios: Sequence[Scenario]) -> Iterator[ResultWarning]:
    if large := [
        each for each in scenarios if max(each.spot, abs(each.volatility)) >= _LARGE_SHIFT
    ]:
        yield ResultWarning(
            code="large_shift",
            detail=f"A scenario has {_name_of(large[0])}. Shifts are decimals: if per cent or "
            "points were meant, divide them by 100.",
        )


def _warnings(parts: Sequence[RiskPartResult]) -> Iterator[ResultWarning]:
    """Yields one warning of each code, in the words for its first position."""
    found = defaultdict[str, list[tuple[list[int], str, str]]](list)
    for part in parts:
        for code, detail, rows in part.facts["warnings"]:
            found[code].append((sorted(rows), part.facts["name"], detail))
    for code, every in found.items():
        _, name, detail = min(every)
        rows = sorted({row for each in every for row in each[0]})
        if len({each[2] for each in every}) > 1:
            detail = f"{name}: {detail} That is for the first of {len(rows):,} positions."
        elif len({each[1] for each in every}) == 1:
            detail = f"{name}: {detail}"
        yield ResultWarning(code=code, detail=detail, rows=rows)
