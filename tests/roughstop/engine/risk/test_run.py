"""A report as a whole: its parts, its threads, its inputs from Python, and its progress."""

import json

import pandas as pd
import pytest

import roughstop
from references import books
from roughstop.engine.risk.run import RiskJob
from roughstop.planning.risk import plan_risk
from tests.support.risk import SKEW, market, option

MARKETS = {"A": market(books.BERGOMI, [("2027-02-08", 1)], surface=SKEW), "B": market()}
REQUEST = {
    "markets": MARKETS,
    "previous": {k: v | {"valuation_date": "2027-01-01"} for k, v in MARKETS.items()},
    "positions": [
        *(
            option("put", 130, day, underlying=name)
            for day in ("2027-01-15", "2027-02-19")
            for name in "BA"
        ),
        {"underlying": "A", "payoff": "share", "id": "Zürich"},
    ],
    "scenarios": [{"spot": -0.1}, {"volatility": 0.05}],
}
EXPORT = b"Symbol,Quantity\nZZQ270319P95,-2\nZZQ,200\nZZQ261218C90,1\n"


def numbers(result):
    return result.model_dump(exclude={"seconds"})


def test_the_numbers_are_the_same_on_threads_and_from_parts_in_any_order(monkeypatch):
    monkeypatch.setattr("roughstop.planning.risk_parts._PART_SECONDS", 0.01)
    plan = plan_risk(REQUEST)
    assert len(plan.parts) == 5
    job = RiskJob(json.loads(json.dumps(plan.request.to_json())))
    parts = [job.part(json.loads(json.dumps(each.spec)), threads=1) for each in plan.parts]
    found = job.assemble(parts[::-1])
    assert numbers(found) == numbers(roughstop.risk(REQUEST, threads=3))
    assert len(found.exercise) >= 2
    assert sum(map(len, parts)) < plan.part_bytes
    assert len(found.model_dump_json()) < plan.result_bytes


def test_progress_rises_to_one_and_a_report_can_be_canceled():
    seen = []
    roughstop.risk(REQUEST, progress=lambda _, fraction: seen.append(fraction), threads=1)
    assert seen == sorted(seen)
    assert len(seen) > 4
    assert seen[-1] == 1
    with pytest.raises(roughstop.Canceled):
        roughstop.risk(REQUEST, progress=lambda *_: seen.clear(), canceled=lambda: not seen)


def test_positions_may_be_a_file_or_a_dataframe_with_shares_in_their_place():
    request = {"markets": {"ZZQ": market()}}
    found = roughstop.risk(request | {"positions": EXPORT})
    assert [each.payoff for each in found.positions] == ["put", "share", "call"]
    assert [each.code for each in found.warnings] == ["expired"]
    frame = pd.DataFrame(found.rows())
    assert frame["value"].sum() == pytest.approx(20_000 - 574.3, abs=0.2)
    again = roughstop.risk(
        request
        | {
            "positions": frame[
                ["underlying", "payoff", "strike", "maturity", "quantity", "multiplier"]
            ]
        }
    )
    assert again.totals == found.totals
    with pytest.raises(roughstop.InvalidRequest, match="positions=True"):
        roughstop.risk(request | {"positions": roughstop.read_book(EXPORT)})
    with pytest.raises(roughstop.InvalidRequest, match="/positions/0/strike: row 2: must be above"):
        roughstop.risk(request | {"positions": b"strike,maturity\n-5,0.5\n"})
