"""Fitting the power model to made-up histories. benchmarks/history_recovery.py has many more."""

import math
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.special import gamma, kv

import roughstop
from references.histories import WEEK, as_history, flattened, prices, rough_process
from roughstop.calibration.plan import plan_calibration
from roughstop.history.likelihood import Likelihood, PowerParameters
from roughstop.kernels.filtering import jump_posterior
from roughstop.schema.power import Spikes
from tests.support.library import SIGMAS, codes, row

ROUGH = {"alpha": -0.25, "lambda": 30, "sigma": 0.3}
CALM = {"type": "rough_electricity", "spikes": {"intensity": 0}}


def fitted(history, model=None, **more):
    request = {"model": {"type": "rough_electricity"} | (model or {}), "history": history}
    return roughstop.calibrate(request | more, threads=1)


def assert_recovered(result, truth):
    found = flattened(result.market["model"])
    assert set(result.fit.stderr) == set(flattened(truth)) - {"spikes"}
    for name, stderr in result.fit.stderr.items():
        assert abs(found[name] - flattened(truth)[name]) < SIGMAS * stderr, name


def test_without_spikes_the_filter_gives_the_normal_density():
    values = prices(ROUGH, 90, 0)
    history = [each for index, each in enumerate(as_history(values)) if index % 9 != 4]
    series = plan_calibration({"model": CALM, "history": history}).series
    likelihood, logs = Likelihood(series), np.log(series.prices)
    x = 200 * np.arange(1, 90) / 365
    correlations = toeplitz(np.append(1, 2**0.7 / gamma(0.3) * x**0.3 * kv(0.3, x)))
    seen, weekdays = series.steps - series.steps[0], np.eye(7)[series.steps % 7]
    vague = weekdays @ likelihood.prior @ weekdays.T / stats.gmean(series.prices) ** 2
    law = stats.multivariate_normal(cov=0.09 * correlations[np.ix_(seen, seen)] + vague)
    exact = law.logpdf(logs - weekdays @ (logs @ weekdays / weekdays.sum(0))) - logs.sum()
    assert likelihood(PowerParameters(-0.2, 200, 0.3)) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("error", [-3.0, 0.0, 0.2, 1.0, 9.0])
def test_a_jumps_posterior_is_that_of_quadrature(error):
    probabilities = np.array([0.02, 0.05])
    sizes = np.array([0.1, 0.6])
    jumps = np.linspace(0, 12, 600_001)
    weights = (
        (probabilities / sizes)
        @ np.exp(-jumps / sizes[:, None])
        * stats.norm.pdf(error - jumps, 0, 0.1)
    )
    total, first, second = (np.trapezoid(weights * jumps**power, jumps) for power in range(3))
    total += 0.93 * stats.norm.pdf(error, 0, 0.1)
    expected = math.log(total), first / total, second / total - (first / total) ** 2
    assert jump_posterior(error, 0.1, probabilities, sizes) == pytest.approx(
        expected, rel=1e-3, abs=1e-8
    )


def test_three_years_give_the_parameters_the_pattern_and_a_market():
    result = fitted(as_history(values := prices(ROUGH, 1095, 1)))
    assert_recovered(result, ROUGH)
    assert result.fit.stderr["alpha"] < 0.04
    assert codes(result) == ["curve_from_history", "rate_assumed"]
    assert np.log(result.fit.weekdays) - np.log(result.fit.weekdays).mean() == pytest.approx(
        WEEK, abs=0.04
    )
    assert np.mean(np.array(result.fit.months)[[11, 0]]) > 1.1 * np.mean(result.fit.months[5:7])
    near = [each for each in result.fit.variogram if each.lag < 10 / 365]
    assert [each.data for each in near] == pytest.approx([each.model for each in near], rel=0.15)

    market, curve = result.market, result.market["model"]["forward_curve"]
    assert (market["valuation_date"], market["model"]["spot"]) == ("2026-12-30", values[-1])
    assert np.mean([each["value"] for each in curve]) == pytest.approx(values.mean(), rel=0.02)
    sunday = next(each for each in curve[1:] if date.fromisoformat(each["time"]).weekday() == 6)
    forward = {"payoff": "identity", "maturity": sunday["time"], "exercise": "european"}
    assert row(market | forward).european.value == pytest.approx(sunday["value"])


def test_spikes_are_found():
    truth = ROUGH | {"spikes": {"intensity": 15, "mean": 0.6, "decay": 150}}
    assert_recovered(fitted(as_history(prices(truth, 700, 2))), truth)


def test_a_spike_in_the_first_week_is_as_likely_as_a_later_one():
    parameters, days = (
        PowerParameters(-0.25, 30, 0.3, Spikes(intensity=10, mean=0.4, decay=150)),
        np.arange(300),
    )

    def likelihood(day):
        spike = 2 * np.exp(-150 * (days - day).clip(min=0) / 365) * (days >= day)
        history = as_history(prices(ROUGH, 300, 2) * np.exp(spike))
        return Likelihood(plan_calibration({"model": CALM, "history": history}).series)(parameters)

    assert likelihood(3) == pytest.approx(likelihood(150), abs=4)


def test_negative_days_bring_a_sinh():
    truth = ROUGH | {"sigma": 0.6, "sinh_scale": 40}
    values = prices(truth, 700, 3, level=25)
    assert values.min() < 0
    result = fitted(as_history(values), CALM)
    assert_recovered(result, truth)
    assert result.fit.stderr["sinh_scale"] < 10


def test_what_is_given_is_held():
    curve = [{"time": "2025-01-01", "value": -3.0}]
    held = {"alpha": -0.1, "spot": 7.0, "forward_curve": curve, "curve_shape": "steps"}
    spikes = {"spikes": {"decay": 80.0}}
    result = fitted(as_history(prices(ROUGH, 120, 4)), held | spikes, rate=0.03)
    model = result.market["model"]
    assert held.items() <= model.items()
    assert (model["spikes"]["decay"], result.market["rate"]) == (80, 0.03)
    assert result.fit.fitted == ["lambda", "sigma", "spikes.intensity", "spikes.mean", "sinh_scale"]
    assert not {"curve_from_history", "rate_assumed"} & set(codes(result))


def test_every_parameter_may_be_held():
    result = fitted(as_history(prices(ROUGH, 60, 4)), CALM | ROUGH | {"sinh_scale": 5})
    assert (result.fit.stderr, result.market["model"]["lambda"]) == ({}, 30)


def test_working_days_in_any_order_up_to_a_valuation():
    history = [
        each for day, each in enumerate(as_history(prices(ROUGH, 500, 5, season=0))) if day % 7 < 5
    ]
    result = fitted(history[::-1], CALM, valuation_date="2025-04-06")
    assert_recovered(result, ROUGH)
    assert result.market["model"]["spot"] == next(
        p["value"] for p in history if p["time"] == "2025-04-04"
    )
    assert result.market["model"]["forward_curve"][0]["time"] == "2025-04-06"
    assert "later_prices" in codes(result)
    assert "Weekdays that the history lacks" in result.warnings[0].detail


def test_hours_get_a_daily_shape():
    truth, hours = {"alpha": -0.1, "lambda": 900, "sigma": 0.2}, np.arange(24 * 42)
    x = rough_process(truth, hours / 8760, np.random.default_rng(6)) + 0.4 * (hours % 24 == 18)
    start = datetime.fromisoformat("2027-01-04")
    history = [
        {"time": start + timedelta(hours=int(h)), "value": 50 * math.exp(x[h])} for h in hours
    ]
    result = fitted(history, CALM)
    assert_recovered(result, truth)
    curve = result.market["model"]["forward_curve"]
    evenings = np.mean([each["value"] for each in curve if "T18" in each["time"]])
    assert evenings / np.mean(
        [each["value"] for each in curve if "T03" in each["time"]]
    ) == pytest.approx(1.49, rel=0.1)


def test_times_may_be_years():
    values = prices(ROUGH, 100, 7)
    dated, plain = (
        fitted(history, CALM)
        for history in (
            as_history(values),
            [{"time": (d - 99) / 365, "value": x} for d, x in enumerate(values)],
        )
    )
    assert plain.market["model"]["alpha"] == pytest.approx(dated.market["model"]["alpha"], abs=1e-3)
    assert plain.market["valuation_date"] is None
    assert plain.market["model"]["forward_curve"][2]["time"] == pytest.approx(2 / 365)


def test_a_slow_reversion_is_reported_as_unknown():
    slow = {"alpha": -0.1, "lambda": 0.3, "sigma": 1.0}
    assert "undetermined_parameter" in codes(fitted(as_history(prices(slow, 300, 8)), CALM))


HISTORY = as_history(prices(ROUGH, 60, 9))
MINUTES = [{"time": f"2027-01-04T10:{minute:02}", "value": minute} for minute in range(60)]


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"history": HISTORY[:40]}, "/history", "needs 56"),
        ({"valuation_date": "2024-01-20"}, "/history", "20 prices up to valuation_date"),
        ({"history": [*HISTORY, HISTORY[3]]}, "/history/60/time", "entry 3"),
        ({"history": [*HISTORY, {"time": 0.5, "value": 1}]}, "/history/60/time", "all dates"),
        ({"history": [*HISTORY, {"time": "2399-01-01", "value": 1}]}, "/history", "100,000"),
        ({"history": [each | {"value": 5} for each in HISTORY]}, "/history", "hardly moves"),
        ({"history": MINUTES}, "/history", "average them"),
        ({"history": None}, "/history", "is required"),
        ({"history": None, "quotes": []}, "/model/type", "fitted to a history"),
        ({"model": {"type": "rough_bergomi"}}, "/model/type", "rough_electricity"),
        ({"model": CALM | {"lamda": 3}}, "/model/lamda", "'lambda'"),
        ({"model": CALM | {"curve_shape": "steps"}}, "/model/curve_shape", "given forward_curve"),
        ({"exercise": "american"}, "/exercise", "unknown field"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_a_remedy(change, pointer, words):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        plan_calibration({"model": CALM, "history": HISTORY} | change)
    assert caught.value.errors[0].pointer == pointer
    assert words in caught.value.errors[0].detail
