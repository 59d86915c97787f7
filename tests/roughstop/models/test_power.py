"""Spikes and the sinh, against simulation by other code and against quadrature."""

import math

import numpy as np
import pytest
from scipy import stats

import roughstop
from references.following import fresh_paths
from references.histories import spikes_at
from references.swings import SPIKES, daily, power
from roughstop.models.power.spikes import Arrivals
from roughstop.planning.parsing import parse_request
from roughstop.schema.power import Spikes
from tests.support.library import (
    POLICIES,
    QUICK,
    SIGMAS,
    MemoryStore,
    assert_agrees,
    assert_overlaps,
    codes,
    draw,
    gap,
    in_money,
    mean_of,
    model_of,
    row,
    with_policy,
)

FORMS = {
    "spikes": {"spikes": SPIKES},
    "sinh": {"sinh_scale": 30},
    "both": {"spikes": SPIKES | {"intensity": 200, "mean": 0.1}, "sinh_scale": 30},
}


def estimate(sample):
    return roughstop.Estimate(value=sample.mean(), stderr=sample.std() / math.sqrt(len(sample)))


@pytest.mark.parametrize("form", FORMS)
def test_the_mean_is_the_forward_curve(form):
    values = [20, 90, 35] if form == "spikes" else [-40, 0, 35]
    curve = [
        {"time": time, "value": value}
        for time, value in zip([0.01, 0.05, 0.3], values, strict=True)
    ]
    model = power(50, 20, 0.3, alpha=-0.3, forward_curve=curve, **FORMS[form])
    request = {"model": model, "strikes": [50], "maturity": 0.3, "exercise": [0.01, 0.05]}
    simulator = model_of(request | {"settings": {"steps_per_date": 2}})
    prices = in_money(simulator, draw(simulator, 50_000)[0].on_dates)
    assert prices[0].tolist() == pytest.approx([50] * 50_000, rel=1e-6)
    for sample, value in zip(prices[1:], values, strict=True):
        assert_agrees(mean_of(sample), value)


@pytest.mark.parametrize("spikes", [SPIKES, {"intensity": 900, "mean": 0.02, "decay": 30}])
def test_spikes_have_their_exact_law_however_long_a_step_is(spikes):
    request = {"model": power(1, 1, 0, spikes=spikes, forward_curve=None), "strikes": [1]}
    simulator = model_of(request | {"maturity": 0.4, "exercise": [0.39]})
    ours = draw(simulator, 8000)[0].underlying.double().log().numpy()
    rng, times = np.random.default_rng(0), np.array([0.39, 0.4])
    theirs = np.array([spikes_at(spikes, times, rng) for _ in range(8000)]).T
    for a, b in ((ours[2], theirs[1]), (ours[2] - ours[1], theirs[1] - theirs[0])):
        assert stats.ks_2samp(a.round(3), b.round(3)).pvalue > 1e-4


def test_the_lattice_of_a_stationary_spike_is_a_gamma_law():
    values, chances = Arrivals(Spikes(intensity=30, mean=0.4, decay=50), 2.0).lattice
    for strike in (0.05, 0.3, 2.0):
        exact = stats.gamma(0.6, scale=0.4).expect(
            lambda w, k=strike: math.exp(k) - math.exp(w), ub=strike
        )
        assert chances @ np.maximum(math.exp(strike) - np.exp(values), 0) == pytest.approx(
            exact, abs=3e-6 * math.exp(strike)
        )


@pytest.mark.parametrize("form", FORMS)
def test_europeans_are_those_of_another_simulation(form):
    request = daily(power(50, 20, 0.3, alpha=-0.2, **FORMS[form]), "call", 60, 9)
    paths = fresh_paths(request | {"exercise": [9 / 365]}, 40_000, 0)
    prices = paths[:, 1] if paths.ndim == 2 else paths[:, 1, 0]
    held = request | {"exercise": "european"}
    assert_agrees(row(held).european, estimate(np.maximum(prices - 60, 0)))
    assert_agrees(row(held | {"payoff": "put"}).european, estimate(np.maximum(60 - prices, 0)))
    polynomial = {"payoff": "polynomial", "strikes": None, "polynomial": {"terminal": [3, -2]}}
    assert row(held | polynomial).european.value == pytest.approx(-97)
    if form != "spikes":
        squares = polynomial | {"polynomial": {"terminal": [0, 0, 1]}}
        assert_agrees(row(held | squares).european, estimate(prices**2))


@pytest.mark.parametrize("curve", [None, [{"time": 0, "value": -8}]])
def test_under_a_sinh_the_spot_moves_every_forward_by_as_much(curve):
    def priced(shift):
        points = curve and [curve[0] | {"value": -8 + shift}]
        model = power(shift, 20, 0.5, forward_curve=points, **FORMS["both"])
        return row(daily(model, "put", 0, 5) | {"exercise": "european", "greeks": True})

    slope = (priced(0.01).price.value - priced(-0.01).price.value) / 0.02
    assert priced(0).delta.value == pytest.approx(slope, rel=1e-4)
    assert priced(0).greeks.delta.value == pytest.approx(slope, rel=1e-4)


def test_a_wide_sinh_is_bacheliers_model():
    model = power(-3, 20, 2e-5, sinh_scale=1e6)
    deviation = 20 * math.sqrt(-math.expm1(-40 * 10 / 365))
    priced = row(daily(model, "call", -3, 10) | QUICK)
    assert priced.european.value == pytest.approx(deviation / math.sqrt(2 * math.pi), rel=1e-5)
    assert gap(priced) < 0.002 * priced.price.value


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_brackets_the_spiky_call(policy):
    request = daily(power(50, 20, 0.25, spikes=SPIKES), "call", 50, 60, rate=0.03, accuracy="fast")
    priced = row(with_policy(request, policy))
    assert_overlaps(priced, 22.98, slack=0.023)  # by dynamic programming
    assert priced.upper.value - SIGMAS * priced.upper.stderr < 1.005 * 22.98
    assert priced.price.value > {"deep": 0.98, "regression": 0.99}.get(policy, 0.8) * 22.98


def test_vega_is_precise_where_the_state_lies_on_a_line():
    request = daily(power(50, 20, 0.25), "call", 50, 20) | QUICK
    up, down = (row(request | {"model": power(50, 20, s)}).fair_value.value for s in (0.26, 0.24))
    vega = row(request | {"greeks": True}).greeks.vega
    assert_agrees(vega, (up - down) / 0.02)
    assert vega.stderr < 0.02 * vega.value


def test_an_infinite_variance_is_reported():
    def warned(mean, **contract):
        request = daily(power(50, 20, 0.25, spikes=SPIKES | {"mean": mean}), "put", 50, 2) | QUICK
        return codes(roughstop.price(request | contract, threads=1))

    assert (warned(0.49), warned(0.5)) == ([], ["heavy_tails"])
    square = {"payoff": "polynomial", "strikes": None, "polynomial": {"terminal": [0, 0, 1]}}
    assert "heavy_tails" in warned(0.3, **square)


@pytest.mark.parametrize(
    ("model", "contract", "pointer", "words"),
    [
        ({"spot": -5}, {}, "/model/spot", "sinh_scale"),
        (
            {"forward_curve": [{"time": 1, "value": 0}]},
            {},
            "/model/forward_curve/0/value",
            "sinh_scale",
        ),
        ({}, {"strikes": [-1]}, "/strikes/0", "sinh_scale"),
        ({"sinh_scale": 0}, {}, "/model/sinh_scale", "must be a number"),
        ({"spikes": SPIKES | {"mean": 40}}, {}, "/model/spikes/mean", "not in money"),
        ({"spikes": SPIKES | {"mean": 1}}, {}, "/model/spikes/mean", "log units"),
        ({"spikes": {"intensity": 1, "mean": 0.1}}, {}, "/model/spikes/decay", "is required"),
        ({"spikes": SPIKES | {"decay": 0.3}}, {"maturity": 30}, "/model/spikes", "per year"),
        ({"spikes": SPIKES | {"intensity": 5000}}, {}, "/model/spikes/intensity", "2,000"),
        (
            {"spikes": SPIKES},
            {"payoff": "polynomial", "strikes": None, "polynomial": {"running": [0, 0, 0, 0, 1]}},
            "/polynomial/running",
            "no finite mean",
        ),
    ],
)
def test_bad_parameters_are_refused_with_a_remedy(model, contract, pointer, words):
    request = {"model": power(50, 20, 0.25) | model, "strikes": [50], "maturity": 1} | contract
    with pytest.raises(roughstop.InvalidRequest) as caught:
        parse_request(request)
    assert caught.value.errors[0].pointer == pointer
    assert words in caught.value.errors[0].detail


def test_a_decision_takes_the_spikes_or_reads_them_off_the_prices():
    store = MemoryStore()
    request = daily(power(50, 20, 0.25, spikes=SPIKES), "call", 50, 20) | QUICK
    priced = row(request, store=store)
    policy = store.policies[priced.policy_id]
    with pytest.raises(roughstop.InvalidRequest, match=r"a price, or .*\[price, Y\]"):
        roughstop.decide(policy, [[50, 0, 0]])
    assert [roughstop.decide(policy, [50, each]).exercise for each in (57, 70)] == [False, True]
    with pytest.raises(roughstop.InvalidRequest, match="starts without a spike"):
        roughstop.decide(policy, [[50, 0.1], [70, 0]])
    # A spike will pass sooner than a rise of the same size.
    assert roughstop.decide(policy, [[50, 0], [66, 0.28]]).exercise
    assert not roughstop.decide(policy, [[50, 0], [57, 0]]).exercise
