"""Following a swing's decisions, on paths that the library did not make."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch

import roughstop
from references.following import follow, fresh_paths
from references.swings import SPIKES, daily, power, rights
from roughstop.engine.pricers.swing import stored_swing
from roughstop.engine.stored import tensors_of
from roughstop.runtime.threads import running
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk
from tests.support.library import (
    assert_agrees,
    draw,
    in_money,
    problem_of,
    row_and_policy,
)

FAST = {"accuracy": "fast"}
MODEL = power(50, 40, 0.4)
BOUND = (
    daily(MODEL, "call", 50, 5, rate=0.03, swing={"per_date": [1, 4], "total": [9.5, 13]}) | FAST
)
SPACED = (
    daily(MODEL, "put", 50, 6, swing={"per_date": [0, 3], "total": [4, 7], "min_gap": 2}) | FAST
)


def assert_within_limits(volumes, terms):
    (least, most), (low, high) = terms["per_date"], terms["total"]
    assert all(least <= volume <= most for volume in volumes)
    assert low <= sum(volumes) <= high
    assert (np.diff(np.flatnonzero(volumes)) >= terms.get("min_gap", 1)).all()


@pytest.mark.parametrize(
    "request_",
    [
        BOUND,
        SPACED,
        BOUND | {"model": MODEL | {"spikes": SPIKES | {"intensity": 60}, "alpha": -0.3}},
    ],
    ids=["bound", "spaced", "spiky"],
)
def test_the_decisions_earn_the_price_and_take_the_expected_volumes(request_):
    priced, policy = row_and_policy(request_)
    earned, volumes = zip(
        *(follow(request_, policy, each) for each in fresh_paths(request_, 250, 0)), strict=True
    )
    assert_agrees(
        priced.price,
        roughstop.Estimate(value=np.mean(earned), stderr=np.std(earned) / math.sqrt(250)),
    )
    errors = (np.mean(volumes, 0) - priced.expected_volumes) / (np.std(volumes, 0) / math.sqrt(250))
    assert np.abs(errors).max() < 4.5
    for each in volumes:
        assert_within_limits(each, request_["swing"])


@pytest.mark.parametrize("request_", [BOUND, SPACED], ids=["bound", "spaced"])
def test_after_nominations_of_ones_own_and_on_wild_paths_the_limits_still_hold(request_):
    rng, (_, policy), terms = np.random.default_rng(1), row_and_policy(request_), request_["swing"]
    for _ in range(40):
        path = 50 * np.exp(np.append(0, rng.normal(0, 2, len(request_["exercise"]))))
        taken = [rng.uniform(*terms["per_date"])]
        for date in range(2, len(path)):
            taken.append(roughstop.decide(policy, path[: date + 1], taken).volume)
        assert_within_limits(taken, terms)


def test_todays_volume_is_asked_for_with_the_spot_alone():
    request = BOUND | {"exercise": None, "exercise_dates": 5, "strikes": [30], "swing": rights(2)}
    for spot, volume in ((50, 0), (90, 1)):
        priced, policy = row_and_policy(request | {"model": MODEL | {"spot": spot}})
        decision = roughstop.decide(policy, [spot])
        assert (decision.volume, decision.exercise, decision.date_index) == (
            volume,
            bool(volume),
            0,
        )
        assert priced.expected_volumes[0] == volume
    assert (
        roughstop.decide(row_and_policy(BOUND)[1], [50], []).volume == 0
    )  # today is no exercise date


def test_a_fixed_plan_is_followed_and_made_anew_after_a_departure():
    curve = [{"time": day / 365, "value": value} for day, value in enumerate([55, 70, 60], 1)]
    request = daily(power(50, 20, 0, forward_curve=curve), "call", 50, 3) | FAST
    priced, policy = row_and_policy(request | {"swing": {"per_date": [0, 2], "total": [0, 3]}})
    assert (priced.rule, priced.expected_volumes) == ("hold", [0, 2, 1])
    assert roughstop.decide(policy, [50, 55, 70], [0]).volume == 2
    assert roughstop.decide(policy, [50, 55, 70], [1.5]).volume == 1.5


def test_own_paths_decide_as_they_were_priced():
    paths = fresh_paths(BOUND, 4000, 2)
    request = BOUND | {"model": {"type": "paths"}}
    priced, policy = row_and_policy(request, paths)
    volumes = [follow(request, policy, each)[1] for each in fresh_paths(BOUND, 150, 3)]
    assert np.mean(volumes, 0) == pytest.approx(priced.expected_volumes, abs=0.5)
    for each in volumes:
        assert_within_limits(each, BOUND["swing"])


@pytest.mark.parametrize(
    ("request_", "taken", "pointer", "words"),
    [
        (BOUND, None, "/taken", "3 in all"),
        (BOUND, [1, 1], "/taken", "3 in all"),
        (BOUND, ["1", 1, 1], "/taken", "must list"),
        (BOUND, [1, 5, 1], "/taken/1", "[1, 4]"),
        (BOUND, [1, math.nan, 1], "/taken/1", "[1, 4]"),
        (BOUND, [4, 4, 4], "/taken", "sums to 12"),
        (SPACED, [3, 1, 0], "/taken/1", "min_gap"),
        (SPACED, [0, 0, 0.5], "/taken", "cannot reach"),
        (BOUND | {"swing": None, "policy": "regression"}, [0, 0, 0], "/taken", "single right"),
    ],
)
def test_volumes_that_do_not_fit_are_refused(request_, taken, pointer, words):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        roughstop.decide(row_and_policy(request_)[1], [50, 51, 52, 53, 54], taken)
    assert caught.value.errors[0].pointer == pointer
    assert words in caught.value.errors[0].detail


SMOOTH = BOUND | {"model": MODEL | {"alpha": 0.4}}


@pytest.mark.parametrize("spikes", [None, SPIKES | {"intensity": 30}], ids=["calm", "spiky"])
def test_in_a_smooth_model_the_trigger_prices_are_those_of_the_decisions(spikes):
    priced, policy = row_and_policy(SMOOTH | {"model": SMOOTH["model"] | {"spikes": spikes}})
    for price in np.linspace(42, 70, 29):
        volume = priced.trigger_volumes[np.searchsorted(priced.trigger_prices, price)]
        assert roughstop.decide(policy, [50, price], []).volume == pytest.approx(volume)


@pytest.mark.parametrize("request_", [BOUND, SPACED, SMOOTH], ids=["bound", "spaced", "smooth"])
def test_the_decisions_are_those_that_were_priced(request_):
    (_, policy), problem = row_and_policy(request_), problem_of(request_)
    fit = stored_swing(problem, problem.plan.payoffs[0], tensors_of(policy, "cpu"))[0][0]
    paths = draw(problem.model, 60)[0]
    priced = torch.stack(fit.follow(paths).volumes).T * fit.claim.limits.unit
    for path, volumes in zip(in_money(problem.model, paths.underlying).T, priced, strict=True):
        assert follow(request_, policy, path.numpy())[1] == pytest.approx(
            volumes.tolist(), abs=1e-5
        )


def lost_by_reading_spikes(request, count):
    """The price, and what deciding from prices alone loses of it on each path.

    Both sets of decisions are hedged with the policy's martingale, which leaves little noise.
    """
    (priced, policy), problem = row_and_policy(request), problem_of(request)
    fit = stored_swing(problem, problem.plan.payoffs[0], tensors_of(policy, "cpu"))[0][0]
    with running(1) as runner:
        on_chunk = Chunk(0, Stream.GREEKS, 0, 0, count), problem.plan.method.nesting, runner
        model, walk = problem.model, fit.walk(*on_chunk)
        prices = in_money(model, walk.paths.underlying).T.numpy()
        states = [model.observe(model.completed(each[:, None])).state for each in prices]
        route = fit.follow(replace(walk.paths, state=torch.cat(states, -1)))
        lost = walk.greedy - fit.replay(*on_chunk, walk._replace(route=route))
    return priced.price.value, fit.claim.unit * lost[0].double()


def test_deciding_from_prices_alone_loses_what_the_manual_says():
    model = power(50, 20, 0.25, alpha=0.2, spikes=SPIKES)
    request = daily(model, "call", 50, 12, swing={"per_date": [1, 4], "total": [20, 31]}) | FAST
    price, lost = lost_by_reading_spikes(request | {"upper_bound": False}, 512)
    assert 0.003 < lost.mean() / price < 0.018
