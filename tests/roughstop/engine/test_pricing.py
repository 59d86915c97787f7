"""Reproducibility, the cache, tolerance, progress and cancellation."""

import math
import time

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import roughstop
from references import cases
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Noise, Stream
from tests.support.library import POLICIES, QUICK, SIGMAS, SMALL, MemoryStore, gap, row, with_policy


def numbers(result):
    return [each.model_dump(exclude={"cached"}) for each in result.prices]


@pytest.mark.parametrize(
    ("name", "policy"),
    [*(("electricity", each) for each in POLICIES), ("bergomi", "deep"), ("heston", "regression")],
)
def test_numbers_depend_on_neither_cache_nor_cores_nor_other_strikes(name, policy):
    request = with_policy(SMALL[name], policy) | {"strikes": [110, 100, 110]}
    cold = numbers(roughstop.price(request, threads=2))
    store = MemoryStore()
    assert numbers(roughstop.price(request | {"strikes": [100]}, store=store, threads=1)) == [
        cold[1]
    ]
    store.rows.clear()
    mixed = roughstop.price(request, store=store, threads=1)
    shared = policy == "regression"  # a new strike then needs only the stored fit
    assert [each.cached for each in mixed.prices] == [shared, True, shared]
    assert numbers(mixed) == cold
    again = roughstop.price(request, store=store)
    assert numbers(again) == cold
    assert (again.seconds.training, again.seconds.pricing) == (0, 0)


def test_more_strikes_than_one_group():
    strikes = list(range(50, 30, -1))
    rows = roughstop.price(cases.black_scholes(strikes=strikes, exercise_dates=3, **QUICK)).prices
    assert [each.strike for each in rows] == strikes
    assert np.all(np.diff([each.price.value for each in rows]) < 0)


def test_the_key_holds_all_that_determines_training_and_no_more():
    base = with_policy(SMALL["electricity"], "deep", train_steps=2, train_paths=256)

    def key(**changes):
        merged = {
            name: base.get(name, {}) | value if isinstance(value, dict) else value
            for name, value in changes.items()
        }
        return row(base | merged).policy_id

    same = [
        {},
        {"upper_bound": False},
        {"settings": {"price_paths": 99}},
        {"settings": {"tolerance": 1}},
        {"settings": {"width": 35}},
    ]
    assert len({key(**changes) for changes in same}) == 1
    fields = {
        "seed": 1,
        "N": 2,
        "rate": 0.04,
        "maturity": 2,
        "payoff": "call",
        "strikes": [99],
        "exercise_dates": 5,
        "accuracy": "standard",
    }
    overrides = {
        "width": 8,
        "hidden_layers": 1,
        "train_steps": 3,
        "train_paths": 257,
        "steps_per_date": 2,
        "randomization": "log_logistic",
    }
    keys = [key(), key(model={"autocorrelation": "matern"})]
    keys += [key(**{name: value}) for name, value in fields.items()]
    keys += [key(settings={name: value}) for name, value in overrides.items()]
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize(
    ("name", "rate", "tolerance"),
    [("electricity", 0.05, 0.001), ("bergomi", 0.1, 0.002), ("bergomi", 0, 0.002)],
)
def test_pricing_goes_on_until_the_tolerance_is_met(name, rate, tolerance):
    request = SMALL[name] | {"rate": rate, "upper_bound": False}
    assert row(with_policy(request, "regression")).price.stderr > tolerance
    refined = row(with_policy(request, "regression", tolerance=tolerance))
    assert tolerance / 3 < refined.price.stderr <= tolerance
    assert refined.upper is None


def test_a_tolerance_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr("roughstop.planning.cost.MAX_TOLERANCE_SECONDS", 0.05)
    result = roughstop.price(with_policy(SMALL["fbm"], "regression", tolerance=1e-9))
    assert [warning.code for warning in result.warnings] == ["tolerance_not_reached"]


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        (cases.black_scholes(sigma=2.5, payoff="call", exercise_dates=2, **QUICK), "heavy_tails"),
        (cases.electricity([50], exercise_dates=10, **QUICK), "rare_exercise"),
        (with_policy(SMALL["fbm"], "expected_signature"), "weak_policy"),
        (with_policy(SMALL["fbm"] | {"N": 1}, "linear"), "wide_bounds"),
    ],
)
def test_warnings(request_, code):
    assert code in [warning.code for warning in roughstop.price(request_).warnings]


def test_progress_rises_through_the_stages_to_one():
    seen = []
    roughstop.price(with_policy(SMALL["bergomi"], "deep"), progress=lambda *each: seen.append(each))
    stages, fractions = zip(*seen, strict=True)
    assert list(dict.fromkeys(stages)) == ["training", "european", "pricing"]
    assert sorted(fractions) == list(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(set(fractions)) > 30


def test_canceling_stops_training_and_puts_torchs_settings_back():
    deadline, usual = time.monotonic() + 1.5, torch.get_num_threads()
    torch.set_num_threads(3)
    request = with_policy(SMALL["electricity"] | {"strikes": [90, 100]}, "deep", train_steps=10**6)
    with pytest.raises(roughstop.Canceled):
        roughstop.price(request, canceled=lambda: time.monotonic() > deadline)
    assert torch.get_num_threads() == 3
    torch.set_num_threads(usual)
    assert torch.tensor(1e-40) * 1 > 0


def test_streams_are_distinct():
    cpu = torch.device("cpu")
    firsts = [
        Noise(seed, stream, chunk, cpu).normal(2).tolist()
        for seed in (0, 1, 2**32)
        for stream in Stream
        for chunk in range(20)
    ]
    assert len(set(map(tuple, firsts))) == len(firsts)


def test_merged_moments_are_those_of_the_whole_sample():
    x = 1e6 + torch.randn(2, 1000, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    total = None
    for part in x.split([1, 600, 399], 1):
        total = Moments.by_row({"a": part[:1], "b": part[1:]})[0].merge(total)
    difference = (x[0] - 2 * x[1]).numpy()
    found = total.estimate(a=1, b=-2)
    assert (found.value, found.error) == pytest.approx(
        (difference.mean(), difference.std(ddof=1) / math.sqrt(1000))
    )


MODELS = st.one_of(
    st.fixed_dictionaries(
        {
            "type": st.just("fbm"),
            "spot": st.just(100),
            "hurst": st.floats(0, 1),
            "sigma": st.floats(0, 50),
        }
    ),
    st.fixed_dictionaries(
        {
            "type": st.just("black_scholes"),
            "spot": st.just(100),
            "sigma": st.floats(0, 0.8),
            "dividend_yield": st.floats(-0.1, 0.2),
        }
    ),
    st.fixed_dictionaries(
        {
            "type": st.just("rough_electricity"),
            "spot": st.just(100),
            "alpha": st.floats(-0.49, 0.49),
            "lambda": st.floats(0.001, 100),
            "sigma": st.floats(0, 1),
        }
    ),
    st.fixed_dictionaries(
        {
            "type": st.just("rough_bergomi"),
            "spot": st.just(100),
            "hurst": st.floats(0.01, 0.99),
            "eta": st.floats(0, 2),
            "rho": st.floats(-1, -0.3),
            "xi": st.floats(0, 0.3),
        }
    ),
    st.fixed_dictionaries(
        {
            "type": st.just("rough_heston"),
            "spot": st.just(100),
            "hurst": st.floats(0.01, 0.5),
            "v0": st.floats(0.005, 0.3),
            "kappa": st.floats(0, 5),
            "theta": st.floats(0, 0.3),
            "sigma": st.floats(0, 1),
            "rho": st.floats(-0.95, 0.3),
        }
    ),
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    MODELS,
    st.sampled_from(["put", "call"]),
    st.floats(50, 200),
    st.floats(0.01, 3),
    st.floats(-0.05, 0.2),
    st.integers(1, 8),
)
def test_any_price_is_consistent(model, payoff, strike, maturity, rate, dates):
    request = {
        "model": model,
        "payoff": payoff,
        "strikes": [strike],
        "maturity": maturity,
        "rate": rate,
    }
    priced = row(request | QUICK | {"exercise_dates": dates})
    intrinsic = max((100 - strike) * (1 if payoff == "call" else -1), 0)
    noise = (
        SIGMAS * math.hypot(priced.price.stderr, priced.european.stderr, priced.upper.stderr) + 1e-4
    )
    held = priced.european.value + (priced.grid_bias.value if priced.grid_bias else 0.0)
    assert priced.grid_bounds.lower.value >= held - noise
    assert priced.fair_value.value >= priced.european.value - noise
    assert priced.grid_bounds.upper.value >= intrinsic - noise
    assert gap(priced) <= 0.01 * priced.price.value + 2 * noise + 0.01
    assert len(priced.exercise_probabilities) == dates + 1
    assert min(priced.exercise_probabilities) >= 0
    assert sum(priced.exercise_probabilities) == pytest.approx(1, abs=1e-12)
