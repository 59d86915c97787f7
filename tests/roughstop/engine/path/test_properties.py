"""What holds for Asians, lookbacks and barriers under any model, with no reference value."""

import math

import numpy as np
import pytest
import torch

import roughstop
from references.path_options import BLACK_SCHOLES, MONTHS
from roughstop.engine.pricers.stopping import StoppingSolver
from roughstop.methods.martingale import GridFit
from roughstop.planning.buckets import buckets_of
from roughstop.runtime.threads import Runner
from tests.support.library import (
    CASH,
    SMALL,
    MemoryStore,
    assert_agrees,
    both_forms,
    codes,
    first_claim,
    fresh_chunk,
    gap,
    mean_of,
    problem_of,
    row,
)
from tests.support.path_contracts import PUT, QUARTERS, barrier, floating
from tests.support.risk import SKEW, TODAY

FEW = {"settings": {"train_paths": 1024, "price_paths": 1024, "steps_per_date": 2}}
EUROPEAN, BERMUDAN = PUT | {"exercise": "european"}, PUT | {"exercise": QUARTERS}
LEVELS = {"fbm": -0.5, "electricity": 85, "spiky": -3, "black_scholes": 33, "bergomi": 85}


def small(name):
    """A model's small put, with looks at a barrier on its exercise dates and between them."""
    request = SMALL[name] | {"payoff": "put", "policy": "regression", "exercise_dates": 2} | FEW
    request["strikes"] = request.get("strikes") or [0.0]
    return request, [request["maturity"] * each for each in QUARTERS]


def total(*estimates):
    value, errors = sum(e.value for e in estimates), (e.stderr for e in estimates)
    return roughstop.Estimate(value=value, stderr=math.hypot(*errors))


@pytest.mark.parametrize("name", LEVELS)
def test_a_knock_in_and_its_knock_out_add_up_to_the_plain_option(name):
    request, times = small(name)
    request |= {"exercise": "european", "exercise_dates": None}
    kinds = ("down_and_in", "down_and_out")
    both = [row(request | barrier(kind, LEVELS[name], times)).fair_value for kind in kinds]
    assert min(each.value for each in both) > 5 * max(each.stderr for each in both)
    assert_agrees(total(*both), row(request).european)


@pytest.mark.parametrize("exercise", [QUARTERS, "american"])
@pytest.mark.parametrize("times", [MONTHS, "continuous"])
def test_a_barrier_out_of_reach_changes_nothing(exercise, times):
    request = PUT | {"exercise": exercise, "policy": "regression"}
    plain, out = row(request), row(request | barrier("up_and_out", 1e4, times))
    for name in ("fair_value", "european", "delta"):
        assert_agrees(getattr(out, name), getattr(plain, name), slack=1e-3)
    never = row(request | barrier("up_and_in", 1e4, times, rebate=2))
    assert never.fair_value.value == pytest.approx(2 * math.exp(-0.05), abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_barrier_that_few_rough_paths_reach_adds_no_noise(seed):
    """A call at 51 that has been down at 35 in its eleven days is as good as worthless."""
    model = {"type": "rough_bergomi", "spot": 50, "hurst": 0.1, "eta": 1.5, "rho": -0.7, "xi": 0.09}
    times = [day / 365 for day in (2, 5, 8, 11)]
    request = {"model": model, "payoff": "call", "strikes": [51], "maturity": times[-1]}
    request |= {"exercise": "european", "accuracy": "fast", "seed": seed}
    out = row(request | barrier("down_and_out", 35, times)).fair_value
    assert out.stderr < 0.005 * out.value
    assert_agrees(out, row(request).european)


@pytest.mark.parametrize("name", ["asian", "lookback"])
def test_a_single_fixing_at_maturity_is_a_european(name):
    assert_agrees(row(PUT | {name: {"times": [1]}}).fair_value, row(EUROPEAN).european)


def test_a_windows_means_are_the_same_in_blocks_of_paths(monkeypatch):
    request = BERMUDAN | FEW | {"asian": {"times": MONTHS, "window": 4, "past": [104]}}
    whole = row(request)
    monkeypatch.setattr("roughstop.contracts.path.asian._SUMS_AT_ONCE", 20_000)
    assert row(request) == whole


def test_a_window_of_one_is_a_bermudan():
    found = row(BERMUDAN | {"asian": {"times": QUARTERS, "window": 1}})
    assert_agrees(found.fair_value, row(BERMUDAN | {"policy": "regression"}).fair_value)


def test_fixings_that_have_all_been_made_leave_their_payoff():
    request = PUT | {"asian": {"times": [], "past": [90, 96]}, "greeks": True}
    at_once = row(request | {"exercise": "american"})
    assert (at_once.rule, at_once.fair_value.value, at_once.delta.value) == ("now", 7, 0)
    assert at_once.european.value == pytest.approx(7 * math.exp(-0.05), abs=1e-5)
    later = row(request | {"exercise": [0.5]})
    assert later.fair_value.value == pytest.approx(7 * math.exp(-0.025), abs=1e-5)
    assert later.greeks.theta.value == pytest.approx(0.05 * later.fair_value.value, abs=0.01)


def test_today_is_a_fixing_only_if_it_is_named():
    named = row(BERMUDAN | {"asian": {"times": [0, *QUARTERS]}})
    past = row(BERMUDAN | {"asian": {"times": QUARTERS, "past": [100]}})
    assert_agrees(named.fair_value, past.fair_value)
    assert named.delta.value < past.delta.value - 0.05  # the fixing moves with the spot
    assert row(BERMUDAN | {"asian": {"times": QUARTERS}}).price.value > named.upper.value + 1


@pytest.mark.parametrize("times", ["continuous", [0, 0.5]])
@pytest.mark.parametrize("exercise", ["american", "european"])
def test_a_spot_beyond_the_barrier(times, exercise):
    request = PUT | {"exercise": exercise, "greeks": True, "policy": "regression"}
    result = roughstop.price(request | barrier("down_and_out", 101, times, rebate=3), threads=1)
    (over,) = result.prices
    assert codes(result) == ["barrier_touched"]
    for each in (over.price, over.upper, over.fair_value, over.european):
        assert (each.value, each.stderr) == (3, 0)
    assert {each.value for _, each in over.greeks if each} == {0}
    begun, plain = row(request | barrier("down_and_in", 101, times, rebate=3)), row(request)
    assert_agrees(begun.fair_value, plain.fair_value, slack=1e-3)
    for name in ("delta", "gamma", "vega", "theta", "rho"):
        expected = getattr(plain.greeks, name)
        assert_agrees(getattr(begun.greeks, name), expected, slack=0.01 * abs(expected.value))


def test_more_rights_are_worth_more():
    asian = PUT | {"asian": {"times": QUARTERS}, "model": BLACK_SCHOLES | {"dividends": CASH}}
    rows = [row(asian | {"exercise": each}) for each in ("european", QUARTERS, MONTHS, "american")]
    values = [each.fair_value.value for each in rows]
    assert min(np.diff(values)) > 0.1
    assert all(each.european == rows[0].european for each in rows)
    assert rows[-1].exercise_times[0] == 0.25


def test_an_americans_bounds_are_free_of_the_steps_bias():
    request = PUT | {"model": SMALL["bergomi"]["model"], "asian": {"times": QUARTERS}}
    priced = row(request | {"exercise": "american", "settings": {"train_paths": 2048}})
    assert gap(priced) < abs(priced.grid_bounds.lower.value - priced.fair_value.value)


def test_spikes_that_few_paths_see_leave_the_errors_small_and_true():
    times = [hour / 8760 for hour in (6, 12, 24, 36)]
    request = SMALL["spiky"] | {
        "payoff": "call",
        "strikes": [2],
        "maturity": times[-1],
        "settings": {},
    }
    request |= {"exercise": "european", "exercise_dates": None, "policy": "regression"}
    plain = row(request).european
    for seed in range(6):
        kinds = (barrier(kind, 14, times) | {"seed": seed} for kind in ("up_and_in", "up_and_out"))
        both = total(*(row(request | each).european for each in kinds))
        assert both.value == pytest.approx(plain.value, rel=0.01)
        assert_agrees(both, plain)


def walk_of(request):
    problem = problem_of(request)
    value = StoppingSolver(buckets_of(problem.plan)[0]).fit(problem, Runner())[0]
    fit, nesting = GridFit(problem.model, first_claim(problem), value), problem.plan.method.nesting
    return lambda count: fit.walk(fresh_chunk(count), nesting, Runner())


def contracts_of(name):
    request, times = small(name)
    watched = [times] + ["continuous"] * (name in ("black_scholes", "bergomi"))
    yield request | {"asian": {"times": times, "window": 2}}
    yield request | floating("lookback", times)
    for each in watched:
        yield request | barrier("down_and_out", LEVELS[name], each, rebate=0.2)
        yield request | barrier("down_and_in", LEVELS[name], each, rebate=0.2)


@pytest.mark.parametrize("name", LEVELS)
def test_the_martingale_has_mean_zero_and_takes_out_the_noise(name):
    for request in contracts_of(name):
        walk = walk_of(request)(4096)
        assert_agrees(mean_of(walk.by_stage[-1, 0]), 0.0)
        raw = walk.claim.payoff_at(walk.paths, walk.stop)
        assert walk.greedy.std() < raw.std() / (3 if name in ("bergomi", "spiky") else 10)


@pytest.mark.parametrize("name", ["spiky", "bergomi"])
def test_the_kernels_agree_with_their_torch_forms(name):
    for request in contracts_of(name):
        walk = walk_of(request | {"settings": {"train_paths": 256, "steps_per_date": 1}})
        compiled, plain = both_forms(lambda walk=walk: walk(64).by_stage)
        torch.testing.assert_close(compiled, plain, atol=2e-4, rtol=1e-3)


@pytest.mark.parametrize("policy", ["deep", "linear"])
def test_signature_policies_come_close_to_the_upper_bound(policy):
    for terms in ({"asian": {"times": MONTHS, "window": 3}}, barrier("down_and_out", 80, MONTHS)):
        priced = row(PUT | terms | {"exercise": MONTHS, "policy": policy})
        assert priced.rule == "policy"
        assert gap(priced) < (0.01 if policy == "deep" else 0.1) * priced.upper.value


def test_a_row_is_the_same_alone_in_a_book_and_from_the_store():
    options = [
        {"strike": 100, "asian": {"times": QUARTERS}, "quantity": 2},
        {"lookback": floating("lookback")["lookback"], "payoff": "call"},
        {"strike": 95, "asian": {"times": QUARTERS}},
        {"strike": 100} | barrier("up_and_out", 120),
        {"strike": 100},
    ]
    request, store = BERMUDAN | {"strikes": None, "options": options}, MemoryStore()
    first, again = (roughstop.price(request, store=store, threads=n) for n in (1, 2))
    labels = ["Asian", "floating-strike lookback", "Asian", "up-and-out at 120", None]
    assert [each["contract"] for each in first.rows()] == labels
    assert len({each.policy_id for each in first.prices}) == 5
    assert all(each.cached for each in again.prices)
    assert again.totals == first.totals
    alone = row(BERMUDAN | {"asian": {"times": QUARTERS}}, store=store)
    assert (alone.fair_value, alone.policy_id) == (
        first.prices[0].fair_value,
        first.prices[0].policy_id,
    )
    with_greeks = row(BERMUDAN | {"asian": {"times": QUARTERS}, "greeks": True}, store=store)
    assert (with_greeks.cached, with_greeks.fair_value) == (True, alone.fair_value)


def test_a_surface_gives_gaps_and_no_mark():
    market = {"valuation_date": TODAY, "surface": SKEW, "maturity": SKEW[1]["time"], "rate": 0.01}
    watched = barrier("down_and_out", 85, "continuous")
    result = roughstop.price(EUROPEAN | market | watched, threads=1)
    (priced,) = result.prices
    assert priced.mark is None
    assert [(each.at, each.price) for each in priced.surface_gaps] == [
        ("strike", 100),
        ("barrier", 85),
    ]
    assert [each.gap for each in priced.surface_gaps] == pytest.approx([0.07, 0.02], abs=1e-6)
    assert codes(result) == ["surface_gap"]
    assert "7.00 points above the surface's 23.00% at the strike" in result.warnings[0].detail
    assert result.rows()[0]["surface_gap_at_barrier"] == pytest.approx(0.02, abs=1e-6)


def test_the_deltas_of_a_forward_curve():
    def request(*prices):
        curve = [{"time": t, "value": x} for t, x in zip((0, 0.5, 1), prices, strict=True)]
        model = SMALL["electricity"]["model"] | {"forward_curve": curve}
        return BERMUDAN | {"model": model, "asian": {"times": QUARTERS, "window": 3}}

    curve = row(request(100, 105, 95) | {"greeks": True}).greeks.curve
    up, down = (row(request(100, 105 + move, 95)).fair_value.value for move in (1, -1))
    assert_agrees(curve[1], (up - down) / 2, slack=0.005)
    options = [{"strike": 100}, {"strike": 100} | barrier("up_and_out", 120)]
    book = request(100, 105, 95) | {"greeks": True, "strikes": None, "options": options}
    result = roughstop.price(book, threads=1)
    assert (result.totals.greeks.curve, result.prices[1].greeks.curve) == (None, None)
    assert any("none for its parts" in each for each in result.notes)
