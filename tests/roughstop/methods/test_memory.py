"""With a fading memory the signature policy is nearly optimal, under models and on sample paths."""

import numpy as np
import pytest

import roughstop
from references import cases, published
from references.sample_paths import FBM, MAX_CALL, fbm_paths, max_call_paths
from roughstop.planning.parsing import parse_request
from tests.support.library import SIGMAS, SMALL, assert_agrees, row, trained


@pytest.mark.parametrize(
    "request_",
    [cases.fbm(0.15), cases.fbm(0.75), cases.electricity([85])],
    ids=["rough", "smooth", "electricity"],
)
def test_it_closes_the_gap_even_at_fast(request_):
    fading, paper = (
        row(request_ | {"accuracy": "fast", "settings": settings})
        for settings in ({}, {"memory": "none"})
    )
    gaps = [1 - each.price.value / each.upper.value for each in (fading, paper)]
    assert gaps[0] < min(0.002, gaps[1] / 4)
    assert fading.policy_id != paper.policy_id


def test_the_linear_policy_may_have_it_too():
    request = cases.fbm(0.1, policy="linear", accuracy="fast", exercise_dates=30)
    plain, fading = (trained(request | {"settings": s}) for s in ({}, {"memory": "fading"}))
    assert [each[1].tensors["policy.layer0"].shape for each in (plain, fading)] == [
        (1, 15),
        (1, 22),
    ]
    low, high = plain[0].price, fading[0].upper
    assert low.value - SIGMAS * low.stderr < fading[0].price.value < high.value


def test_the_filled_request_says_which_memory_was_used():
    for given, used in ({}, "fading"), ({"memory": "NONE"}, "none"):
        filled = parse_request(SMALL["fbm"] | {"settings": given})
        assert filled.settings.memory == used
        assert parse_request(filled.to_json()) == filled
    with pytest.raises(roughstop.InvalidRequest, match="/settings/memory: would be ignored"):
        parse_request(SMALL["fbm"] | {"policy": "regression", "settings": {"memory": "none"}})


@pytest.mark.parametrize("policy", ["deep", "regression"])
def test_the_call_on_the_larger_of_two_shares(policy):
    priced = row(MAX_CALL | {"policy": policy, "N": 2}, paths=max_call_paths(2**17, 2))
    assert_agrees(priced.price, np.mean(published.MAX_CALL[2]))
    assert (priced.rule, priced.upper) == ("policy", None)


def test_regression_on_sample_paths_gains_from_the_memory():
    paths, request = fbm_paths(40_000, 0.1, 20), FBM | {"policy": "regression"}
    priced, stored, _ = trained(request, paths)
    true = row(cases.fbm(0.1, exercise_dates=20, policy="regression", accuracy="fast")).fair_value
    assert_agrees(priced.price, true.value)
    # Every second step repeats the one before, which the level alone does not show.
    signs = np.random.default_rng(0).standard_normal((20_000, 5)).repeat(2, axis=1)
    echoing = np.pad(signs.cumsum(1), ((0, 0), (1, 0)))
    blind, seeing = (
        row(request | {"settings": {"memory": each}}, paths=echoing).price
        for each in ("none", "fading")
    )
    assert seeing.value - blind.value > SIGMAS * seeing.stderr
    assert roughstop.decide(stored, [0, -0.5, -0.4, 2.5]).exercise
    assert not roughstop.decide(stored, [0, 0.5, 0.4, -1]).exercise
