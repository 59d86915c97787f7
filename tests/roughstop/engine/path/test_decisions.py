"""Decisions on Asians, lookbacks and barriers, and those contracts on the user's own paths."""

import numpy as np
import pytest

import roughstop
from references.path_options import MONTHS
from roughstop.methods.strategy import survivals
from tests.support.library import (
    SMALL,
    assert_agrees,
    draw,
    mean_of,
    observations,
    problem_of,
    row,
    row_and_policy,
    trained,
)
from tests.support.path_contracts import PUT, QUARTERS, barrier, floating, paid

TERMS = {
    "window": {"asian": {"times": MONTHS, "window": 4, "past": [104]}},
    "lookback": floating("lookback", MONTHS),
    "out": barrier("down_and_out", 80, MONTHS, rebate=1),
    "in": barrier("down_and_in", 80, MONTHS),
}


@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize(("model", "policy"), [("bergomi", "regression"), ("electricity", "deep")])
def test_a_decision_is_the_policys_on_the_same_path(name, model, policy):
    request = PUT | TERMS[name] | {"model": SMALL[model]["model"], "exercise": QUARTERS}
    few = {"steps_per_date": 1, "train_paths": 1024, "price_paths": 256}
    request |= {"strikes": request["strikes"] and [115], "rate": 0.2, "policy": policy}
    _, policy, restored = trained(request | {"settings": few})
    model = restored.fit.model
    paths = draw(model, 12)[0]
    survival = survivals([restored.strategy], restored.outlooks(paths))[:, 0]
    assert (survival[-1] < 0.5).any()
    for at, path in enumerate(observations(model, paths)):
        for date, point in enumerate(model.grid.date_points[:-1]):
            found = roughstop.decide(policy, path[: point + 1])
            assert found.exercise == bool(survival[date, at] < 0.5)


def test_a_barrier_decides_by_whether_it_was_hit():
    request = PUT | {"exercise": [0.5], "rate": 0.2}
    policies = [
        row_and_policy(request | barrier(k, 110, [0.25]))[1] for k in ("up_and_out", "up_and_in")
    ]
    for spot, expected in ((105, [True, False]), (110, [False, True])):
        assert [roughstop.decide(each, [100, spot, 60]).exercise for each in policies] == expected


@pytest.mark.parametrize("level", [1.3, 2.88, 3.07, 4.5, 6.21, 9.9, 13.33, 18.6, 25.0, 40.0])
def test_an_observed_spot_exactly_on_the_level_has_hit_it(level):
    request = PUT | {"model": SMALL["spiky"]["model"], "exercise": "european"}
    side = np.sign(level - request["model"]["spot"])
    model = problem_of(
        request | barrier("up_and_in" if side > 0 else "down_and_in", level, [1])
    ).model
    for spot, hit in ((level, 1), (level - side * 1e-3, 0)):
        assert model.tracked(model.observe(np.array([[5, 0], [spot, 0]]))).own[-1, 0, 0] == hit


def test_an_american_knock_out_is_exercised_as_its_barrier_is_hit():
    priced, policy = row_and_policy(
        PUT | {"exercise": "american"} | barrier("down_and_out", 95, "continuous")
    )
    assert roughstop.decide(policy, [100, 99, 94.9]).exercise
    assert not roughstop.decide(policy, [100, 99, 98]).exercise
    assert priced.exercise_probabilities[-1] < 0.2  # most paths fall to 95


@pytest.mark.parametrize("name", TERMS)
def test_own_paths_get_a_lower_bound_that_is_nearly_the_models_value(name):
    request = PUT | TERMS[name] | {"exercise": QUARTERS}
    paths = roughstop.simulate(request | {"exercise": MONTHS}, 2**15, threads=1)
    modelled = row(request)
    own, policy = row_and_policy(request | {"model": {"type": "paths"}}, paths=paths)
    assert (own.upper, own.fair_value, own.exercise_times) == (
        None,
        None,
        pytest.approx(modelled.exercise_times),
    )
    assert_agrees(own.price, modelled.fair_value)
    assert_agrees(own.european, modelled.european)
    assert roughstop.decide(policy, paths.values[0, :7]).date_index > 0


@pytest.mark.parametrize("name", TERMS)
def test_a_european_on_own_paths_is_the_mean_of_its_definition(name):
    path = 100 + np.array([0, 5, -20, 3, 9, -4, 2, 8, -1, -7, -3, -12, -9.0])
    request = PUT | TERMS[name] | {"model": {"type": "paths"}, "exercise": "european"}
    found = row(request, paths=np.tile(path, (256, 1))).european.value
    assert found == pytest.approx(paid(request, [0, *MONTHS], path, 1), abs=1e-5)


def test_following_the_policy_earns_the_price_without_a_martingale():
    request = PUT | TERMS["out"] | {"exercise": MONTHS}
    priced, _, restored = trained(request)
    paths = draw(restored.fit.model, 2**14)[0]
    stops = restored.outlooks(paths).first_stop(range(1, 12))[0].tolist()
    times, spots = [0, *MONTHS], (100 * paths.underlying.T).tolist()
    earned = [paid(request, times, path, times[at]) for path, at in zip(spots, stops, strict=True)]
    assert_agrees(mean_of(paths.underlying.new_tensor(earned)), priced.price)
