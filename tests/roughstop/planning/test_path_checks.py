"""What is refused in an Asian, a lookback or a barrier, and what is warned of."""

import pytest

import roughstop
from references.path_options import MONTHS
from roughstop.planning.parsing import checked_book, parse_request, read_fields
from roughstop.planning.warnings import part_warnings
from roughstop.storage import PathShape
from tests.support.library import SMALL
from tests.support.path_contracts import PUT, QUARTERS, barrier, floating

ASIAN, OUT = {"asian": {"times": QUARTERS}}, barrier("down_and_out", 80)
DATED = {"valuation_date": "2027-01-04", "maturity": "2027-03-19"}
OWN = {"model": {"type": "paths", "id": "0" * 32}}


def asian(times=QUARTERS, **more):
    return {"asian": {"times": times, **more}}


def book(*options, **top):
    return {"strikes": None, "options": options, **top}


def planned(changes):
    return parse_request(PUT | changes, lambda _: PathShape(512, 8, 1))


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        (asian([0.5, 1.5]), "/asian/times/1", "after the maturity"),
        (barrier("up_and_in", 120, [2]), "/barrier/times/0", "after the maturity"),
        (DATED | asian(["2027-01-03", "2027-03-19"]), "/asian/past", "has 0 prices, but 1"),
        (asian([-0.2, -0.1, 1], past=[99]), "/asian/past", "give the price of each"),
        (asian([-0.1, 0, 1], past=[99, 100]), "/asian/past", "at the valuation takes the spot"),
        (asian(["2027-03-19"]), "/asian/times/0", "needs a valuation_date"),
        (asian([0.5, 1, 0.5]), "/asian/times/2", "same fixing as times/0"),
        (asian([]), "/asian/times", "at least one fixing"),
        (asian([n / 3000 for n in range(3000)]), "/asian/times", "the limit is 2,500"),
        (
            asian([n / 5000 for n in range(1, 2501)]) | {"exercise": "american"},
            "/exercise",
            "beside 2,500 fixings",
        ),
        (asian(past=[100] * 2501), "/asian/past", "the limit is 2,500"),
        (asian(past=[100, -1]), "/asian/past/1", "above 0"),
        (asian(window=6, past=[100]), "/asian/window", "longer than the 5 fixings"),
        (asian(window=0), "/asian/window", "whole number"),
        (asian(windows=2), "/asian/windows", "did you mean 'window'"),
        ({"lookback": {"times": [1], "window": 2}}, "/lookback/window", "unknown field"),
        ({"asian": {}}, "/asian/times", "is required"),
        (ASIAN | OUT, "/barrier", "cannot stand beside asian"),
        (ASIAN | {"swing": {}}, "/asian", "cannot stand beside swing"),
        (ASIAN | {"payoff": "identity", "strikes": None}, "/payoff", "'put' or 'call'"),
        (ASIAN | {"policy": "expected_signature"}, "/policy", "regression, deep or linear"),
        (ASIAN | {"strikes": None}, "/strikes", "is required"),
        (floating("asian") | {"strikes": [100]}, "/strikes", "floating strike"),
        (barrier("down_and_out", 0), "/barrier/level", "above 0"),
        (barrier("knock_out", 80), "/barrier/type", "down_and_out"),
        (barrier("up_and_in", 120, "daily"), "/barrier/times", '"continuous" or a list'),
        (barrier("up_and_in", 120, []), "/barrier/times", "at least 1"),
        (barrier("up_and_in", 120, rebate=-1), "/barrier/rebate", "must be a number in"),
        (
            {"model": SMALL["fbm"]["model"]} | barrier("up_and_in", 1, "continuous"),
            "/barrier/times",
            "equities only",
        ),
        (OWN | barrier("up_and_in", 1, "continuous"), "/barrier/times", "equities only"),
        (OWN | asian([0.3]), "/asian/times/0", "nearest are 0.25 and 0.375"),
        (OWN | asian([0.25, 0.2501]), "/asian/times/1", "same point"),
        (book(ASIAN), "/options/0/strike", "is required"),
        (book({"strike": 90}, **floating("asian")), "/options/0/strike", "floating strike"),
        (book({"strike": 9}, {"strike": 9} | ASIAN | OUT), "/options/1/barrier", "beside asian"),
        (book({"strike": 9} | asian([2])), "/options/0/asian/times/0", "after the maturity"),
        (book({"strike": 9, "maturity": 0.8}, **ASIAN), "/options/0/maturity", "asian/times/3"),
    ],
)
def test_refusals(changes, pointer, words):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        planned(changes)
    assert any(at == pointer and words in why for at, why in caught.value.errors)


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        (ASIAN, []),
        (barrier("down_and_out", 100, "continuous"), ["barrier_touched"]),
        (barrier("up_and_in", 90, [0, 1]), ["barrier_touched"]),
        (barrier("up_and_in", 90), ["barrier_not_watched_today"]),
        (barrier("up_and_in", 120, [-0.5, 1]), ["past_barrier_times"]),
        (asian([round(t, 3) for t in MONTHS]) | {"exercise_dates": 12}, ["times_nearly_equal"]),
        (asian(MONTHS) | {"exercise_dates": 12}, []),
    ],
)
def test_warnings(changes, codes):
    (plan,) = checked_book(read_fields(PUT | changes), None).plans
    assert [each.code for each in part_warnings(plan)] == codes


@pytest.mark.parametrize(
    "changes", [asian(window=2), floating("lookback"), OUT | {"exercise": "american"}, OWN | ASIAN]
)
def test_a_completed_request_is_the_same_contract(changes):
    filled = planned(changes)
    assert filled.policy == ("deep" if "model" in changes else "regression")
    assert planned({"strikes": None} | filled.to_json()) == filled
    assert all(getattr(filled, name) for name in changes.keys() & {"asian", "lookback", "barrier"})


def test_a_rows_own_field_replaces_the_requests():
    options = {"strike": 90}, {"strike": 95}, {"strike": 90} | OUT, {"strike": 90} | asian([1])
    found = checked_book(read_fields(PUT | book(*options, **ASIAN)), None)
    assert [part for part, _ in found.places] == [0, 0, 1, 2]
    assert [plan.origin.terms.path_name for plan in found.plans] == ["asian", "barrier", "asian"]


def test_a_barriers_type_may_be_written_as_in_prose():
    assert planned(barrier("Down-and-Out", 80, "Continuous")) == planned(
        barrier("down_and_out", 80, "continuous")
    )


@pytest.mark.parametrize(
    ("changes", "warned"),
    [(barrier("down_and_out", 0.9), True), (asian(past=[99, 1000]), True), (OUT, False)],
)
def test_a_price_in_another_unit_is_warned_of(changes, warned):
    (plan,) = checked_book(read_fields(PUT | changes), None).plans
    assert ("far_from_spot" in [each.code for each in part_warnings(plan)]) == warned
