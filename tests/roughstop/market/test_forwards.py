"""Prices on forward quotes, against sums that can be done by hand and Black's formula."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import roughstop
from roughstop import InvalidRequest
from roughstop.market.calendar import Calendar
from roughstop.market.forwards import QuotedCurve
from roughstop.schema.forwards import Forward, Pattern
from tests.support.library import codes
from tests.support.stack import ROOT

MODEL = {"type": "rough_electricity", "spot": 80, "alpha": 0, "lambda": 20, "sigma": 0.3}
WEEK = [105, 108, 107, 106, 100, 85, 70]
HOURS = [day * (1 + 0.3 * np.sin(hour / 4)) for day in WEEK for hour in range(24)]
JANUARY, Q1 = ("2027-01-01", "2027-01-31", 110), ("2027-01-01", "2027-03-31", 100)
FEBRUARY, MARCH = ("2027-02-01", "2027-02-28", 95), ("2027-03-01", "2027-03-31", 90)


def quoted(*quotes):
    return [dict(zip(("from", "to", "value"), each, strict=True)) for each in quotes]


def days(first, last):
    return [f"{day:%Y-%m-%d}" for day in pd.date_range(first, last)]


def strip(exercise, model, **more):
    """Return a request for a swing that must nominate one unit on each date, at a strike of 4."""
    contract = {"payoff": "call", "strikes": [4], "swing": {"per_date": [1, 1]}}
    dates = {"valuation_date": "2026-12-28", "exercise": exercise, "maturity": exercise[-1]}
    return {"model": MODEL | model, "accuracy": "fast", **contract, **dates, **more}


@pytest.mark.parametrize("additive", [False, True])
@pytest.mark.parametrize("week", [WEEK, HOURS], ids=["daily", "hourly"])
@pytest.mark.parametrize("seed", range(3))
def test_the_mean_over_each_period_is_its_quote(seed, week, additive):
    """The periods include days on which the clocks change, with 23 or 25 hours."""
    rng, calendar = np.random.default_rng(seed), Calendar.of("2026-12-28", "Europe/Berlin")
    spans = [("01-01", "12-31"), ("01-01", "03-31"), ("03-01", "03-31"), ("03-27", "03-28")]
    spans += [("10-01", "10-31"), ("06-05", "06-05")]
    rows = quoted(*((f"2027-{a}", f"2027-{b}", rng.uniform(80, 100)) for a, b in spans))
    quotes = [Forward.model_validate(rows[at]) for at in rng.permutation(len(rows))]
    pattern = Pattern(week=week, months=rng.uniform(80, 120, 12).tolist())
    curve = QuotedCurve(quotes, pattern, additive, calendar)
    for quote in quotes:
        hours = pd.date_range(quote.first, f"{quote.to} 23:00", freq="h", tz="Europe/Berlin")
        steps = days(quote.first, quote.to) if week is WEEK else [h.isoformat() for h in hours]
        times = np.array([calendar.years(each) for each in steps])
        assert curve.at(times).mean() == pytest.approx(quote.value, rel=1e-12)
        assert curve.slopes(times).mean(1) == pytest.approx(
            [float(q is quote) for q in quotes], abs=1e-9
        )


@pytest.mark.parametrize(("today", "first"), [("01", "01"), ("10", "11"), ("31", "31")])
def test_a_period_that_has_begun_is_quoted_for_what_is_left(today, first):
    calendar, quote = Calendar.of(f"2027-01-{today}T00:00"), Forward(**quoted(JANUARY)[0])
    times = np.array([calendar.years(day) for day in days(f"2027-01-{first}", quote.to)])
    curve = QuotedCurve([quote], Pattern(week=WEEK), False, calendar)
    assert curve.at(times).mean() == pytest.approx(110)


def test_a_strip_is_worth_its_quote_and_has_one_delta_for_each():
    """February has what January leaves of the quarter: (90·100 − 31·110) / 59."""
    request = strip(days(*FEBRUARY[:2]), {"forwards": quoted(Q1, JANUARY)}, greeks=True)
    row = roughstop.price(request).prices[0]
    assert row.european.value == pytest.approx(28 * (5590 / 59 - 4), rel=1e-6)
    assert [(each.time, each.to) for each in row.greeks.curve] == [Q1[:2], JANUARY[:2]]
    for delta, exact in zip(row.greeks.curve, (28 * 90 / 59, -28 * 31 / 59), strict=True):
        assert delta.value == pytest.approx(exact, abs=4 * delta.stderr + 1e-3)


@pytest.mark.parametrize("exercise", ["european", ["2027-01-10"]])
def test_a_call_on_a_sunday_is_black_s_on_the_shaped_forward(exercise):
    model = MODEL | {"forwards": quoted(JANUARY), "pattern": {"week": WEEK}}
    request = {"model": model, "valuation_date": "2026-12-28", "maturity": "2027-01-10"}
    request |= {"payoff": "call", "strikes": [80], "exercise": exercise, "greeks": True}
    row = roughstop.price(request | {"policy": "regression", "accuracy": "fast"}).prices[0]
    shape = WEEK[6] / np.mean([WEEK[day.weekday()] for day in pd.date_range(*JANUARY[:2])])
    deviation = 0.3 * np.sqrt(-np.expm1(-2 * 20 * 13 / 365))
    d1 = np.log(110 * shape / 80) / deviation + deviation / 2
    black = 110 * shape * norm.cdf(d1) - 80 * norm.cdf(d1 - deviation)
    assert row.fair_value.value == pytest.approx(black, rel=1e-6)
    assert row.greeks.curve[0].value == pytest.approx(shape * norm.cdf(d1), rel=1e-5)


@pytest.mark.parametrize("sinh", [{}, {"sinh_scale": 60}])
def test_a_bermudan_s_deltas_are_those_of_moving_each_quote(sinh):
    def priced(january=110, february=105, **more):
        quotes = quoted((*JANUARY[:2], january), (*FEBRUARY[:2], february))
        model = MODEL | sinh | {"forwards": quotes, "pattern": {"week": WEEK}}
        request = strip(days("2027-01-29", "2027-02-02"), model, strikes=[100], swing=None)
        return roughstop.price(request | {"policy": "regression"} | more).prices[0]

    deltas = priced(greeks=True).greeks.curve
    for delta, name, value in zip(deltas, ("january", "february"), (110, 105), strict=True):
        up, down = (priced(**{name: value + step}).fair_value for step in (2, -2))
        error = np.hypot(delta.stderr, np.hypot(up.stderr, down.stderr) / 4)
        assert delta.value == pytest.approx((up.value - down.value) / 4, abs=4 * error)


def test_a_quote_that_is_wholly_covered_has_no_delta_and_is_checked():
    model = {"forwards": quoted(Q1, JANUARY, FEBRUARY, MARCH)}
    result = roughstop.price(strip(days("2027-01-30", "2027-02-02"), model, greeks=True))
    assert result.prices[0].european.value == pytest.approx(2 * 106 + 2 * 91)
    assert (result.prices[0].greeks.curve[0].value, codes(result)) == (0, ["quotes_disagree"])
    assert "98.4444" in result.warnings[0].detail


@pytest.mark.parametrize(
    ("quotes", "more", "words"),
    [
        ([JANUARY], {}, "no quote for 2027-02-01"),
        ([Q1, ("2027-03-01", "2027-04-30", 9)], {}, "partly overlap"),
        ([Q1, Q1], {}, "two quotes"),
        ([("2027-03-01", "2027-01-01", 9)], {}, "before it begins"),
        ([Q1, (*JANUARY[:2], 400)], {}, "leaves -57.63"),
        ([(*Q1[:2], -5)], {}, "must be above 0"),
        ([("2027-01-01", "2099-01-01", 9)], {}, "within 30 years"),
        ([Q1], {"valuation_date": None, "exercise": [0.1], "maturity": 0.1}, "valuation_date"),
    ],
)
def test_refusals(quotes, more, words):
    with pytest.raises(InvalidRequest, match=words):
        roughstop.price(strip(["2027-01-31", "2027-02-01"], {"forwards": quoted(*quotes)}) | more)


MONTHLY = [{"time": time, "value": value} for time, _, value in (JANUARY, FEBRUARY, MARCH)]


@pytest.mark.parametrize(
    ("model", "exercise", "expected"),
    [
        ({"forward_curve": MONTHLY}, "2027-02-10", ["interpolated_quotes"]),
        ({"forward_curve": MONTHLY, "curve_shape": "steps"}, "2027-03-20", []),
        ({"forward_curve": MONTHLY, "curve_shape": "steps"}, "2027-04-10", ["curve_ended"]),
        ({"forward_curve": MONTHLY, "curve_shape": "steps"}, "2027-02-01T08:00", ["step_at_close"]),
        ({"forward_curve": MONTHLY[:1]}, "2027-01-20", ["curve_ended"]),
        ({"forward_curve": MONTHLY, "forwards": quoted(Q1)}, "2027-02-10", []),
        ({"forwards": quoted(Q1), "pattern": {"week": HOURS}}, "2027-02-10", ["daily_dates"]),
        ({"forwards": quoted(Q1), "pattern": {"week": HOURS}}, "2027-02-10T08:00", []),
        ({"forwards": quoted(("2026-12-01", "2026-12-31", 9))}, "2026-12-30", ["period_begun"]),
        ({"pattern": {"week": WEEK}}, "2027-02-10", ["pattern_unused"]),
    ],
)
def test_a_curve_that_may_not_be_the_one_meant_is_a_warning(model, exercise, expected):
    request = strip([exercise], model, swing=None, policy="regression")
    assert codes(roughstop.price(request)) == expected


def test_a_stored_policy_decides_on_its_quotes(client):
    """Tomorrow is quoted far above today, so a call's holder waits for it."""
    model = {"forwards": quoted((*JANUARY[:2], 90), (*FEBRUARY[:2], 200))}
    request = strip(["2027-01-31", "2027-02-01"], model, swing=None, policy="regression")
    policy = client.price(request | {"timezone": "Europe/Berlin"}).prices[0].policy_id
    assert not client.decide(policy, [80, 95]).exercise


def test_new_quotes_need_no_new_fit():
    """Quotes added to a calibrated market price like a calibration with them as its curve."""
    history = pd.read_csv(ROOT / "examples" / "power" / "history.csv").tail(300)
    held = {"type": "rough_electricity", "spikes": {"intensity": 0}}
    market = roughstop.calibrate({"model": held, "history": history}).market
    curve = {"forward_curve": MONTHLY, "curve_shape": "pattern"}
    refitted = roughstop.calibrate({"model": held | curve, "history": history}).market

    def priced(market, **model):
        swing = {"swing": {"total": [5, 10]}, "strikes": [100], "valuation_date": "2026-12-30"}
        return roughstop.price(strip(days(*JANUARY[:2]), market["model"] | model, **swing))

    # A curve leaves the recent prices no room, so the two agree only without them.
    stand_in, old = priced(market), priced(refitted, recent_prices=None)
    new = priced(market, forwards=quoted(JANUARY), recent_prices=None)
    assert (codes(stand_in), codes(old), codes(new)) == (["curve_from_history"], [], [])
    one, other = old.prices[0], new.prices[0]
    assert other.european.value == pytest.approx(one.european.value, rel=1e-4)
    error = np.hypot(one.fair_value.stderr, other.fair_value.stderr)
    assert other.fair_value.value == pytest.approx(one.fair_value.value, abs=4 * error)
