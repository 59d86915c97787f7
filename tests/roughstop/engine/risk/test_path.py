"""Asians, lookbacks and barriers in a risk report, against /price on markets edited by hand."""

import pytest

import roughstop
from tests.support.library import assert_agrees, codes
from tests.support.risk import SKEW, TODAY, market, option, priced, report

FRIDAYS = ["2026-12-25", "2027-01-01", "2027-01-08", "2027-02-12", "2027-03-19"]
BERMUDAN = {"exercise": FRIDAYS[2:]}
ASIAN = option(asian={"times": FRIDAYS, "past": [97, 102]}, **BERMUDAN)
LOOKBACK = option(strike=None, lookback=ASIAN["asian"] | {"floating_strike": True}, **BERMUDAN)


def knock(kind, times=FRIDAYS[2:], **fields):
    return option(barrier={"type": kind, "level": 90, "times": times, "rebate": 1}, **fields)


def change(after, before):
    stderr = after.fair_value.stderr + before.fair_value.stderr
    return roughstop.Estimate(value=after.fair_value.value - before.fair_value.value, stderr=stderr)


def test_figures_are_those_of_price_and_no_surface_marks_them():
    positions = ASIAN, LOOKBACK, knock("down_and_in", **BERMUDAN)
    found = report(market(surface=SKEW), *positions)
    for own, row in zip(found.positions, priced(market(), *positions, greeks=True), strict=True):
        assert own.mark.value == pytest.approx(row.fair_value.value)
        assert (
            own.delta.value
            == own.sticky_strike_delta.value
            == pytest.approx(row.greeks.delta.value)
        )
        assert own.vega_per_point.value == pytest.approx(row.greeks.vega.value / 100)
        assert (own.contract, own.strike) == (row.contract, row.strike)
    assert codes(found) == ["surface_gap"]


@pytest.mark.parametrize("name", ["asian", "lookback"])
def test_fixings_that_fall_in_a_scenario_take_its_spot(name):
    position = ASIAN if name == "asian" else LOOKBACK
    found = report(market(), position, scenarios=[{"spot": 0.08, "days": 7}, {"days": 100}])
    later = position | {name: position[name] | {"past": [97, 102, 108]}}
    (after,) = priced(market(spot=108, valuation_date="2027-01-11"), later)
    (before,) = priced(market(), position)
    assert_agrees(found.scenarios[0].pnl, change(after, before))
    payoff = {"asian": 100 - 499 / 5, "lookback": 2}[name]
    assert found.scenarios[1].pnl.value == pytest.approx(payoff - before.fair_value.value, abs=2e-3)


def test_a_scenario_hits_a_barrier_only_when_it_is_looked_at():
    fall, held = [{"spot": -0.15}, {"spot": -0.15, "days": 7}], {"exercise": "european"}
    (before,) = priced(market(), out := knock("down_and_out", **held))
    at_once, later = report(market(), out, scenarios=fall).scenarios
    assert_agrees(at_once.pnl, change(priced(market(spot=85), out)[0], before))
    assert later.pnl.value == pytest.approx(1 - before.fair_value.value)
    (before,) = priced(market(), watched := knock("down_and_in", "continuous", **held))
    (found,) = report(market(), watched, scenarios=fall[:1]).scenarios
    assert_agrees(found.pnl, change(priced(market(spot=85), option(**held))[0], before))


@pytest.mark.parametrize("times", ["continuous", [TODAY, "2027-02-12"]])
def test_no_scenario_undoes_todays_hit(times):
    hit, rise, held = market(spot=88), [{"spot": 0.1}], {"exercise": "european"}
    (found,) = report(hit, knock("down_and_out", times, **held), scenarios=rise).scenarios
    assert found.pnl.value == 0
    (found,) = report(hit, knock("down_and_in", times, **held), scenarios=rise).scenarios
    assert_agrees(found.pnl, report(hit, option(**held), scenarios=rise).scenarios[0].pnl)


def test_a_hit_in_the_previous_market_is_pointed_out():
    before = market(spot=88, valuation_date="2026-12-30")
    position = knock("down_and_out", "continuous", exercise="european")
    assert codes(report(market(), position, previous=before)) == ["barrier_touched_before"]
    assert codes(report(market(spot=89), position, previous=before)) == ["barrier_touched"]


def test_the_previous_market_did_not_know_the_fixings_since():
    before = market(spot=98, valuation_date="2026-12-30")
    found = report(market(), ASIAN, previous=before)
    (then,) = priced(before, ASIAN | {"asian": {"times": FRIDAYS, "past": [97]}})
    explain, parts = found.explain, ("time", "spot", "volatility", "carry")
    assert explain.total.value == pytest.approx(found.totals.value.value - then.fair_value.value)
    assert sum(getattr(explain, each).value for each in parts) == pytest.approx(explain.total.value)
    (held,) = priced(market(spot=98), ASIAN | {"asian": {"times": FRIDAYS, "past": [97, 98]}})
    assert_agrees(explain.time, change(held, then))
    assert (explain.volatility.value, explain.carry.value) == pytest.approx((0, 0), abs=1e-3)
    assert not codes(found)
    undated = ASIAN | {"asian": {"times": FRIDAYS[2:], "past": [97, 102]}}
    assert codes(report(market(), undated, previous=before)) == ["undated_fixings"]


def test_the_exercise_list():
    times = [TODAY, "2027-02-12", "2027-03-19"]
    positions = [
        option(asian={"times": times, "past": [60]}, exercise=times),  # the mean can only rise
        option(asian={"times": times, "past": [99]}, exercise=times),
        option(strike=150, asian={"times": times[1:]}),  # it has no fixing yet
        option(strike=110, barrier={"type": "down_and_out", "level": 101, "times": times[:1]}),
    ]
    found = report(market(valuation_date=f"{TODAY}T10:00"), *positions)
    assert [(each.index, each.reason) for each in found.exercise] == [(0, "path"), (3, "path")]
    assert found.exercise[1].cost_of_waiting.value == pytest.approx(10)
    waiting = option(asian={"times": times[1:], "past": [60, 100]}, exercise=times[1:])
    expected = 20 - priced(market(), waiting)[0].fair_value.value
    assert_agrees(found.exercise[0].cost_of_waiting, expected, slack=2e-3)


def test_an_american_who_waits_can_still_exercise_before_tomorrows_event():
    days, terms = ["2027-01-05", "2027-01-06", "2027-01-24"], {"maturity": "2027-01-24"}
    out = {"type": "down_and_out", "level": 95}
    positions = [
        option(strike=None, asian={"times": days, "past": [103], "floating_strike": True}, **terms),
        option(strike=106, barrier=out | {"level": 98, "times": days}, **terms),
        option(strike=106, barrier=out | {"times": "continuous"}, **terms),
    ]
    assert not report(market(), *positions).exercise


def test_the_cost_of_waiting_at_expiry_is_net_of_the_rebate():
    out = {"type": "down_and_out", "level": 101, "times": [TODAY]}
    positions = [option("put", 110, TODAY, barrier=out | {"rebate": each}) for each in (15, 4)]
    (found,) = report(market(valuation_date=f"{TODAY}T10:00"), *positions).exercise
    assert (found.index, found.cost_of_waiting.value) == (1, 6)


def test_options_that_expired_today_count_as_their_payoffs():
    evening, ended = market(spot=88, valuation_date=f"{TODAY}T17:00"), {"maturity": TODAY}
    fixings = {"times": ["2027-01-01", TODAY], "past": [96, 89]}
    positions = [
        option(asian=fixings, **ended),
        option(strike=None, lookback=fixings | {"floating_strike": True}, **ended),
        knock("down_and_out", [TODAY], **ended),
        knock("down_and_in", [TODAY], **ended),
        knock("down_and_in", ["2027-01-01"], **ended),
    ]
    assert [each.mark.value for each in report(evening, *positions).positions] == [7.5, 8, 1, 12, 1]
    undated = option(asian={"times": [], "past": [96, 89]}, **ended)
    before = market(valuation_date="2026-12-30")
    assert "undated_fixings" in codes(report(evening, undated, previous=before))
    with pytest.raises(roughstop.InvalidRequest) as caught:
        report(evening, option(asian=fixings | {"past": [96]}, **ended))
    assert caught.value.errors[0].pointer == "/positions/0/asian/past"


@pytest.mark.parametrize(
    ("position", "pointer"),
    [
        ({"payoff": "share", "asian": {"times": [0.1]}}, "/positions/0"),
        (ASIAN | {"strike": None}, "/positions/0"),
        (LOOKBACK | {"strike": 100}, "/positions/0/strike"),
        (
            option(maturity=TODAY, asian={"times": [TODAY], "floating_strike": True}),
            "/positions/0/strike",
        ),
        (ASIAN | {"maturity": "2027-03-01", "exercise": None}, "/positions/0/asian/times/4"),
    ],
)
def test_refusals(position, pointer):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        report(market(), position)
    assert caught.value.errors[0].pointer == pointer


@pytest.mark.parametrize("strike", [100, 105])
def test_series_that_differ_only_in_a_fixing_since_the_previous_market_are_both_explained(strike):
    before = market(spot=98, valuation_date="2026-12-30")
    other = ASIAN | {"strike": strike, "asian": {"times": FRIDAYS, "past": [97, 102.2]}}
    first, second, both = (
        report(market(), *held, previous=before).explain.total.value
        for held in ([ASIAN], [other], [ASIAN, other])
    )
    assert both == pytest.approx(first + second)


def test_a_warning_says_where_exercise_would_have_avoided_a_scenario_s_loss():
    fixings = {"times": ["2026-12-31", "2027-01-05", "2027-01-08"], "past": [90]}
    asian = option(strike=110, maturity="2027-01-08", asian=fixings)
    barrier = knock("down_and_out", "continuous", maturity="2027-01-08")
    held = [each | {"exercise": "european"} for each in (asian, barrier)]
    found = report(market(), asian, barrier, *held, scenarios=[{"days": 1}, {"spot": -0.15}])
    assert [(each.code, each.rows) for each in found.warnings] == [("held_through_event", [0, 1])]
    assert (found.positions[0].mark.value, found.positions[0].theta_per_day.value) == (20, 0)
    # After tomorrow's fixing the mean is 95, and exercise pays 15 in place of 20.
    assert found.scenarios[0].pnl.value < -4
