"""Exported paths have their model's law, and price as the model does."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import roughstop
from roughstop import InvalidRequest

RATE = 0.05
SHARE = {"spot": 80, "dividend_yield": 0.01, "dividends": [{"time": 0.4, "amount": 2}]}
MODELS = {
    "black_scholes": SHARE | {"sigma": 0.3},
    "rough_bergomi": SHARE | {"hurst": 0.1, "eta": 1.5, "rho": -0.7, "xi": 0.06},
    "rough_heston": SHARE | {"hurst": 0.2, "kappa": 0.3, "sigma": 0.3, "rho": -0.7, "xi": 0.06},
    "rough_electricity": {"spot": 80, "alpha": -0.4, "lambda": 0.02, "sigma": 0.2},
    "fbm": {"spot": 80, "hurst": 0.3, "sigma": 10},
}


def market(name, **fields):
    model = {"type": name} | MODELS[name]
    return {"model": model, "rate": RATE, "maturity": 1.0, "exercise_dates": 4} | fields


def stderr(values):
    return values.std(axis=0) / math.sqrt(len(values))


@pytest.mark.parametrize("name", ["black_scholes", "rough_bergomi", "rough_heston"])
def test_a_share_has_its_forward_at_every_point(name):
    found = roughstop.simulate(market(name), 40_000)
    times = np.array(found.times)
    assert (found.values.shape, found.times) == ((40_000, 5), [0, 0.25, 0.5, 0.75, 1])
    forwards = (80 - 2 * math.exp(-0.04 * 0.4) * (times > 0.4)) * np.exp(0.04 * times)
    assert (abs(found.values.mean(0) - forwards) <= 4 * stderr(found.values)).all()
    assert any("keep its bias" in each for each in found.notes) == (name != "black_scholes")


def test_lognormal_paths_at_uneven_dates_give_the_closed_form():
    request = {"model": {"type": "black_scholes", "spot": 80, "sigma": 0.3}, "rate": RATE}
    request |= {"valuation_date": "2027-01-04", "maturity": "2028-01-04"}
    found = roughstop.simulate(request | {"exercise": ["2027-02-03", "2028-01-04"]}, 50_000)
    assert found.times == pytest.approx([0, 30 / 365, 1])
    for time, spots in zip(found.times[1:], found.values.T[1:], strict=True):
        forward, deviation = 80 * math.exp(RATE * time), 0.3 * math.sqrt(time)
        high = math.log(forward / 85) / deviation + deviation / 2
        exact = forward * norm.cdf(high) - 85 * norm.cdf(high - deviation)
        calls = (spots - 85).clip(min=0)
        assert calls.mean() == pytest.approx(exact, abs=4 * stderr(calls))


@pytest.mark.parametrize("name", MODELS)
def test_the_paths_price_as_their_model_does(name):
    """A small set would not show that a policy beats holding, and would give the European."""
    request = market(name, payoff="put", strikes=[82], policy="regression", accuracy="fast")
    (exact,) = roughstop.price(request).prices
    found = roughstop.simulate(request | {"accuracy": "standard"}, 400_000)
    own = {k: v for k, v in request.items() if k != "exercise_dates"}
    (row,) = roughstop.price(own | {"model": {"type": "paths"}}, paths=found).prices
    for ours, theirs in ((row.european, exact.european), (row.price, exact.fair_value)):
        error = math.hypot(ours.stderr, theirs.stderr)
        assert ours.value == pytest.approx(theirs.value, abs=4 * error)


def test_the_seed_alone_sets_the_paths():
    request = market("rough_bergomi", accuracy="fast")
    one, two = (roughstop.simulate(request, 20_000, threads=n).values for n in (1, 2))
    assert (one == two).all()
    assert len(np.unique(one, axis=0)) == len(one)
    other = roughstop.simulate(request | {"seed": 1}, 20_000).values
    assert abs(np.corrcoef(one[:, -1], other[:, -1])[0, 1]) < 4 / math.sqrt(20_000)


def test_a_calibration_or_a_request_with_any_contract_will_do():
    plain = market("black_scholes", exercise_dates=None)
    expected = roughstop.simulate(plain, 16).values
    assert expected.shape == (16, 51)
    american = plain | {"exercise": "american", "payoff": "call", "strikes": [1, 2]}
    fitted = {"market": {name: plain[name] for name in ("model", "rate")}, "fit": {}}
    fitted |= {"exercise": "american", "maturity": 1.0}
    for request in (american, roughstop.PriceRequest(**american), fitted):
        assert (roughstop.simulate(request, 16).values == expected).all()


@pytest.mark.parametrize(
    ("fields", "paths", "words"),
    [
        ({}, 15, "from 16 to 13,421,772, with 5 points"),
        ({}, 1e4, "must be a whole number"),
        ({"exercise_dates": 1000}, 70_000, "to 67,041, with 1,001 points"),
        ({"model": {"type": "paths"}}, 16, "must be a model to simulate"),
        ({"maturity": None}, 16, "/maturity"),
        ({"sede": 1}, 16, "/sede: unknown field"),
    ],
)
def test_bad_input_is_refused(fields, paths, words):
    with pytest.raises(InvalidRequest, match=words):
        roughstop.simulate(market("black_scholes") | fields, paths)
