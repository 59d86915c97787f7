"""Swing contracts, against published values and dynamic programming."""

import math

import numpy as np
import pytest

import roughstop
from references import cases
from references.swing_oracle import swing_value
from references.swings import REFERENCES, SPIKES, daily, power, rights
from roughstop.kernels.compiling import torch_forms
from roughstop.planning.parsing import parse_request
from tests.support.library import (
    SIGMAS,
    SMALL,
    MemoryStore,
    assert_agrees,
    assert_overlaps,
    codes,
    gap,
    row,
)

FAST = {"accuracy": "fast"}
SHORT = daily(power(50, 20, 0.25), "call", 50, 12, rate=0.03) | FAST
BOUND = SHORT | {"swing": {"per_date": [1, 4], "total": [20, 31]}}


def refusal(request):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        parse_request(request)
    return caught.value.errors[0]


@pytest.mark.parametrize("name", [name for name in REFERENCES if "year" not in name])
def test_the_bounds_hold_the_reference_value(name):
    request, value, slack = REFERENCES[name]
    priced = row(request | FAST)
    assert_overlaps(priced, value, slack=slack)
    assert gap(priced) < (0.005 if "spikes" in request["model"] else 0.001) * value
    assert_agrees(priced.fair_value, value, slack=slack)


def random_swing(rng):
    """With whole volumes, and limits that are seldom whole nominations."""
    dates, gap = int(rng.integers(2, 14)), int(rng.choice([1, 1, 2, 3]))
    least = int(rng.integers(2)) * (gap == 1)
    most = least + int(rng.integers(1, 4))
    low, high = sorted(rng.integers(least * dates, most * -(-dates // gap) + 1, 2).tolist())
    models = [
        {"type": "black_scholes", "spot": 50, "sigma": 0.4, "dividend_yield": 0.05},
        power(50, rng.uniform(2, 60), 0.4)
        | {"forward_curve": [{"time": 0, "value": 40}, {"time": 0.2, "value": 65}]},
        power(-10, rng.uniform(2, 60), 0.7, sinh_scale=30),
    ]
    model = models[rng.integers(3)]
    times = np.sort(rng.choice(np.arange(1, 90), dates - 1, replace=False)) / 365
    return FAST | {
        "model": model,
        "payoff": str(rng.choice(["put", "call"])),
        "strikes": [model["spot"] + rng.uniform(-8, 8)],
        "rate": rng.uniform(-0.02, 0.1),
        "maturity": 0.25,
        "exercise": [0.0, *times[1:], 0.25] if rng.random() < 0.5 else [*times, 0.25],
        "swing": {"per_date": [least, most], "total": [low, max(high, 1)], "min_gap": gap},
    }


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_hold_the_value_of_any_nominations(seed):
    request = random_swing(np.random.default_rng(seed))
    priced, value, terms = row(request), swing_value(request, 1), request["swing"]
    size = terms["total"][1] * 10  # what a contract of this volume is typically worth
    assert_overlaps(priced, value, slack=5e-5 * size)
    assert gap(priced) < 1e-3 * size
    volumes, (low, high) = priced.expected_volumes, terms["total"]
    assert len(volumes) == len(priced.exercise_times) == len(request["exercise"])
    assert terms["per_date"][0] <= min(volumes) <= max(volumes) <= terms["per_date"][1]
    assert low - 1e-4 <= sum(volumes) <= high + 1e-4
    assert (priced.exercise_probabilities, priced.implied_volatility) == ([], None)


@pytest.mark.parametrize("name", SMALL)
def test_one_right_is_the_plain_option(name):
    request = SMALL[name] | {"policy": "regression"}
    if request.get("payoff") == "identity":
        request |= {"payoff": "call", "strikes": [0.2]}
    plain, swing = row(request), row(request | {"swing": rights(1)})
    assert_agrees(swing.fair_value, plain.fair_value)
    assert_agrees(swing.delta, plain.delta, slack=0.01)
    assert gap(swing) < 0.01 * swing.price.value


def test_the_papers_rough_parameters_are_bracketed_tightly():
    priced = row(cases.electricity([100]) | FAST | {"swing": rights(10), "policy": "regression"})
    assert gap(priced) < 0.002 * priced.price.value


@pytest.mark.parametrize(("sigma", "mean"), [(0.0, 0.3), (0.25, 0.49)])
def test_spikes_alone_and_large_ones_are_bracketed_tightly(sigma, mean):
    model = power(50, 20, sigma, spikes={"intensity": 40, "mean": mean, "decay": 200})
    priced = row(daily(model, "call", 50, 20, swing=rights(5)) | FAST)
    noise = SIGMAS * math.sqrt(priced.upper.stderr**2 - priced.price.stderr**2)
    assert gap(priced) < 0.005 * priced.price.value + noise < 0.03 * priced.price.value


def test_without_a_total_it_is_a_strip_of_europeans():
    model = power(50, 20, 0.25, alpha=-0.3, spikes=SPIKES, sinh_scale=30)
    request = daily(model, "call", 55, 6, rate=0.03) | FAST
    each = [{"strike": 55, "maturity": time, "quantity": 3} for time in request["exercise"]]
    book = {"model": model, "payoff": "call", "rate": 0.03, "exercise": "european", "options": each}
    strip = roughstop.price(book, threads=1).totals.fair_value
    assert_agrees(row(request | {"swing": {"per_date": [0, 3]}}).price, strip)


def test_the_intrinsic_value_takes_the_dearest_days():
    forwards = [40, 70, 55, 62, 48]
    curve = [{"time": day / 365, "value": value} for day, value in enumerate(forwards, 1)]
    request = daily(power(50, 20, 0.25, forward_curve=curve), "call", 60, 5, rate=0.5) | FAST
    priced = row(request | {"swing": {"per_date": [1, 4], "total": [12.5, 20]}})
    margins = (np.array(forwards) - 60) * np.exp(-0.5 * np.arange(1, 6) / 365)
    assert priced.european.value == pytest.approx(margins @ [1, 4, 2.5, 4, 1])
    assert priced.early_exercise_premium == pytest.approx(
        priced.price.value - priced.european.value
    )


@pytest.mark.parametrize(("sigma", "per_date"), [(0.0, [0, 2]), (0.3, [2, 2])])
def test_without_volatility_or_without_a_choice_the_fixed_plan_is_the_rule(sigma, per_date):
    request = daily(power(50, 20, sigma), "put", 53, 4) | FAST
    priced = row(request | {"swing": {"per_date": per_date, "total": [0, 8]}})
    assert (priced.rule, priced.price.stderr, priced.expected_volumes) == ("hold", 0, [2] * 4)
    assert priced.price.value == pytest.approx(24)
    assert_agrees(priced.upper, 24)


def test_the_greeks_are_those_of_dynamic_programming():
    curve = [{"time": 0, "value": 48}, {"time": 12 / 365, "value": 53}, {"time": 1, "value": 9}]
    model = BOUND["model"] | {"forward_curve": curve}
    request = BOUND | {"model": model, "greeks": True}

    def value(shifts=(0, 0), years=0.0, **changes):
        points = [
            p | {"value": p["value"] + s, "time": p["time"] - years}
            for p, s in zip(curve, shifts, strict=False)
        ]
        moved = model | {"forward_curve": points, "sigma": changes.pop("sigma", 0.25)}
        times = [max(time - years, 0) for time in request["exercise"]]
        return swing_value(request | {"model": moved, "exercise": times} | changes, 1)

    greeks, up, down = row(request).greeks, value((1, 1)), value((-1, -1))
    assert_agrees(greeks.delta, (up - down) / 2, slack=0.05)
    assert_agrees(greeks.gamma, up + down - 2 * value(), slack=0.02)
    assert_agrees(greeks.vega, (value(sigma=0.26) - value(sigma=0.24)) / 0.02)
    assert_agrees(greeks.rho, (value(rate=0.04) - value(rate=0.02)) / 0.02)
    assert_agrees(greeks.theta, 365 * (value(years=1 / 365) - value()), slack=3)
    assert_agrees(greeks.curve[0], (value((1, 0)) - value((-1, 0))) / 2, slack=0.05)
    assert greeks.curve[2].value == 0
    assert math.fsum(each.value for each in greeks.curve) == pytest.approx(greeks.delta.value)


@pytest.mark.parametrize("swing", [rights(2), None], ids=["swing", "option"])
def test_under_spikes_theta_is_the_change_over_a_day_before_delivery(swing):
    # A path needs room for 21 jumps over 21 days, and for 20 over 20.
    model = power(50, 50, 0.3, spikes={"intensity": 30, "mean": 0.3, "decay": 150})

    def priced(first, greeks):
        times = [day / 365 for day in range(first, first + 4)]
        terms = {"exercise": times, "maturity": times[-1], "swing": swing, "greeks": greeks}
        return row(daily(model, "call", 50, 4, upper_bound=False) | terms | FAST)

    today, tomorrow = priced(18, True), priced(17, False).price
    change = tomorrow.value - today.price.value
    assert abs(today.greeks.theta.value / 365 - change) < SIGMAS * math.hypot(
        today.price.stderr, tomorrow.stderr
    )


def test_a_swing_that_ends_within_a_day_has_a_theta():
    request = BOUND | {"maturity": 0.002, "exercise": [0.001, 0.002], "strikes": [49]}
    priced = row(request | {"swing": {"per_date": [0, 2], "total": [0, 3]}, "greeks": True})
    assert_agrees(
        priced.greeks.theta,
        365 * (3 - priced.fair_value.value),
        slack=365 * 4 * priced.price.stderr,
    )


def markov_paths(count, days, seed):
    rng, kept, Z = np.random.default_rng(seed), math.exp(-20 / 365), np.zeros((count, days + 1))
    for day in range(days):
        Z[:, day + 1] = kept * Z[:, day] + 0.25 * math.sqrt(1 - kept**2) * rng.standard_normal(
            count
        )
    return 50 * np.exp(Z - 0.25**2 * (1 - kept ** (2 * np.arange(days + 1))) / 2)


def test_own_paths_get_a_lower_bound():
    request = SHORT | {"swing": rights(4)}
    priced = row(request | {"model": {"type": "paths"}}, paths=markov_paths(100_000, 12, 0))
    assert_agrees(priced.price, swing_value(request, 1))
    assert (priced.upper, priced.fair_value, priced.delta) == (None, None, None)
    assert_agrees(priced.european, 0.0)


def test_a_row_depends_neither_on_its_neighbours_nor_on_the_threads_nor_on_the_store():
    store, alone = MemoryStore(), row(BOUND)
    both = roughstop.price(BOUND | {"strikes": [45, 50]}, threads=2, store=store)
    assert both.prices[1] == alone
    assert row(BOUND, store=store) == alone.model_copy(update={"cached": True})
    more = BOUND | {"settings": {"price_paths": 512}}
    assert row(more, store=store) == row(more).model_copy(update={"cached": True})


def test_a_book_of_swings_has_totals():
    options = [{"strike": 50, "quantity": 2}, {"strike": 52, "payoff": "put", "quantity": -1}]
    result = roughstop.price(BOUND | {"strikes": None, "options": options}, threads=1)
    first, second = (each.fair_value.value for each in result.prices)
    assert first == row(BOUND).fair_value.value
    assert result.totals.fair_value.value == pytest.approx(2 * first - second)


def test_a_tolerance_is_met():
    priced = row(BOUND | {"settings": {"tolerance": 0.002}})
    assert 0.001 < priced.price.stderr <= 0.002


@pytest.mark.parametrize("name", ["electricity", "spiky"])
def test_the_torch_forms_agree_with_the_kernels(name):
    request = SMALL[name] | {"swing": {"per_date": [0, 2], "total": [1, 5], "min_gap": 2}}
    store, request = MemoryStore(), request | {"policy": "regression"}
    compiled = row(request, store=store)
    store.rows.clear()
    with torch_forms():
        again, refitted = row(request, store=store), row(request)
    for bound in ("price", "upper"):
        assert getattr(again, bound).value == pytest.approx(
            getattr(compiled, bound).value, rel=1e-4
        )
    assert abs(refitted.price.value - compiled.price.value) < SIGMAS * compiled.price.stderr + gap(
        compiled
    )


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"policy": "deep"}, "/policy", "must be regression"),
        ({"policy": "linear"}, "/policy", "signature"),
        ({"exercise": "american"}, "/exercise", "cannot be american"),
        ({"payoff": "identity", "strikes": None}, "/payoff", "'put' or 'call'"),
        ({"swing": {"per_date": [0, 2], "total": [25, 30]}}, "/swing/total/0", "make 24. Lower it"),
        ({"swing": {"per_date": [2, 3], "total": [0, 23]}}, "/swing/total/1", "make 24. Raise it"),
        (
            {"swing": rights(9, 3) | {"total": [5, 9]}},
            "/swing/total/0",
            "the 4 exercise dates that min_gap",
        ),
        ({"swing": {"per_date": [1, 2], "min_gap": 2}}, "/swing/min_gap", "must be 1"),
        ({"swing": {"per_date": [3, 2]}}, "/swing/per_date", "least volume first"),
        ({"swing": {"per_date": [-1, 2]}}, "/swing/per_date/0", "not negative"),
        ({"swing": {"per_date": 6}}, "/swing/per_date", "two volumes"),
        ({"swing": {"total": [0, 0]}}, "/swing/total", "no volume"),
        ({"swing": {"gap": 2}}, "/swing/gap", "min_gap"),
        (
            {"exercise": None, "exercise_dates": 2500, "swing": {"total": [700.5, 1200.25]}},
            "/swing",
            "a multiple of 1",
        ),
        (
            {"exercise": None, "exercise_dates": 2500, "swing": rights(2, 900)},
            "/swing",
            "lower min_gap",
        ),
    ],
)
def test_what_cannot_be_priced_is_refused_with_a_remedy(change, pointer, words):
    fault = refusal(BOUND | change)
    assert fault.pointer == pointer
    assert words in fault.detail


def test_a_completed_request_can_be_posted_again():
    filled = parse_request(BOUND).to_json()
    assert (filled["policy"], filled["swing"]["min_gap"]) == ("regression", 1)
    assert parse_request(filled).to_json() == filled


def test_a_forward_curves_delta_is_explained():
    result = roughstop.price(SHORT | {"policy": "regression"}, threads=1)
    assert "moves the whole forward curve" in result.notes[0]
    assert not codes(result)
    assert not roughstop.price(SMALL["fbm"] | {"policy": "regression"}, threads=1).notes


def test_a_daily_curve_that_ends_too_soon_is_reported():
    curve = [{"time": day / 365, "value": 50 + day % 7} for day in range(70)]
    request = {
        "model": SHORT["model"] | {"forward_curve": curve},
        "strikes": [50],
        "exercise": "european",
    }
    assert codes(roughstop.price(request | {"maturity": 69 / 365})) == []
    assert codes(roughstop.price(request | {"maturity": 0.5})) == ["curve_ended"]
