"""What a request for risk may not be, and how it is cut into parts."""

import subprocess
import sys

import pytest

from references import books
from roughstop import InvalidRequest
from roughstop.planning.risk import plan_risk
from tests.support.risk import BLACK_SCHOLES, market, option

GOOD = {"markets": {"A": market()}, "positions": [option()]}
TWO = {"A": market(), "B/C": market()}
YESTERDAY = market(valuation_date="2027-01-03")
POWER = {"model": {"type": "rough_electricity", "spot": 50, "alpha": 0, "lambda": 5, "sigma": 0.2}}


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        (
            {"positions": [option(underlying=name) for name in "XAY"]},
            "/markets",
            "no market for X, Y",
        ),
        ({"markets": TWO}, "/positions/0/underlying", "several markets"),
        (
            {"markets": TWO | {"D": YESTERDAY}},
            "/markets",
            "2027-01-03 for D; 2027-01-04 for A, B/C",
        ),
        ({"markets": TWO | {"b.c": market()}}, "/markets/b.c", "same underlying as B/C"),
        ({"markets": {"A": market(underlying="B")}}, "/markets/A/underlying", "stands under A"),
        ({"markets": {" ": market()}}, "/markets/ ", "the name must not be blank"),
        ({"markets": {"B/C": market(spot=-1)}}, "/markets/B~1C/model/spot", "must be a number"),
        ({"markets": {"A": market({"type": "bs"})}}, "/markets/A/model/type", "must be one of"),
        ({"markets": {"A": market(rates=1)}}, "/markets/A/rates", "did you mean 'rate'"),
        (
            {"markets": {"A": {"model": {"type": "paths"}}}},
            "/markets/A/model/type",
            "no fair value",
        ),
        (
            {"markets": {"A": POWER | {"valuation_date": "2027-01-04"}}},
            "/exercise",
            "equities only",
        ),
        ({"markets": {"A": {"model": BLACK_SCHOLES}}}, "/positions/0/maturity", "valuation_date"),
        ({"markets": {str(n): market() for n in range(501)}}, "/markets", "at most 500"),
        ({"positions": [{"strike": 1}]}, "/positions/0/maturity", "is required"),
        ({"positions": [{"payoff": "put"}]}, "/positions/0", "needs a strike"),
        ({"positions": [option("share")]}, "/positions/0", "have no strike"),
        ({"positions": [option(), option(strike=0)]}, "/positions/1/strike", "above 0"),
        ({"positions": [option()] * 50_001}, "/positions", "at most 50000"),
        ({"scenarios": [{}] * 201}, "/scenarios", "at most 200"),
        ({"scenarios": [{"spot": -15}]}, "/scenarios/0/spot", "-0.15 was probably meant"),
        ({"scenarios": [{"vol": 0.1}]}, "/scenarios/0/vol", "volatility"),
        ({"scenarios": [{"days": -1}]}, "/scenarios/0/days", "[0, 3650]"),
        (
            {"scenarios": [{}, {"volatility": 4}], "positions": [option(maturity=4)]},
            "/scenarios/1/volatility",
            "a point is 0.01",
        ),
        ({"previous": {"B": YESTERDAY}}, "/previous", "no market for A"),
        (
            {"previous": {"A": market(valuation_date="2027-01-05")}},
            "/previous/A/valuation_date",
            "swapped",
        ),
        ({"previous": {"A": {"model": BLACK_SCHOLES}}}, "/previous/A", "needs a valuation_date"),
        ({"previous": {"A": YESTERDAY | POWER}}, "/previous/A/model/type", "same kind"),
    ],
)
def test_a_fault_says_where_it_is_and_what_to_change(changes, pointer, words):
    with pytest.raises(InvalidRequest) as refusal:
        plan_risk(GOOD | changes)
    assert refusal.value.errors[0].pointer == pointer
    assert words in refusal.value.errors[0].detail


def test_too_much_work_is_refused_with_its_estimate():
    paying = market(books.paying(books.BERGOMI), accuracy="high")
    options = [option(maturity=1 + day / 365) for day in range(100)]
    scenarios = [{"volatility": n / 1000} for n in range(200)]
    with pytest.raises(InvalidRequest, match=r"/scenarios: the estimated work is \d+ core hours"):
        plan_risk({"markets": {"A": paying}, "positions": options, "scenarios": scenarios})


def test_parts_hold_whole_expiries_of_one_name_and_every_position_once():
    options = books.listed()["options"]
    positions = [each | {"underlying": name} for each in options for name in "AB"]
    positions.append({"underlying": "B", "payoff": "share"})
    markets = dict.fromkeys("AB", market(books.paying(books.BERGOMI)))
    plan = plan_risk({"markets": markets, "positions": positions})
    assert 4 < len(plan.parts) < 40
    assert sorted(row for each in plan.parts for row in each.spec["rows"]) == [
        *range(len(positions))
    ]
    owners = {
        (positions[row]["underlying"], positions[row].get("maturity"), part.spec["market"], number)
        for number, part in enumerate(plan.parts)
        for row in part.spec["rows"]
    }
    assert len(owners) == 2 * len(books.FRIDAYS) + 1
    assert all(name == market_name for name, _, market_name, _ in owners)
    assert plan_risk(plan.request.to_json()) == plan


def test_a_calibrations_result_is_a_market_with_its_quotes_exercise():
    fitted = {"market": market(greeks=True), "exercise": "european", "fit": {}}
    plan = plan_risk(GOOD | {"markets": {"A": fitted}, "exercise": "american"})
    assert plan.request.markets["A"].exercise == "european"


def test_planning_loads_no_torch():
    code = "import sys, roughstop.planning.risk; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
