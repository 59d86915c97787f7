"""Pricing from sample paths that were made outside the product."""

import numpy as np
import pytest
from scipy import stats

import roughstop
from references import cases
from references.quadrature import bermudan
from references.sample_paths import FBM as IDENTITY
from references.sample_paths import fbm_paths
from roughstop.pathfiles import PathSet, read_path_set
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk
from tests.support import path_tables as tables
from tests.support.library import SIGMAS, assert_agrees, codes, model_of, row, trained


@pytest.mark.parametrize("policy", ["deep", "linear", "regression"])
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


def test_a_discount_factor_that_became_the_underlying_is_warned_of():
    factors = np.tile(0.99 ** np.arange(4), (64, 1))
    paths = np.stack([factors, fbm_paths(64, 0.5, 3)], 2)
    request = IDENTITY | {"accuracy": "fast", "policy": "regression"}
    assert "certain_underlying" in codes(roughstop.price(request, paths=paths))
    request["model"] = request["model"] | {"weights": [0, 1]}
    assert "certain_underlying" not in codes(roughstop.price(request, paths=paths))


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


def lognormal(times, count, spot=36, sigma=0.2, rate=0.06, seed=0):
    steps = np.diff(times, prepend=0)
    normals = np.random.default_rng(seed).standard_normal((count, len(times)))
    return spot * np.exp(((rate - sigma**2 / 2) * steps + sigma * steps**0.5 * normals).cumsum(1))


@pytest.mark.parametrize("listed", [None, [0.02, 0.9]])
def test_uneven_times_price_as_the_model_does_on_them(listed):
    times = np.array([0, 0.01, 0.02, 0.05, 0.9, 0.95, 1])
    put = {"strikes": [40], "maturity": 2, "rate": 0.12, "accuracy": "fast"}
    exercise = 2 * np.array(listed or times)
    share = {"model": {"type": "black_scholes", "spot": 38, "sigma": 0.2}, "policy": "regression"}
    expected = row(put | share | {"exercise": exercise}).fair_value.value
    paths = lognormal(2 * times, 100_000, 38, rate=0.12)
    request = put | {"model": {"type": "paths"}, "exercise": listed and exercise}
    assert_agrees(row(request, paths=PathSet(paths, times)).price, expected)


def test_exercise_dates_name_the_months_of_a_file():
    paths = read_path_set(tables.long(tables.prices(256), tables.MONTHS).to_csv().encode())
    request = {"model": {"type": "paths"}, "strikes": [85], "settings": {"train_steps": 5}}
    request |= {"valuation_date": "2027-01-01", "maturity": "2027-07-01"}
    result = roughstop.price(request | {"exercise": ["2027-03-01", "2027-06-01"]}, paths=paths)
    assert result.prices[0].exercise_times == pytest.approx(np.array([2, 5, 6]) / 6 * 181 / 365)
    assert "exercise_moved" in codes(result)
    with pytest.raises(roughstop.InvalidRequest, match=r"/exercise/0: .* the nearest are 0\.165"):
        roughstop.price(request | {"exercise": ["2027-03-15"]}, paths=paths)


def test_weights_give_margrabes_spread_option():
    times = np.linspace(0, 1, 5)
    paths = np.stack(
        [lognormal(times, 60_000, *each) for each in [(85, 0.4, 0.06, 1), (35, 0.3, 0.06, 2)]], 2
    )
    request = {"model": {"type": "paths", "weights": [1, -2]}, "payoff": "call", "strikes": [0]}
    request |= {"maturity": 1, "rate": 0.06, "accuracy": "fast"}
    priced, stored, _ = trained(request, paths)
    d = np.log(85 / 70) / 0.5 + 0.25
    assert_agrees(priced.european, 85 * stats.norm.cdf(d) - 70 * stats.norm.cdf(d - 0.5))
    assert_agrees(priced.price, priced.european.value)
    assert not roughstop.decide(stored, [[85, 35], [60, 40]]).exercise
    for weights in ([1], [0, 0]):
        with pytest.raises(roughstop.InvalidRequest, match="/model/weights"):
            roughstop.price(request | {"model": {"type": "paths", "weights": weights}}, paths=paths)
