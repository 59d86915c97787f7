"""One value function serves a moneyness bucket, and a spot that has moved."""

from itertools import product

import numpy as np
import pytest

import roughstop
from models_store import ModelsStore
from references import cases
from references.quadrature import bermudan
from tests.support.library import CASH, QUICK, MemoryStore, assert_marks, figures, row

CURVE = [{"time": 0.5, "value": 110}, {"time": 1, "value": 95}]
DATES = QUICK | {"exercise_dates": 6, "strikes": [100]}
SHARE = DATES | {"spot": 100}
REQUESTS = {
    "black_scholes": cases.black_scholes(**SHARE),
    "bergomi": cases.bergomi(**DATES),
    "heston": cases.rough_heston(**DATES),
    "electricity": cases.electricity(**DATES),
    "forward curve": cases.electricity(model={"forward_curve": CURVE}, **DATES),
    "fbm": cases.fbm(0.3, model={"spot": 100, "sigma": 20}, payoff="put", **DATES),
}


@pytest.fixture(params=["sheets", "released methods only"])
def store(request, tmp_path):
    return ModelsStore(str(tmp_path)).of("public") if request.param == "sheets" else MemoryStore()


def at(request, spot, strike):
    return request | {"model": request["model"] | {"spot": spot}, "strikes": [strike]}


@pytest.mark.parametrize(
    ("name", "store"),
    [*product(REQUESTS, ["sheets"]), *product(["black_scholes", "fbm"], ["released methods only"])],
    indirect=["store"],
)
def test_a_new_strike_or_spot_trains_nothing_and_changes_no_number(name, store):
    request, moves = REQUESTS[name], [(105, 110), (100, 91.5), (95, 100)]
    assert not row(request, store=store).cached
    for spot, strike in moves:
        result = roughstop.price(at(request, spot, strike), store=store, threads=1)
        assert (result.prices[0].cached, result.seconds.training) == (True, 0)
        assert figures(result.prices[0]) == figures(row(at(request, spot, strike)))


@pytest.mark.parametrize("spot", [55, 100, 220])
def test_under_spikes_and_a_forward_curve_the_spot_changes_no_value(spot):
    """The first point of the curve is where a fit would be made that all spots share."""
    spikes = {"intensity": 20, "mean": 0.3, "decay": 200}
    request = cases.electricity(model={"forward_curve": CURVE, "spikes": spikes}, **DATES)
    request, store = request | {"exercise_dates": None, "exercise": [0.3, 0.6]}, MemoryStore()
    first, moved = (row(at(request, each, 100), store=store) for each in (110, spot))
    assert moved.fair_value.value == pytest.approx(first.fair_value.value, rel=0.003)
    assert moved.fair_value.stderr < 2 * first.fair_value.stderr


@pytest.mark.parametrize("spot", [83, 100, 121])
@pytest.mark.parametrize("dividends", [[], CASH], ids=["plain", "cash"])
def test_values_are_right_across_a_whole_bucket(spot, dividends):
    """With cash dividends, each request solves the tables around its own strikes."""
    request = cases.black_scholes(model={"dividends": dividends}, **SHARE)
    request, store = request | {"accuracy": "standard"}, MemoryStore()
    row(request, store=store)
    strikes = spot * np.exp(np.linspace(-0.7, 0.7, 9))
    found = roughstop.price(at(request, spot, 0) | {"strikes": strikes}, store=store).prices
    assert {each.cached for each in found if each.strike != 100} == {not dividends}
    for each, strike in zip(found, strikes, strict=True):
        assert_marks(each, bermudan(at(request, spot, strike))[0], within=0.002, slack=1e-4)


@pytest.mark.parametrize(("strike", "rate"), [(150, 0.06), (400, 0.001), (60, 0.06)])
def test_a_strike_beyond_the_bucket_gets_a_fit_of_its_own(strike, rate, store):
    request = REQUESTS["black_scholes"] | {"maturity": 0.1, "rate": rate, "exercise_dates": None}
    request |= {"exercise": [0.02, 0.04, 0.06, 0.08]}
    row(request, store=store)
    far = row(at(request, 100, strike), store=store)
    assert not far.cached
    assert far.fair_value.value == pytest.approx(
        max(strike * np.exp(-0.02 * rate) - 100, 0), abs=1e-3
    )


def test_each_row_decides_for_its_own_strike_and_spot(store):
    request = REQUESTS["black_scholes"]
    row(request, store=store)
    low, high = roughstop.price(at(request, 104, 0) | {"strikes": [85, 110]}, store=store).prices
    assert low.policy_id != high.policy_id
    policies = [store.load_policy(each.policy_id) for each in (low, high)]
    assert [each.meta["strike"] for each in policies] == [85, 110]
    assert [roughstop.decide(each, [104, 84]).exercise for each in policies] == [False, True]
    assert all(roughstop.decide(each, [104, 84, 60]).exercise for each in policies)


def test_a_signature_policy_for_a_new_strike_reuses_the_fit():
    request = REQUESTS["black_scholes"] | {"policy": "deep", "settings": {"train_steps": 20}}
    store = MemoryStore()
    first, second = (row(at(request, 100, strike), store=store) for strike in (100, 105))
    assert not second.cached
    fits = {store.policies[each.policy_id].meta["fit"] for each in (first, second)}
    assert store.policies.keys() == fits | {first.policy_id, second.policy_id}
    assert len(fits) == 1
