"""Pricing from sample paths that were made outside the product."""

import numpy as np
import pytest

import roughstop
from benchmarks import cases, published
from benchmarks.quadrature import bermudan
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk
from tests.support.library import SIGMAS, assert_agrees, model_of, row, trained

IDENTITY = {"model": {"type": "paths"}, "payoff": "identity", "maturity": 1}


def fbm_paths(count, hurst, steps, seed=0):
    t = np.arange(1, steps + 1) / steps
    H2 = 2 * hurst
    factor = np.linalg.cholesky((t[:, None] ** H2 + t**H2 - abs(t[:, None] - t) ** H2) / 2)
    paths = np.random.default_rng(seed).standard_normal((count, steps)) @ factor.T
    return np.pad(paths, ((0, 0), (1, 0)))


def test_fbm_paths_price_near_the_papers_value():
    result = roughstop.price(IDENTITY, paths=fbm_paths(65_536, 0.1, 100))
    (priced,) = result.prices
    assert 1.02 - 2 * priced.price.stderr <= priced.price.value
    assert priced.price.value <= published.FBM_BOUNDS[0.1][1] + SIGMAS * priced.price.stderr
    assert (priced.upper, priced.delta, result.warnings) == (None, None, [])
    assert_agrees(priced.european, 0)


@pytest.mark.parametrize("policy", ["deep", "linear"])
def test_a_put_on_lognormal_paths_with_fewer_dates_than_steps(policy):
    t = np.linspace(0, 1, 21)
    paths = 36 * np.exp(0.04 * t + 0.2 * fbm_paths(60_000, 0.5, 20))
    request = cases.black_scholes(exercise_dates=5, accuracy="fast", policy=policy)
    priced = row(request | {"model": {"type": "paths"}}, paths=paths)
    assert_agrees(priced.price, bermudan(request)[0])
    assert_agrees(priced.european, bermudan(request, early=False)[0])
    assert len(priced.exercise_probabilities) == 6


def test_the_policy_reads_the_other_channels_and_decides_on_them():
    moves = np.random.default_rng(0).standard_normal((8000, 6))
    underlying = np.pad(moves[:, :5].cumsum(1), ((0, 0), (1, 0)))
    paths = np.stack([underlying, moves], 2)  # the second channel foretells the next move
    request = IDENTITY | {"accuracy": "fast"}
    priced, stored, _ = trained(request, paths)
    assert priced.price.value > 0.5
    assert_agrees(row(request, paths=underlying).price, 0)
    assert roughstop.decide(stored, [[0, 1], [1, -2]]).exercise
    assert not roughstop.decide(stored, [[0, 1], [1, 2]]).exercise


def test_the_three_parts_of_a_set_do_not_overlap():
    model = model_of(IDENTITY, paths=np.outer(np.arange(800), [0, 1]))
    parts = [
        model.draw(Chunk(0, stream, 0, 0, 800))[0].underlying[1]
        for stream in (Stream.TRAIN, Stream.VALIDATE, Stream.PRICE)
    ]
    assert [len(part) for part in parts] == [400, 100, 300]
    assert len({value for part in parts for value in part.tolist()}) == 800


def test_small_sets_are_flagged_and_do_not_overfit():
    request = IDENTITY | {"settings": {"train_steps": 150}}
    results = [roughstop.price(request, paths=fbm_paths(200, 0.5, 10, seed)) for seed in range(12)]
    assert all([warning.code for warning in each.warnings] == ["few_paths"] for each in results)
    prices = [each.prices[0].price.value for each in results]
    assert abs(np.mean(prices)) < SIGMAS / np.sqrt(12 * 75)


def test_the_smallest_set_and_uneven_starts():
    paths = np.random.default_rng(0).standard_normal((16, 3))
    result = roughstop.price(IDENTITY | {"accuracy": "fast"}, paths=paths)
    assert [warning.code for warning in result.warnings] == ["few_paths", "uneven_start"]
    assert result.prices[0].price.stderr > 0


def test_paths_and_the_paths_model_need_each_other():
    with pytest.raises(roughstop.InvalidRequest, match="no such path set"):
        roughstop.price(IDENTITY)
    with pytest.raises(roughstop.InvalidRequest, match="must be 'paths'"):
        roughstop.price(cases.fbm(0.1), paths=np.zeros((20, 3)))


def test_outliers_are_flagged_and_do_not_spoil_the_policy():
    paths = 36 * np.exp(0.04 * np.linspace(0, 1, 11) + 0.2 * fbm_paths(20_000, 0.5, 10))
    paths[::500, 4] = 1e9
    request = cases.black_scholes(exercise_dates=10, accuracy="fast")
    result = roughstop.price(request | {"model": {"type": "paths"}}, paths=paths)
    assert [warning.code for warning in result.warnings] == ["outliers"]
    assert_agrees(result.prices[0].price, bermudan(request)[0])
