"""Checking a book, and its limits."""

import cProfile
import pstats
from datetime import date, timedelta

import pytest

from references import books
from roughstop import InvalidRequest
from roughstop.planning.book_checks import MAX_PARTS
from roughstop.planning.parsing import parse_request
from roughstop.storage import PathShape

SHARE = {"type": "black_scholes", "spot": 100, "sigma": 0.25}
BOOK = {"model": SHARE, "valuation_date": "2027-01-04", "maturity": 1, "options": [{"strike": 90}]}


def faults(request, shape=None):
    with pytest.raises(InvalidRequest) as refusal:
        parse_request(request, lambda _: shape)
    return dict(refusal.value.errors)


def test_the_default_policy_is_regression_and_a_filled_book_can_be_posted_again():
    filled = parse_request(BOOK).to_json()
    assert filled["policy"] == "regression"
    assert filled["options"] == [{"strike": 90, "quantity": 1, "multiplier": 1}]
    assert parse_request(filled).to_json() == filled
    assert parse_request(BOOK | {"policy": "deep"}).policy == "deep"


def test_every_faulty_row_is_listed_whatever_its_kind_of_fault():
    wrong = {
        "strike": {"strike": -5},
        "payoff": {"strike": 90, "payoff": "straddle"},
        "maturity": {"strike": 90, "maturity": "2026-12-18"},
        "exercise/0": {"strike": 90, "exercise": [2]},
        "multiplier": {"strike": 90, "multiplier": 0},
        "quantity": {"strike": 90, "quantity": "10"},
        "qty": {"strike": 90, "qty": 10},
        "id": {"strike": 90, "id": "two\nlines"},
    }
    options = [each for row in wrong.values() for each in (row, {"strike": 100})] * 20
    found = faults(BOOK | {"options": options})
    assert list(found) == [f"/options/{2 * at}/{name}" for at, name in enumerate([*wrong] * 20)]
    assert "expired" in found["/options/4/maturity"]
    assert "did you mean 'quantity'" in found["/options/12/qty"]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"strikes": [90]}, "/strikes", "cannot stand beside options"),
        ({"payoff": "identity"}, "/payoff", "'put' or 'call'"),
        ({"maturity": None}, "/options/0/maturity", "is required"),
        ({"maturity": "2026-01-01"}, "/maturity", "expired"),
        ({"options": []}, "/options", "at least 1"),
        ({"options": [{"strike": 90}] * 5001}, "/options", "at most 5000"),
        ({"options": [{}]}, "/options/0/strike", "is required"),
        ({"options": [90]}, "/options/0", "must be an object"),
        ({"options": [{"strike": 90, "id": "x" * 201}]}, "/options/0/id", "200 characters"),
        ({"options": None, "maturity": None}, "/maturity", "is required"),
        (
            {"exercise": [0.5], "options": [{"strike": 90, "maturity": 0.2}]},
            "/options/0/maturity",
            "lies after the maturity",
        ),
        (
            {"options": [{"strike": 90, "maturity": 1 + n / 1000} for n in range(MAX_PARTS + 1)]},
            "/options",
            f"the limit is {MAX_PARTS}",
        ),
    ],
)
def test_refusals(changes, pointer, words):
    assert words in faults(BOOK | changes)[pointer]


def test_a_rows_exercise_replaces_the_requests_dates_and_a_number_is_an_id():
    options = [{"strike": 90, "exercise": "american", "id": 7}]
    assert parse_request(BOOK | {"exercise_dates": 4, "options": options}).options[0].id == "7"


def test_own_paths_have_one_maturity():
    options = [{"strike": 90}, {"strike": 90, "maturity": 0.5}]
    request = BOOK | {"model": {"type": "paths", "id": "a"}, "options": options}
    assert list(faults(request, PathShape(512, 6, 1))) == ["/options/1/maturity"]


@pytest.mark.parametrize("model", [books.BERGOMI, books.ROUGH_HESTON, books.HESTON, SHARE])
@pytest.mark.parametrize("dividends", [[], books.QUARTERLY])
def test_5000_options_at_standard_with_greeks_are_accepted(model, dividends):
    request = books.book(model | {"dividends": dividends}, 625, accuracy="standard", greeks=True)
    assert len(parse_request(request | {"upper_bound": True}).options) == 5000


def test_the_work_of_all_groups_counts():
    request = books.book(strikes=625, accuracy="high", greeks=True, policy="deep")
    assert "Reduce options" in faults(request)["/options"]


@pytest.mark.parametrize("model", ["rough_bergomi", "forward_curve", "forwards"])
def test_a_curve_is_read_once_however_many_expiries_share_it(model):
    days = [(date(2027, 1, 5) + timedelta(each)).isoformat() for each in range(300)]

    def calls(points, expiries):
        curve = [{"time": day, "value": 0.04} for day in days[:points]]
        quotes = [{"from": day, "to": day, "value": 1} for day in days[:points]]
        power = {"type": "rough_electricity", "spot": 1, "alpha": 0, "lambda": 1, "sigma": 0.2}
        share = {"type": model, "spot": 1, "hurst": 0.1, "eta": 1, "rho": 0, "xi": curve}
        models = {"forward_curve": power | {model: curve}, "forwards": power | {model: quotes}}
        request = {"model": models.get(model, share | {"dividend_yield": curve}), "rate": curve}
        request |= {"valuation_date": "2027-01-04", "exercise": "european"}
        request["options"] = [{"strike": 1, "maturity": day} for day in days[:expiries]]
        parse_request(request)  # which fills the caches that outlast a request
        with cProfile.Profile() as profile:
            parse_request(request)
        return pstats.Stats(profile).total_calls

    few, many = (calls(points, 41) - calls(points, 1) for points in (50, 300))
    assert many < 1.05 * few
