"""Storages, and swings with further terms, against dynamic programming."""

import math

import numpy as np
import pytest
import torch
from scipy.special import kv

import roughstop
from references.swing_oracle import storage_value, written_swing_value
from references.swings import STORAGES, power, stored
from tests.support.lattices import MODELS, random_storage, random_written_swing, with_dates
from tests.support.library import (
    SMALL,
    MemoryStore,
    assert_agrees,
    assert_overlaps,
    both_forms,
    gap,
    mean_of,
    row,
)

FAST = {"accuracy": "fast"}
TERMS = {"capacity": 4, "start": 2, "end": [1, 3], "inject": 1, "withdraw": 2}
TERMS |= {"inject_cost": 0.3, "withdraw_cost": 0.5, "efficiency": 0.9}
SHORT = stored(power(50, 20, 0.4), [45, 40, 55, 60, 42, 58], 0.02, TERMS, rate=0.1) | FAST
SWING = SHORT | {"storage": None, "payoff": "call", "strikes": [50]}
SWING["swing"] = {
    "per_date": [0, 3],
    "total": [9, 11],
    "penalty": 4,
    "periods": [{"until": 0.06, "total": [2, 5]}],
    "steps": [{"from": 0.1, "per_date": [1, 2], "strike": 47}],
}


@pytest.mark.parametrize("name", ["ratchets", "a week of a battery"])
def test_the_reference_storages(name):
    request, intrinsic, value, slack = STORAGES[name]
    priced = row(request | FAST)
    assert_overlaps(priced, value, slack=slack)
    assert gap(priced) < 0.0005 * value
    assert (priced.intrinsic, priced.intrinsic.stderr) == (priced.european, 0)
    assert priced.intrinsic.value == pytest.approx(intrinsic, abs=slack)
    assert (priced.strike, priced.expected_inventory[-1]) == (
        None,
        request["storage"].get("end", 0),
    )


@pytest.mark.parametrize("seed", range(36))
def test_random_contracts_agree_with_dynamic_programming_or_are_void_in_both(seed):
    make, solve = [
        (random_storage, storage_value),
        *[(random_written_swing, written_swing_value)] * 2,
    ][seed % 3]
    request = make(np.random.default_rng(seed))
    if (value := solve(request)) is None:
        with pytest.raises(roughstop.InvalidRequest, match=r"years|20\d\d-|sums to"):
            row(with_dates(request))
        return
    priced = row(with_dates(request))
    assert_overlaps(priced, value, slack=2e-3)
    assert_agrees(priced.fair_value, value, slack=2e-3)
    assert gap(priced) < 0.05


@pytest.mark.parametrize("scale", [0.1, 1 / 3, 12_500])
def test_volumes_of_any_size(scale):
    volumes = {name: np.multiply(TERMS[name], scale).tolist() for name in list(TERMS)[:5]}
    found = row(SHORT | {"storage": TERMS | volumes}).price.value
    assert found == pytest.approx(scale * row(SHORT).price.value, rel=1e-5)


def test_a_total_between_two_steps_needs_no_finer_grid():
    def swing(unit, low):
        terms = {"per_date": [0, 7 * unit], "total": [low, 30 * unit], "penalty": 6}
        return SWING | {"swing": terms | {"steps": [{"from": 0.1, "per_date": [0, 14 * unit]}]}}

    ends = [written_swing_value(swing(1, low)) for low in (22, 23)]
    assert_agrees(row(swing(1000, 22_123.4)).fair_value, 1000 * np.interp(0.1234, [0, 1], ends), 2)


def follow(request, priced, store, count):
    """Each path's volumes by `decide`, and its prices on the exercise dates."""
    policy, paths = store.policies[priced.policy_id], roughstop.simulate(request | {"seed": 9}, 256)
    volumes = []
    for path in paths.values[:count]:
        taken = []
        for date in range(1, len(path)):
            taken.append(roughstop.decide(policy, path[: date + 1], taken).volume)
        volumes.append(taken)
    return np.array(volumes), paths.values[:count, 1:]


def test_following_a_storage_keeps_its_limits_and_earns_its_price():
    priced = row(SHORT, store=(store := MemoryStore()))
    volumes, prices = follow(SHORT, priced, store, 96)
    held = 2 + volumes.cumsum(1)
    assert set(volumes.ravel()) <= {-2, -1, 0, 1}
    assert (held.min(), held.max()) == (0, 4)
    assert set(held[:, -1]) <= {1, 2, 3}
    cash = np.where(volumes > 0, -volumes * (prices / 0.9 + 0.3), -volumes * (prices - 0.5))
    assert_agrees(
        mean_of(torch.as_tensor(cash @ np.exp(-0.1 * np.array(SHORT["exercise"])))), priced.price
    )
    assert held.mean(0) == pytest.approx(priced.expected_inventory, abs=0.4)
    first = np.array(priced.trigger_volumes)[np.searchsorted(priced.trigger_prices, prices[:, 0])]
    assert (first == volumes[:, 0]).all()


def test_following_a_swing_keeps_its_limits_and_earns_its_price():
    priced = row(SWING, store=(store := MemoryStore()))
    volumes, prices = follow(SWING, priced, store, 96)
    first, total = volumes[:, :3].sum(1), volumes.sum(1)
    assert ((first >= 2) & (first <= 5) & (total <= 11)).all()
    assert (volumes[:, 4:].min(), volumes[:, 4:].max()) == (1, 2)
    discounts = np.exp(-0.1 * np.array(SWING["exercise"]))
    earned = (volumes * (prices - [50, 50, 50, 50, 47, 47])) @ discounts
    earned -= 4 * discounts[-1] * (9 - total).clip(min=0)
    assert_agrees(mean_of(torch.as_tensor(earned)), priced.price)


@pytest.mark.parametrize(
    ("request_", "taken", "pointer"),
    [
        (SHORT, [0.5, 0], "/taken/0"),
        (SHORT, [-2, -1], "/taken/1"),
        (SHORT, [2, 0], "/taken/0"),
        (SWING, [3, 3], "/taken/1"),
        (SWING, [0.5, 0], "/taken/0"),
        (SWING, [4, 0], "/taken/0"),
    ],
)
def test_volumes_that_break_a_limit_are_refused(request_, taken, pointer):
    store = MemoryStore()
    policy_id = row(request_ | {"upper_bound": False}, store=store).policy_id
    with pytest.raises(roughstop.InvalidRequest) as caught:
        roughstop.decide(store.policies[policy_id], [50, 45, 44, 43], taken)
    assert caught.value.errors[0].pointer == pointer


def test_todays_trigger_prices_are_the_marginal_values():
    request = SHORT | {"exercise": [0, *SHORT["exercise"]]}
    priced = row(request)
    values = [storage_value(SHORT | {"storage": TERMS | {"start": held}}) for held in range(4)]
    marginal = np.diff(values)
    expected = [0.9 * (marginal[2] - 0.3), marginal[1] + 0.5, marginal[0] + 0.5]
    assert priced.trigger_volumes == [1, 0, -1, -2]
    assert priced.trigger_prices == pytest.approx(expected, abs=0.05)


def test_a_fixed_plan_that_does_as_well_still_has_its_trigger_price():
    request = SWING | {"exercise": [0, 0.02], "maturity": 0.02, "swing": {"total": [0, 1]}}
    model = power(200, 20, 0.01) | {"forward_curve": [{"time": 0.02, "value": 60}]}
    priced = row(request | {"model": model})
    assert (priced.rule, priced.trigger_volumes) == ("hold", [0, 1])
    assert priced.trigger_prices == pytest.approx([50 + 10 * np.exp(-0.1 * 0.02)], abs=0.01)


@pytest.mark.parametrize("payoff", ["call", "put"])
def test_the_volume_turns_back_where_a_rise_foretells_a_further_rise(payoff):
    """One right deep in the money is taken on the first of two dates if S_1 beats E[S_2 | S_1]."""
    times, nu, decay, sigma = np.array([0.01, 0.05]), 0.8, 2, 0.2
    model = {"type": "rough_electricity", "spot": 50, "alpha": nu - 0.5, "lambda": decay}
    request = {"model": model | {"sigma": sigma}, "exercise": times.tolist(), "maturity": times[1]}
    request |= {"payoff": payoff, "strikes": [20 if payoff == "call" else 80]}
    priced = row(request | {"swing": {"total": [0, 1]}, "upper_bound": False} | FAST)
    lags = decay * np.append(times, np.diff(times))
    first, second, between = 2 ** (1 - nu) / math.gamma(nu) * lags**nu * kv(nu, lags)
    slope = (between - first * second) / (1 - first**2)
    left = sigma**2 * (1 - second**2 - slope**2 * (1 - first**2))
    even = 50 * math.exp(-left / 2 / (slope - 1))
    at = np.searchsorted(priced.trigger_prices, [even - 0.05, even + 0.05])
    assert [priced.trigger_volumes[each] for each in at] == ([1, 0] if payoff == "call" else [0, 1])


@pytest.mark.parametrize("clock", ["T06:00", "T18:00"])
@pytest.mark.parametrize("limit", ["min_gap", "periods"])
def test_a_bare_date_in_taken_is_that_days_exercise_date(clock, limit):
    days = [f"2027-01-0{day}{clock}" for day in range(2, 6)]
    periods = [{"until": each, "total": [0, 1]} for each in days[1::2]]
    swing = {"taken": [{"time": "2027-01-03", "value": 1}]}
    swing[limit] = 2 if limit == "min_gap" else periods
    request = {"model": power(90, 20, 1e-4), "payoff": "call", "strikes": [50], "swing": swing}
    request |= {"valuation_date": days[2], "exercise": days, "maturity": days[3]}
    priced = row(request | {"rate": 0.5, "upper_bound": False} | FAST)
    assert sum(priced.expected_volumes) == pytest.approx(1)
    assert priced.expected_volumes[0] == (limit == "periods")


def test_greeks_of_a_storage():
    def moved(shift, at=range(6), **model):
        curve = SHORT["model"]["forward_curve"]
        curve = [p | {"value": p["value"] + shift * (n in at)} for n, p in enumerate(curve)]
        return storage_value(SHORT | {"model": SHORT["model"] | {"forward_curve": curve} | model})

    greeks = row(SHORT | {"greeks": True}).greeks
    assert_agrees(greeks.delta, (moved(0.1) - moved(-0.1)) / 0.2, slack=0.005)
    assert_agrees(greeks.vega, (moved(0, sigma=0.41) - moved(0, sigma=0.39)) / 0.02, slack=0.2)
    rates = [storage_value(SHORT | {"rate": each}) for each in (0.09, 0.11)]
    assert_agrees(greeks.rho, (rates[1] - rates[0]) / 0.02, slack=0.05)
    for at, own in zip(range(6), greeks.curve, strict=True):
        assert_agrees(own, (moved(0.1, [at]) - moved(-0.1, [at])) / 0.2, slack=0.01)
    sooner = [each - 1 / 365 for each in SHORT["exercise"]]
    later = stored(power(50, 20, 0.4), [0] * 6, 0.02, TERMS, 0.1) | {"exercise": sooner}
    later["model"]["forward_curve"] = [
        p | {"time": p["time"] - 1 / 365} for p in SHORT["model"]["forward_curve"]
    ]
    assert_agrees(greeks.theta, 365 * (storage_value(later) - moved(0)), slack=0.3)


@pytest.mark.parametrize("name", ["fbm", "spiky", "bergomi", "heston"])
def test_any_model(name):
    market = {k: v for k, v in SMALL[name].items() if k not in ("payoff", "strikes", "policy")}
    free = {"capacity": 2, "inject": 1, "withdraw": 1, "end": [0, 2]}
    request = market | {"storage": free, "settings": {"steps_per_date": 2, "train_paths": 1024}}
    priced = row(request)
    assert gap(priced) < 0.03 * abs(priced.upper.value) + 1e-3 * abs(market["model"].get("spot", 1))
    assert priced.upper.value >= priced.intrinsic.value - 4 * priced.upper.stderr


@pytest.mark.parametrize("request_", [SHORT, SWING])
def test_own_paths_get_a_lower_bound(request_):
    paths, modelled = roughstop.simulate(request_, 2**14), row(request_)
    own = row(request_ | {"model": {"type": "paths"}}, paths=paths)
    assert own.upper is None
    assert_agrees(own.price, modelled.fair_value, slack=0.005 * modelled.fair_value.value)
    assert_agrees(own.intrinsic, modelled.intrinsic)
    assert own.trigger_volumes == modelled.trigger_volumes


@pytest.mark.parametrize("request_", [SHORT, SWING])
def test_the_kernels_agree_with_their_torch_forms(request_):
    compiled, plain = both_forms(lambda: row(request_ | {"settings": {"price_paths": 256}}))
    assert_agrees(compiled.price, plain.price)
    assert plain.price.stderr < 2 * compiled.price.stderr
    assert math.isclose(compiled.upper.value, plain.upper.value, rel_tol=1e-3)


def test_a_books_rows_have_swings_of_their_own():
    options = [{"strike": 50, "swing": SWING["swing"]}, {"strike": 50}, {"strike": 50, "swing": {}}]
    book = SWING | {"swing": None, "strikes": None, "options": options}
    own, plain, strip = roughstop.price(book, threads=1).prices
    assert own.price == row(SWING).price
    assert (plain.expected_volumes, len(strip.expected_volumes)) == (None, 6)
    assert strip.price.value > 2 * plain.price.value


def test_a_storage_reports_what_goes_in_and_out_beside_the_net_volume():
    """The prices are all but certain: from an inventory of 1, it fills and empties twice."""
    terms = {"capacity": 2, "start": 1, "end": 0, "inject": 2, "withdraw": 2}
    request = stored(power(50, 20, 0.001), [40, 60, 40, 60], 0.02, terms) | FAST
    (flat,) = roughstop.price(request).rows()
    names = "expected_volume", "expected_injection", "expected_withdrawal"
    assert [flat[name] for name in names] == [-1, 3, 4]


def test_a_bare_date_bounds_a_period_or_a_step_with_its_whole_day():
    hours = ["2027-01-05T08:00", "2027-01-05T20:00", "2027-01-06T08:00", "2027-01-06T20:00"]
    terms = {"periods": [{"until": "2027-01-05", "total": [0, 0]}]}
    terms["steps"] = [{"from": "2027-01-06", "per_date": [0, 5]}]
    request = {"model": MODELS[0], "valuation_date": "2027-01-04", "maturity": hours[-1]} | FAST
    request |= {"exercise": hours, "payoff": "call", "strikes": [1], "swing": terms}
    assert row(request).expected_volumes == [0, 0, 5, 5]
