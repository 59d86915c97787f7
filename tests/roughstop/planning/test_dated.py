"""A bad date, curve or schedule is refused with what to change."""

import pytest

from references import cases
from roughstop import InvalidRequest
from roughstop.planning.parsing import parse_request

HESTON = {"type": "rough_heston", "spot": 100, "hurst": 0.1, "kappa": 1, "sigma": 0.3, "rho": -0.5}


def put(**changes):
    return cases.dated("put", 100, "2027-06-18") | changes


def curve(*points):
    return [{"time": time, "value": value} for time, value in points]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"maturity": "2026-12-18"}, "/maturity", "has expired"),
        ({"maturity": "2027-01-04"}, "/maturity", "has expired"),
        ({"maturity": "2027-02-30"}, "/maturity", "is no date"),
        ({"maturity": "18/06/2027"}, "/maturity", "ISO date"),
        ({"maturity": 20270618}, "/maturity", "ISO date"),
        ({"maturity": "2027-06-18T16:00:00Z"}, "/maturity", "time zone"),
        ({"maturity": "2227-06-18"}, "/maturity", "within 100 years"),
        ({"valuation_date": None}, "/maturity", "needs a valuation_date"),
        ({"valuation_date": 0}, "/valuation_date", "ISO date"),
        (
            {"valuation_date": None, "maturity": 1, "rate": curve(("2027-06-01", 0.03))},
            "/rate/0/time",
            "needs a valuation_date",
        ),
        ({"rate": curve((0.5, 0.03), (1, 4.5))}, "/rate/1/value", "0.045 was probably meant"),
        ({"rate": curve((1, 0.03), ("2028-01-04", 0.04))}, "/rate", "two points"),
        ({"rate": []}, "/rate", "at least 1"),
        ({"exercise": ["2027-03-01", "2027-06-19"]}, "/exercise/1", "after the maturity"),
        ({"exercise": [0.5]}, "/exercise/0", "after the maturity"),
        ({"exercise": "bermudan"}, "/exercise", "list of times"),
        ({"exercise": [0.1] * 2501}, "/exercise", "2,?500"),
        ({"exercise_dates": 50}, "/exercise_dates", "keep one"),
        ({"model": cases.electricity()["model"]}, "/exercise", "equities only.*no useful limit"),
        ({"model": HESTON}, "/model", "v0.*xi|xi.*v0"),
        ({"model": HESTON | {"xi": 0.04, "v0": 0.04}}, "/model", "v0.*xi|xi.*v0"),
        ({"model": HESTON | {"xi": curve((0, 20))}}, "/model/xi/0/value", "percentage"),
        ({"greeks": "yes"}, "/greeks", "true"),
    ],
)
def test_refusals(changes, pointer, words):
    with pytest.raises(InvalidRequest, match=words) as refusal:
        parse_request(put(**changes))
    assert refusal.value.errors[0].pointer.startswith(pointer)


def test_a_completed_request_keeps_its_dates_and_can_be_posted_again():
    request = put(exercise=["2027-03-01", 0.3], rate=curve(("2027-06-01", 0.03)), greeks=True)
    completed = parse_request(request).to_json()
    assert all(completed[name] == request[name] for name in ("exercise", "rate", "maturity"))
    assert "exercise_dates" not in completed
    assert parse_request(completed).to_json() == completed
