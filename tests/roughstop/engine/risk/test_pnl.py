"""Scenarios and the explained P&L, against QuantLib's own revaluations."""

import math

import numpy as np
import pytest

import roughstop
from references import books, peer, revaluations
from roughstop.schema.report import CAUSES
from tests.support.library import assert_agrees, codes
from tests.support.risk import (
    BLACK_SCHOLES,
    MODELS,
    SKEW,
    TODAY,
    as_request,
    market,
    option,
    priced,
    report,
)

DIVIDENDS = [("2027-02-08", 1.0), ("2027-05-10", 1.0)]
POWER = {"type": "rough_electricity", "spot": 50, "alpha": -0.2, "lambda": 2, "sigma": 0.4}


def pnl_of(found):
    return [each.pnl.value for each in found.scenarios]


@pytest.mark.parametrize("request_", list(revaluations.contracts(24)))
def test_a_scenarios_pnl_is_within_two_cents_of_quantlibs(request_):
    found = roughstop.risk(revaluations.as_risk(request_, scenarios=revaluations.SCENARIOS))
    assert pnl_of(found) == pytest.approx(revaluations.pnl(request_), abs=0.02)


@pytest.mark.parametrize("dividends", [(), DIVIDENDS])
@pytest.mark.parametrize("surface", [None, SKEW])
def test_a_scenario_is_what_price_gives_for_the_market_edited_by_hand(dividends, surface):
    held = [option(strike=95, maturity="2027-06-18"), option("call", 85, "2027-06-18", quantity=-2)]
    own = market(books.BERGOMI, dividends, surface=surface)
    scenario = {"spot": -0.1, "volatility": 0.05, "rate": 0.01, "days": 14}
    higher = surface and [s | {"volatilities": [v + 0.05 for v in s["volatilities"]]} for s in SKEW]
    edited = {"spot": 90, "rate": 0.05, "valuation_date": "2027-01-18", "surface": higher}
    after = priced(market(books.BERGOMI | {"xi": 0.25**2}, dividends, **edited), *held)
    found = report(own, *held, scenarios=[scenario])
    rows = [(each.quantity, each.mark or each.fair_value) for each in after]
    error = sum(abs(units) * each.stderr for units, each in rows)
    expected = sum(units * each.value for units, each in rows) - found.totals.value.value
    assert_agrees(found.scenarios[0].pnl, expected, slack=2 * error)
    assert found.scenarios[0].pnl.stderr < 0.03


@pytest.mark.parametrize(
    ("model", "dividends", "surface"),
    [("bergomi", (), None), ("bergomi", DIVIDENDS, None), ("heston", DIVIDENDS, SKEW[1:])],
)
def test_a_ladder_is_smooth_and_its_slopes_are_the_greeks(model, dividends, surface):
    spots = [{"spot": each} for each in np.linspace(-0.025, 0.025, 11).tolist()]
    others = [{"volatility": 1e-3}, {"rate": 1e-4}, {"days": 1}]
    own = market(MODELS[model], dividends, surface=surface)
    found = report(own, option(maturity="2027-06-18"), scenarios=spots + others)
    (held,), (*ladder, volatility, rate, day) = found.positions, pnl_of(found)
    assert found.scenarios[5].pnl == roughstop.Estimate(value=0, stderr=0)
    assert (ladder[6] - ladder[4]) == pytest.approx(held.delta.value, abs=0.004)
    gammas = np.diff(ladder, 2) / 0.25 / held.gamma_per_percent.value
    assert gammas[3:6].mean() == pytest.approx(1, abs=0.05)
    assert np.abs(np.diff(gammas)).max() < 0.2
    assert 10 * volatility == pytest.approx(held.vega_per_point.value, rel=0.02)
    assert rate == pytest.approx(held.rho_per_bp.value, rel=0.1)
    assert day == pytest.approx(held.theta_per_day.value, rel=0.1)


def test_a_scenario_does_not_depend_on_the_others():
    own, crash = market(books.BERGOMI), {"spot": -0.15, "volatility": 0.1}
    alone = report(own, option(), scenarios=[crash])
    among = report(own, option(), scenarios=[{"spot": 0.4, "volatility": 0.1}, crash])
    assert among.scenarios[1].pnl.value == pytest.approx(alone.scenarios[0].pnl.value, abs=1e-6)
    assert among.scenarios[1].name == "spot -15%, volatility +10 points"


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("surface", [None, SKEW])
def test_at_the_extremes_an_option_makes_its_payoff_less_its_value(model, surface):
    scenarios = [{"spot": -1}, {"spot": -0.995}, {"spot": 4}, {"spot": -0.1, "days": 100}]
    found = report(market(MODELS[model], DIVIDENDS, surface=surface), option(), scenarios=scenarios)
    worth = found.totals.value.value + np.array(pnl_of(found))
    assert worth[[0, 3]] == pytest.approx([100, 11], abs=2e-3)
    after_the_dividend = 100 * math.exp(-0.04 * 34 / 365)  # which takes the whole spot
    assert worth[1] == pytest.approx(after_the_dividend, abs=0.15 if surface else 1e-3)
    assert 0 <= worth[2] < 2e-3
    assert "large_shift" in codes(found)


def test_a_tenth_of_each_volatility_is_left():
    held, floored = option(exercise="european"), [{"volatility": -0.5}]
    expected = peer.european(as_request(market(BLACK_SCHOLES | {"sigma": 0.03}), held))
    flat = [{"time": 1, "moneyness": [1], "volatilities": [0.3]}]
    for own in (market(), market(surface=flat), market(books.BERGOMI | {"eta": 0, "xi": 0.09})):
        found = report(own, held, scenarios=floored)
        assert found.totals.value.value + pnl_of(found)[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("rate", "payoff", "shift"), [(0.0, "put", 0.05), (0.01, "call", -0.05)])
@pytest.mark.parametrize("model", ["black_scholes", "heston"])
def test_a_shift_of_rates_can_make_early_exercise_pay(model, rate, payoff, shift):
    own, held = market(MODELS[model], rate=rate), option(payoff, 100, "2028-01-04")
    expected = [revaluations.value(as_request(own, held), rate=each) for each in (shift, 0)]
    found = report(own, held, scenarios=[{"rate": shift}])
    assert pnl_of(found) == pytest.approx([expected[0] - expected[1]], abs=0.01)


def test_a_share_keeps_its_dividends_in_a_scenario():
    own = market(dividends=DIVIDENDS, dividend_yield=0.01)
    found = report(own, {"payoff": "share", "quantity": 10}, scenarios=[{"spot": -0.2, "days": 73}])
    assert pnl_of(found) == pytest.approx([-200 + 800 * math.expm1(0.002)])


def test_any_model_of_price_has_scenarios_and_an_explanation():
    curve = [{"time": "2027-01-01", "value": 52}, {"time": "2027-04-01", "value": 48}]
    own = {
        "valuation_date": TODAY,
        "model": POWER | {"forward_curve": curve},
        "exercise": "european",
    }
    lower = [each | {"value": 0.9 * each["value"]} for each in curve]
    moved = own | {"model": POWER | {"spot": 45, "sigma": 0.5, "forward_curve": lower}}
    held, scenario = option("call", 50), {"spot": -0.1, "volatility": 0.1}
    found = report(own, held, scenarios=[scenario], previous=moved)
    change = priced(moved, held)[0].fair_value.value - priced(own, held)[0].fair_value.value
    assert pnl_of(found) == pytest.approx([change], abs=1e-6)
    assert found.explain.total.value == pytest.approx(-change, abs=1e-6)
    assert found.explain.spot.value > 1 > 0 > found.explain.volatility.value


@pytest.mark.parametrize("model", ["black_scholes", "heston"])
def test_each_cause_of_the_pnl_is_quantlibs_step(model):
    wilder = (
        {"sigma": 0.33} if model == "black_scholes" else {"v0": 0.05, "theta": 0.05, "rho": -0.6}
    )
    old = [("2027-01-02", 0.8), ("2027-04-05", 0.8)]
    previous = market(MODELS[model], old, spot=98, rate=0.03, valuation_date="2026-12-31")
    steps = [
        previous,
        market(MODELS[model], old[1:], spot=97.2, rate=0.03),
        market(MODELS[model], old[1:], rate=0.03),
        market(MODELS[model] | wilder, old[1:], rate=0.03),
        market(MODELS[model] | wilder, [("2027-04-05", 1.1)]),
    ]
    held, shares = option(strike=102, maturity="2027-06-18"), {"payoff": "share", "quantity": 0.5}
    expected = np.diff([revaluations.value(as_request(each, held)) for each in steps])
    expected[1] += 0.5 * 2.8  # the dividend offsets the drop
    explain = report(steps[-1], held, shares, previous=previous).explain
    causes = [getattr(explain, name).value for name in CAUSES]
    assert causes == pytest.approx(expected, abs=0.006)
    assert sum(causes) == pytest.approx(explain.total.value, abs=1e-12)
    assert explain.underlyings["A"].total == explain.total


@pytest.mark.parametrize("surface", [None, SKEW])
def test_the_total_joins_two_days_reports_and_what_has_not_changed_explains_nothing(surface):
    previous = market(
        books.BERGOMI, DIVIDENDS, spot=97, valuation_date="2027-01-01", surface=surface
    )
    own = market(books.BERGOMI, DIVIDENDS, surface=surface)
    held = option(), option("call", 98, TODAY, quantity=3), option(maturity="2027-01-02")
    found = report(own, *held, previous=previous)
    change = found.totals.value.value - report(previous, *held[:2]).totals.value.value
    assert found.explain.total.value == pytest.approx(change, abs=1e-12)
    assert abs(found.explain.carry.value) < 1e-5
    # Between its points a surface follows the model, whose smile with dividends knows the spot.
    assert abs(found.explain.volatility.value) < (1e-3 if surface else 1e-5)
    assert found.explain.time.value < -0.5


def test_a_maturity_in_years_was_longer_in_the_previous_market():
    previous = market(valuation_date="2026-12-31")
    dated, in_years = (
        report(market(), option(maturity=m), previous=previous) for m in ("2027-03-18", 0.2)
    )
    assert in_years.explain.time.value == pytest.approx(dated.explain.time.value, abs=1e-5)
    assert dated.explain.time.value < -0.1


def test_a_call_that_a_scenario_holds_through_its_dividend_gets_a_warning():
    own, calls = market(dividends=DIVIDENDS), [option("call", strike) for strike in (110, 60)]
    assert not report(own, *calls, scenarios=[{"days": 34}]).warnings
    (warning,) = report(own, *calls, scenarios=[{"days": 35}]).warnings
    assert (warning.code, warning.rows) == ("held_through_dividend", [1])


def test_a_listed_right_to_exercise_today_stands_when_a_shift_takes_new_grids():
    rough = {"hurst": 0.1, "xi": 0.09, "kappa": 0.3, "sigma": 0.6, "rho": -0.7}
    own = market({"type": "rough_heston", "spot": 100} | rough)
    exercised = option(strike=200, maturity=1.0, exercise=[0, 1.0])
    assert pnl_of(report(own, exercised, scenarios=[{"volatility": -0.2}])) == [0]


@pytest.mark.parametrize("sinh", [{}, {"sinh_scale": 40}])
@pytest.mark.parametrize("path", [{}, {"asian": {"times": [0.1, 0.2]}}])
def test_forward_prices_fall_with_a_spot_that_loses_everything(sinh, path):
    model = POWER | sinh | {"forward_curve": [{"time": 0.1, "value": 55}]}
    held = option(strike=50, maturity=0.2, exercise="european", **path)
    found = report({"model": model}, held, scenarios=[{"spot": -1}])
    assert found.totals.value.value + pnl_of(found)[0] == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize("path", [{}, {"asian": {"times": [0.1, 0.2]}}])
def test_forward_prices_move_in_a_scenario_although_the_spot_is_zero(path):
    model = POWER | {"spot": 0, "sinh_scale": 40, "forward_curve": [{"time": 0.1, "value": 55}]}
    held = option(strike=500, maturity=0.2, exercise="european", **path)
    found = report({"model": model}, held, scenarios=[{"spot": -0.2}, {"spot": 0.1}])
    assert pnl_of(found) == pytest.approx([11, -5.5], abs=0.02)


def test_a_price_that_the_previous_model_could_not_have_is_explained():
    before = {"valuation_date": "2027-01-03", "model": POWER}
    today = {"valuation_date": TODAY, "model": POWER | {"spot": -5, "sinh_scale": 40}}
    held = option(strike=50, exercise="european")
    found = report(today, held, previous=before).explain
    now, then = (priced(each, held)[0].fair_value.value for each in (today, before))
    assert found.time.value + found.spot.value == pytest.approx(now - then)


def evening(day, **fields):
    """A market after the close. Its spot is cum-dividend until the ex-date, the 6th."""
    return market(dividends=[("2027-01-06", 2)], valuation_date=f"2027-01-0{day}T16:15", **fields)


@pytest.mark.parametrize("surface", [None, SKEW])
@pytest.mark.parametrize("maturity", ["2027-01-08", "2027-03-19"])
def test_a_day_that_ends_on_the_eve_of_an_ex_date_pays_no_dividend(maturity, surface):
    call = option("call", 70, maturity)
    found = report(evening(4, surface=surface), call, scenarios=[{"days": 1}])
    change = 30 - found.totals.value.value  # it is exercised tomorrow evening
    assert pnl_of(found) == pytest.approx([change], abs=1e-3)
    assert found.totals.theta_per_day.value == pytest.approx(change, abs=1e-3)
    assert "held_through_dividend" not in codes(found)


def test_the_explained_pnl_has_a_dividend_on_its_ex_date_alone():
    share = {"payoff": "share"}
    assert report(evening(5), share, previous=evening(4)).explain.total.value == 0
    assert report(evening(6, spot=98), share, previous=evening(5)).explain.total.value == 0
    found = report(evening(5), option(), previous=evening(4)).explain
    assert found.time.value == pytest.approx(found.total.value)


@pytest.mark.parametrize("day", ["2027-01-04T11:00", "2027-01-05T11:00"])
def test_a_marked_call_before_an_ex_date_hardly_depends_on_the_models_level(day):
    """Near its exercise boundary, a mark magnifies the error of its finite differences."""
    flat = [{"time": "2027-04-16", "moneyness": [0.8, 1, 1.2], "volatilities": [0.33] * 3}]
    paid = [{"time": "2027-01-06", "amount": 1.5}, {"time": "2027-03-10", "fraction": 0.02}]

    def figures(sigma):
        own = market(valuation_date=day, surface=flat)
        own["model"] |= {"sigma": sigma, "dividends": paid}
        found = report(own, option("call", 85, "2027-04-16"), scenarios=[{"days": 1}])
        return found.totals.value, found.scenarios[0].pnl

    for found, right in zip(figures(0.3), figures(0.33), strict=True):
        assert abs(found.value - right.value) < min(0.005, 2 * found.stderr)


@pytest.mark.parametrize(
    ("before", "today"),
    [
        ("2027-03-12T15:30-05:00", "2027-03-15T16:00-04:00"),
        ("2027-11-05T16:31-04:00", "2027-11-08T16:00-05:00"),
    ],
)
def test_a_change_of_the_clock_repeats_no_fixing_and_moves_no_spot(before, today):
    """A fit has the fixed offset of its chain. Friday's fixing is at 16:00 on either clock."""
    end, made = "2027-12-17", before[11:] > "16:00"
    asian = {"times": [before[:10], end], "past": [104]}
    now, then = market(valuation_date=today), market(valuation_date=before)
    held = option("call", 100, end, exercise="european", asian=asian)
    found = report(now, held, previous=then)
    (old,) = priced(then, held | {"asian": asian | {"past": [104] * made}})
    assert_agrees(found.explain.total, found.totals.value.value - old.fair_value.value)

    expiring = report(now, option(maturity=today[:10], exercise="european"), previous=then).explain
    assert (expiring.spot.value, expiring.time.value) == (0, pytest.approx(expiring.total.value))


@pytest.mark.parametrize(
    ("spot", "paid", "warned"),
    [
        (99, [], []),
        (99, [("2026-10-05", 0.9), (TODAY, 1.0), ("2027-04-05", 1.1)], []),
        (99, [(TODAY, 2.0)], ["dividend_changed"]),
        (50, [], ["far_spot"]),
    ],
)
def test_the_explained_pnl_warns_of_a_split_and_of_another_dividend(spot, paid, warned):
    previous = market(dividends=[(TODAY, 1.0)], valuation_date="2026-12-31")
    found = report(market(dividends=paid, spot=spot), {"payoff": "share"}, previous=previous)
    assert codes(found) == warned
