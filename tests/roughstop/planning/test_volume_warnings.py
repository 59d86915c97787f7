"""The warnings and the note that tell a power trader of another contract than was meant."""

import pandas as pd
import pytest

from roughstop.planning.parsing import checked_book, read_fields
from roughstop.planning.warnings import notes_on, part_warnings

MODEL = {"type": "rough_electricity", "spot": 80, "alpha": 0, "lambda": 20, "sigma": 0.3}
MODEL["sinh_scale"] = 50
DAILY, HOURLY = ({"week": [80] * count, "stand_in": 80} for count in (7, 168))
DAYS = [f"2027-01-{day:02}" for day in range(4, 14)]
BATTERY = {"capacity": 2, "inject": 1, "withdraw": 1}
Q1 = {"from": "2027-01-01", "to": "2027-03-31", "value": 90}


def hours(day):
    return [each.isoformat() for each in pd.date_range(day, periods=24, freq="h")]


def planned(exercise=DAYS, model=None, **terms):
    request = {"model": MODEL | {"forwards": [Q1]} | (model or {}), "valuation_date": "2026-12-30"}
    request |= {"exercise": exercise, "maturity": exercise[-1]}
    side = {} if "storage" in terms else {"strikes": [70], "swing": {}}
    return checked_book(read_fields(request | side | terms), None)


def warned(*args, **terms):
    return {each.code: each.detail for each in part_warnings(planned(*args, **terms).plans[0])}


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"swing": {"per_date": [0, 1], "total": [0, 120]}}, "of at most 1 make 10."),
        ({"swing": {"per_date": [0, 24], "total": [2, 5]}}, "less than the most on one date"),
        ({"swing": {"per_date": [0, 24], "total": [0, 240]}}, None),
        ({"swing": {"per_date": [0, 24], "total": [100, 1e6]}}, None),
        ({"swing": {"total": [0, 40], "steps": [{"from": DAYS[1], "per_date": [0, 5]}]}}, None),
        ({"swing": {"total": [0, 40], "taken": [{"time": "2026-12-01", "value": 35}]}}, None),
        ({"storage": BATTERY | {"inject": 1000}}, "exceeds the capacity"),
        ({"storage": BATTERY | {"capacity": 200}}, "capacity, 200, is out of reach"),
        ({"storage": BATTERY}, None),
    ],
)
def test_a_limit_that_another_keeps_out_of_reach(terms, words):
    found = warned(**terms)
    assert words in found["idle_limit"] if words else not found


def test_an_hourly_contract_needs_an_hourly_fit():
    assert [*warned(hours(DAYS[0]), {"pattern": DAILY}, storage=BATTERY)] == ["daily_model"]
    assert not warned(hours(DAYS[0]), {"pattern": HOURLY}, storage=BATTERY)
    assert not warned(DAYS, {"pattern": DAILY}, storage=BATTERY)


def test_a_maturity_after_the_delivery_adds_a_date():
    assert "ends with 2027-01-13" in warned(maturity="2027-01-14")["maturity_added"]


def test_a_clock_change_needs_a_time_zone():
    assert "Europe change on 2027-03-28" in warned(hours("2027-03-28"))["clock_change"]
    assert "America change on 2027-03-14" in warned(hours("2027-03-14"))["clock_change"]
    assert not warned(hours("2027-03-28"), timezone="Asia/Tokyo")
    assert not warned(hours("2027-03-21"))


def test_quotes_that_look_like_a_slip_or_another_unit():
    """With 28 days at 30 and 31 at 40, January has (90·90 − 840 − 1240)/31."""
    later = [{"from": "2027-02-01", "to": "2027-02-28", "value": 30}]
    later += [{"from": "2027-03-01", "to": "2027-03-31", "value": 40}]
    assert "leave 194.2" in warned(DAYS, {"forwards": [Q1, *later]})["unlikely_quote"]
    in_cents = {"forwards": [Q1 | {"value": 9}]}
    assert "one unit" in warned(DAYS, in_cents | {"pattern": DAILY})["unlikely_quote"]
    assert not warned(DAYS, in_cents | {"pattern": {"week": DAILY["week"]}})  # it may be ratios


@pytest.mark.parametrize(
    ("day", "price", "expected"), [(20, 80, ["stale_spot"]), (20, 75, []), (29, 80, [])]
)
def test_an_old_fits_spot_is_not_silently_todays(day, price, expected):
    recent = {"recent_prices": [{"time": f"2026-12-{day}", "value": price}]}
    assert [*warned(DAYS, recent)] == expected


def test_a_contract_that_has_begun_says_what_it_assumes():
    dates = ["2026-12-20", *DAYS]
    assert "nothing had been taken" in warned(dates, swing={"total": [2, 5]})["past_exercise"]
    assert "inventory is taken to be 0" in warned(dates, storage=BATTERY)["past_exercise"]


def test_a_note_restates_the_contract():
    assert [*notes_on(planned())][-1] == (
        "This swing is a put: its holder sells at the strike, on each of 10 days from 2027-01-04 "
        "to 2027-01-13. It is valued at 2026-12-30."
    )
    battery = planned(hours(DAYS[0]), storage=BATTERY)
    assert "each of 24 hours from 2027-01-04T00:00 to" in [*notes_on(battery)][-1]
