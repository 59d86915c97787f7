"""A report's values and Greeks: against /price, against QuantLib, and in their units."""

import math

import pytest

import roughstop
from references import books, peer, revaluations
from references.solved import solved
from roughstop.schema.report import FIGURES, IN_MONEY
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

UNITS = {
    "delta": ("delta", 1),
    "gamma_per_percent": ("gamma", 1),  # on a spot of 100
    "vega_per_point": ("vega", 0.01),
    "theta_per_day": ("theta", 1 / 365),
    "rho_per_bp": ("rho", 1e-4),
}
DIVIDEND = [("2027-02-08", 1.0)]


@pytest.mark.parametrize("model", MODELS)
def test_without_a_surface_the_figures_are_those_of_price_in_a_desks_units(model):
    own, held = market(MODELS[model], DIVIDEND), option(strike=105, quantity=-2, multiplier=100)
    (found,), (row,) = report(own, held).positions, priced(own, held, greeks=True)
    assert found.mark.value == row.fair_value.value
    assert found.value.value == pytest.approx(-200 * row.fair_value.value, rel=1e-12)
    assert found.value.stderr == pytest.approx(200 * row.fair_value.stderr, rel=1e-9)
    for field, (greek, unit) in UNITS.items():
        expected = getattr(row.greeks, greek)
        assert getattr(found, field).value == pytest.approx(-200 * unit * expected.value, rel=1e-9)
        assert getattr(found, field).stderr == pytest.approx(200 * unit * expected.stderr, rel=1e-6)


@pytest.mark.parametrize("payoff", ["put", "call"])
def test_with_a_surface_the_greeks_are_those_of_its_level_and_not_the_models(payoff):
    flat = [{"time": "2027-09-17", "moneyness": [1], "volatilities": [0.3]}]
    held, given = option(payoff, 104, "2027-09-17"), {"dividend_yield": 0.03}
    (found,) = report(market(BLACK_SCHOLES | {"sigma": 0.2}, surface=flat, **given), held).positions
    expected = solved(peer.converged, as_request(market(**given), held))
    assert_agrees(found.mark, expected["value"], slack=1e-3)
    for field, (greek, unit) in UNITS.items():
        assert getattr(found, field).value == pytest.approx(unit * expected[greek], rel=0.01)
    assert found.sticky_strike_delta.value == pytest.approx(expected["delta"], abs=1e-3)


@pytest.mark.parametrize("model", ["heston", "bergomi"])
def test_the_greeks_of_marks_are_the_differences_of_the_marks_of_price(model):
    """The option lies between two expiries, where a day changes the surface's interpolation."""
    own, held = market(MODELS[model], DIVIDEND, surface=SKEW), option(strike=103)
    (found,) = report(own, held).positions

    def mark(**changes):
        moved = market(MODELS[model], DIVIDEND, surface=SKEW, **changes)
        return priced(moved, held, accuracy="standard")[0].mark.value

    assert found.mark == priced(own, held)[0].mark
    up, middle, down = mark(spot=101), mark(), mark(spot=99)
    assert found.delta.value == pytest.approx((up - down) / 2, abs=0.003)
    assert found.gamma_per_percent.value == pytest.approx(up + down - 2 * middle, rel=0.1)
    tomorrow = mark(valuation_date="2027-01-05")
    noise = math.sqrt(2) * priced(own, held, accuracy="standard")[0].mark.sampling_error
    assert found.theta_per_day.value == pytest.approx(tomorrow - middle, abs=3 * noise)
    assert found.rho_per_bp.value == pytest.approx(
        (mark(rate=0.05) - mark(rate=0.03)) / 200, rel=0.04
    )
    assert found.sticky_strike_delta.value < found.delta.value - 0.02  # the skew falls


def test_the_sticky_strike_delta_is_the_one_that_a_chain_shows():
    own, held = market(books.HESTON), option(strike=104, maturity="2027-09-17")
    (found,) = report(own, held).positions
    expected = revaluations.chain_delta(as_request(own, held), found.mark.value)
    assert found.sticky_strike_delta.value == pytest.approx(expected, abs=2e-3)
    assert abs(found.delta.value - expected) > 0.03


@pytest.mark.parametrize("surface", [None, SKEW])
def test_an_option_that_is_best_exercised_has_its_payoffs_greeks(surface):
    (found,) = report(market(books.HESTON, surface=surface), option(strike=160)).positions
    assert [getattr(found, name).value for name in FIGURES] == [60, -1, -1, 0, 0, 0, 0]


@pytest.mark.parametrize("surface", [None, SKEW])
def test_on_its_last_day_an_options_theta_is_its_time_value(surface):
    own = market(valuation_date=f"{TODAY}T10:00", surface=surface)
    (found,) = report(own, option(strike=100.5, maturity=TODAY)).positions
    assert found.theta_per_day.value == pytest.approx(0.5 - found.mark.value, abs=1e-4)
    assert found.mark.value > 0.55


def test_shares_have_a_delta_and_earn_their_dividends():
    shares = {"payoff": "share", "quantity": 60}
    (paying,) = report(market(dividends=[("2027-01-05", 2)]), shares).positions
    assert [getattr(paying, name).value for name in FIGURES] == [6000, 60, 60, 0, 0, 0, 0]
    (yielding,) = report(market(dividend_yield=0.0365), shares).positions
    assert yielding.theta_per_day.value == pytest.approx(6000 * math.expm1(1e-4))
    (future,) = report(market(BLACK_SCHOLES | {"future": True}), shares).positions
    assert future.theta_per_day.value == 0


def test_an_option_that_expired_today_is_its_payoff_and_an_older_one_is_left_out():
    own = market(valuation_date=f"{TODAY}T11:00")
    options = (option("call", 90, each, quantity=2) for each in (f"{TODAY}T09:30", "2027-01-03"))
    found = report(own, *options, scenarios=[{"spot": 0.1}])
    assert [(each.expired, each.value.value) for each in found.positions] == [
        ("today", 20),
        ("earlier", 0),
    ]
    assert {each.code: each.rows for each in found.warnings} == {
        "expired_today": [0],
        "expired": [1],
    }
    assert (found.underlyings["A"].delta.value, found.scenarios[0].pnl.value) == (0, 0)
    assert not found.exercise


def test_sums_are_by_name_and_by_expiry_and_a_closed_position_has_no_error():
    positions = [
        option(underlying="SPXW", maturity="2027-06-18", quantity=3),
        option(underlying="brk.b", quantity=5),
        option("call", underlying="SPX", quantity=-1),
        option(underlying="BRK/B", quantity=-5),
        {"underlying": "SPX", "payoff": "share", "quantity": 7},
    ]
    found = roughstop.risk(
        {"markets": {"BRK-B": market(books.BERGOMI), "SPX": market()}, "positions": positions}
    )
    assert [each.underlying for each in found.positions] == ["SPX", "BRK-B", "SPX", "BRK-B", "SPX"]
    assert [each.exercise for each in found.positions[:2]] == ["european", "american"]
    index, closed = found.underlyings["SPX"], found.underlyings["BRK-B"]
    for name in FIGURES:
        own = sum(getattr(each, name).value for each in found.positions[::2])
        assert getattr(index, name).value == pytest.approx(own)
        assert getattr(closed, name) == roughstop.Estimate(value=0, stderr=0)
    assert all(getattr(found.totals, name) == getattr(index, name) for name in IN_MONEY)
    vegas = {day: each.value for day, each in index.vega_by_expiry.items()}
    assert list(vegas) == ["2027-03-19", "2027-06-18"]
    assert list(vegas.values()) == pytest.approx(
        [found.positions[at].vega_per_point.value for at in (2, 0)]
    )
    assert not codes(found)


def test_warnings_name_their_positions():
    found = report(market(surface=SKEW), option(bid=0.1, ask=0.2), option(maturity="2028-01-21"))
    assert [(each.code, each.rows) for each in found.warnings] == [("outside_quotes", [1])]
    assert found.positions[0].against_spread == "above"


def test_next_to_its_exercise_a_marks_gamma_is_that_of_waiting():
    """At the close before the ex-date, the value has a kink a few cents above this spot."""
    flat = [{"time": 1, "moneyness": [1], "volatilities": [0.3]}]
    held, due = option("call", 88, "2027-02-03"), [("2027-01-05", 0.53)]
    (found,) = report(market(dividends=due, surface=flat), held).positions
    expected = solved(peer.converged, as_request(market(spot=99.47), held))
    assert 0 < found.mark.value - 12 < 0.02
    assert found.delta.value == pytest.approx(expected["delta"], abs=1e-3)
    assert found.gamma_per_percent.value == pytest.approx(expected["gamma"], rel=0.02)


def test_a_marks_vega_keeps_a_listed_right_to_exercise_today():
    held = option(strike=114, exercise=[0, "2027-02-10"])
    found = report(market(surface=SKEW), held, scenarios=[{"volatility": 1e-3}])
    slope = 10 * found.scenarios[0].pnl.value
    assert found.positions[0].vega_per_point.value == pytest.approx(slope, rel=0.015)


def test_a_stale_spot_is_warned_of_with_its_part_of_theta():
    """The options trade off a spot that is 0.2 higher, which the yield of one day makes up."""
    zeros = [{"time": days / 365, "value": -math.log(1.002) * 365 / days} for days in (1, 30, 365)]
    stale, fresh = market(), market()
    stale["model"] = stale["model"] | {"dividend_yield": zeros}
    fresh["model"] = fresh["model"] | {"dividend_yield": 0, "spot": 100.2}
    put = {"strike": 100, "maturity": 0.25, "exercise": "european"}
    wrong, right = (
        roughstop.risk({"markets": {"A": m}, "positions": [put]}) for m in (stale, fresh)
    )
    (warning,) = wrong.warnings
    assert "the spot were 100.2 and" in warning.detail
    assert "includes -0.2 times the delta" in warning.detail
    assert not right.warnings
    (off,), (true,) = wrong.positions, right.positions
    part = off.theta_per_day.value - true.theta_per_day.value
    assert part == pytest.approx(-0.2 * true.delta.value, rel=0.03)
    assert codes(roughstop.price(stale | {"options": [put], "greeks": True})) == ["spot_basis"]


@pytest.mark.parametrize(
    ("name", "style"),
    [("XEO", "european"), ("XND", "european"), ("MRUT", "european"), ("OEX", "american")],
)
def test_an_index_option_has_the_exercise_with_which_it_is_listed(name, style):
    found = roughstop.risk({"markets": {name: market()}, "positions": [option("call")]})
    assert found.positions[0].exercise == style


@pytest.mark.parametrize("future", [False, True])
def test_vix_is_warned_of_unless_its_market_is_a_future_s(future):
    own = market()
    own["model"]["future"] = future
    found = roughstop.risk({"markets": {"VIX": own}, "positions": [option(underlying="VIXW")]})
    assert [each.code for each in found.warnings] == ["volatility_index"] * (not future)
