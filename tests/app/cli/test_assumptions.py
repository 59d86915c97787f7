"""What `roughstop price` says of the terms that the user has not named."""

import json

import pytest

from app.cli.assumptions import check_contract, check_move, contract_notes
from app.cli.files import json_object
from app.cli.term_flags import TermFlags
from roughstop import InvalidRequest
from tests.support.clients import roughstop

MODEL = {"type": "black_scholes", "spot": 100, "sigma": 0.2}
MARKET = {"model": MODEL, "valuation_date": "2027-01-04T16:00"}
MARKET["surface"] = [{"time": 1, "moneyness": [1], "volatilities": [0.2]}]
FIT = MARKET | {"exercise": "american"}
OPTION = {"maturity": 0.5, "strikes": [100]}


def codes(request):
    return [each["code"] for each in request.get("warnings", [])]


@pytest.mark.parametrize(
    ("market", "terms", "delivery", "expected"),
    [
        (MARKET, OPTION, False, ["payoff_assumed"]),
        (MARKET, OPTION | {"payoff": "put"}, False, []),
        (MARKET | OPTION, {}, False, []),
        (MARKET | OPTION, {"swing": {}}, True, ["payoff_assumed"]),
        (MARKET, {"storage": {"capacity": 1}}, True, []),
        (MARKET, {"options": [{"strike": 1}]}, False, []),
        (MARKET, OPTION | {"payoff": "call"}, True, ["single_exercise"]),
    ],
)
def test_a_flag_that_seems_missing(market, terms, delivery, expected):
    check_contract(market, request := market | terms, delivery)
    assert codes(request) == expected


@pytest.mark.parametrize(
    ("market", "terms", "named", "words"),
    [
        (FIT, OPTION, False, None),
        (FIT, OPTION | {"asian": {"times": [0.5]}}, False, "the market's, american"),
        (FIT, OPTION | {"asian": {"times": [0.5]}}, True, None),
        (FIT, OPTION | {"maturity": 7.0}, False, "7 was read as years"),
        (MARKET, OPTION, False, "Bermudan"),
        (MARKET, {"options": [{"exercise": "american"}, {}]}, False, "Bermudan"),
        (MARKET, {"options": [{"exercise": "american"}]}, False, None),
        (MARKET | OPTION, {}, False, None),
    ],
)
def test_notes(market, terms, named, words):
    notes = list(contract_notes(market, market | terms, named))
    assert [words in each for each in notes] == [True] * bool(words)


@pytest.mark.parametrize(
    ("spot", "day", "expected"),
    [
        (100, "2027-01-04", []),
        (80, "2027-01-05", []),
        (1000, "2027-01-04", ["far_spot"]),
        (100, "2027-01-05", ["old_spot"]),
        (101, "2026-01-05", ["market_later"]),
        (-1, "2027-01-04", []),
    ],
)
def test_a_market_that_is_moved(spot, day, expected):
    request = MARKET | {"model": MODEL | {"spot": spot}, "valuation_date": day}
    check_move(MARKET, request)
    assert codes(request) == expected


def test_a_barrier_on_a_fit_says_what_it_is_and_a_fault_names_its_flag(tmp_path, service):
    fit = {"market": MARKET, "exercise": "european", "fit": {}}
    (file := tmp_path / "fit.json").write_text(json.dumps(fit))
    flags = "--maturity 0.5 --strike 100 --barrier up-and-out:120 --watch 2 --accuracy fast"
    said = roughstop("price", file, *flags.split(), "--url", service.url).stderr
    assert "note: the exercise is the market's, european" in said
    assert "warning: No payoff was named, so this is a put" in said
    said = roughstop("price", file, "--spot", "-1", "--url", service.url).stderr
    assert [line.split()[1] for line in said.splitlines()] == ["--spot:", "--maturity:"]


def test_slips_get_advice():
    with pytest.raises(InvalidRequest, match="is a table, where JSON is needed"):
        json_object(b"Symbol,Quantity\n", "book.csv")
    with pytest.raises(InvalidRequest, match="must be american, european, or a Bermudan's"):
        TermFlags({}).set_dates("1", "bermudan")
