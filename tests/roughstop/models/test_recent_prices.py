"""Recent prices, against normal conditioning, a particle filter, and an earlier day's policy."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.special import gamma, kv

import roughstop
from references.histories import rough_process, spikes_at
from references.links import LINK
from roughstop.models.power.spike_filter import filtered_spikes
from roughstop.schema.power import Spikes
from tests.support.library import SIGMAS, MemoryStore, codes, model_of, row

ROUGH = {"type": "rough_electricity", "alpha": -0.2, "lambda": 40, "sigma": 0.3}
SPIKES = {"intensity": 15, "mean": 0.4, "decay": 150}
PRICES = [50, 47, 55, 62, 58, 71]
FORMS = [{}, {"sinh_scale": 30}, {"link": LINK}, {"spikes": SPIKES}]


def day(number):
    return (date(2027, 3, 1) + timedelta(number)).isoformat()


def quote(first, last, value):
    return {"from": day(first), "to": day(last), "value": value}


def on_day(prices, last, **fields):
    """A call for each day after that of the last price, up to day `last`."""
    today = len(prices) - 1
    recent = [{"time": day(at), "value": each} for at, each in enumerate(prices)]
    model = ROUGH | {"spot": prices[-1], "recent_prices": recent} | fields
    dates = [day(at) for at in range(today + 1, last + 1)]
    contract = {"payoff": "call", "strikes": [55], "maturity": dates[-1], "exercise": dates}
    return {"model": model, "valuation_date": day(today), "accuracy": "fast"} | contract


def expected(request):
    model = model_of(request)
    return model.units.scale * model.forwards()[1:]


def correlations(count):
    x = 40 * np.abs(np.subtract.outer(*[np.arange(count)] * 2)) / 365 + 1e-200
    return 2**0.7 / gamma(0.3) * x**0.3 * kv(0.3, x)


def conditioned(moves, count):
    """The mean and covariance of Z on the later days, given its first values."""
    rho, known = correlations(count), len(moves)
    weights = np.linalg.solve(rho[:known, :known], rho[:known, known:]).T
    return weights @ moves, 0.09 * (rho[known:, known:] - weights @ rho[:known, known:])


def test_the_paths_are_those_of_the_conditional_normal():
    mean, covariance = conditioned(np.log(PRICES) - np.log(50), 12)
    request = on_day(PRICES, 11)
    assert expected(request) == pytest.approx(50 * np.exp(mean + covariance.diagonal() / 2))
    logs = np.log(roughstop.simulate(request, paths=40_000).values[:, 1:])
    assert np.cov(logs.T) == pytest.approx(covariance, abs=SIGMAS * 0.09 * (2 / 40_000) ** 0.5)


def test_prices_return_to_a_historys_pattern_but_a_markets_curve_is_kept():
    curve = [{"time": day(5), "value": 60}]
    mean, covariance = conditioned(np.log(PRICES) - np.log(60) + 0.045, 30)
    pattern = {"week": [60] * 7, "stand_in": 60}
    assert expected(on_day(PRICES, 29, forward_curve=curve, pattern=pattern)) == pytest.approx(
        60 * np.exp(mean + covariance.diagonal() / 2 - 0.045)
    )
    assert expected(on_day(PRICES, 29, forward_curve=curve)) == pytest.approx(60)


@pytest.mark.parametrize("form", FORMS)
def test_quotes_stay_true_while_a_high_price_fades(form):
    quotes = [quote(0, 30, 50), quote(31, 60, 65)]
    found = expected(on_day(PRICES, 60, forwards=quotes, **form))
    assert [found[:25].mean(), found[25:].mean()] == pytest.approx([50, 65])
    assert (np.diff(found[:8]) < 0).all()
    assert 55 < found[0] < 71


@pytest.mark.parametrize("form", FORMS)
def test_a_short_quote_stays_true_with_another_within_it(form):
    quotes = [quote(6, 14, 60), quote(8, 9, 40), quote(15, 45, 55)]
    found = expected(on_day(PRICES, 45, forwards=quotes, **form))
    assert [found[:9].mean(), found[2:4].mean(), found[9:].mean()] == pytest.approx([60, 40, 55])


@pytest.mark.parametrize("form", [*FORMS, {"link": LINK, "recent_prices": None}])
def test_a_period_that_has_begun_is_quoted_from_tomorrow_in_the_morning_too(form):
    pattern = {"week": [55, 56, 57, 56, 54, 40, 35]}
    request = on_day(PRICES, 8, forwards=[quote(0, 8, 50)], pattern=pattern, **form)
    assert expected(request | {"valuation_date": f"{day(5)}T09:00"}).mean() == pytest.approx(50)


def test_quotes_that_the_model_would_give_change_nothing():
    """Given the prices of an expired period too, which lay at another level."""
    levels = np.where(np.arange(31) < 3, 40.0, 52.0)
    mean, covariance = conditioned(np.log(PRICES / levels[:6]) + 0.045, 31)
    fair = levels[6:] * np.exp(mean + covariance.diagonal() / 2 - 0.045)
    quotes = [quote(-27, 2, 40), quote(3, 30, fair.mean())]
    assert expected(on_day(PRICES, 30, forwards=quotes)) == pytest.approx(fair, rel=1e-5)


@pytest.mark.parametrize("tomorrow", [45, 90])
def test_a_quote_for_tomorrow_is_news_that_fades(tomorrow):
    """It acts as tomorrow's price would, had that been seen."""
    quotes = [quote(6, 6, tomorrow), quote(7, 36, 55)]
    found = expected(on_day(PRICES, 36, forwards=quotes))
    seen = expected(on_day([*PRICES, tomorrow], 36, forwards=quotes[1:]))
    assert found[0] == pytest.approx(tomorrow)
    assert found[1:] == pytest.approx(seen, rel=0.01)


def test_the_filter_is_near_the_exact_mean_of_the_spikes():
    """That comes from Y's own law, weighted by the normal density of what each draw leaves."""
    rng, times, rho = np.random.default_rng(0), np.arange(8) / 365, 0.09 * correlations(8)
    draws = np.array([spikes_at(SPIKES, times, rng, since=-0.04) for _ in range(30_000)])
    for size in (0.0, 0.4, 1.2):
        values = rough_process(ROUGH, times, rng) + size * 0.66 ** np.arange(-6, 2) * (
            times > 0.016
        )
        rest = values - draws
        weights = np.exp(-(rest * np.linalg.solve(rho, rest.T).T).sum(1) / 2)
        found = filtered_spikes(values, times, np.linalg.cholesky(rho), Spikes(**SPIKES), -np.inf)
        assert found[-1] == pytest.approx(np.average(draws[:, -1], weights=weights), abs=0.05)


@pytest.mark.parametrize("form", [{}, {"spikes": SPIKES}])
def test_pricing_afresh_decides_as_the_first_days_policy(form):
    """Both must take a price just where it beats the value of keeping the right."""
    swing, store = {"swing": {"per_date": [0, 1], "total": [0, 1]}}, MemoryStore()
    first = on_day(PRICES[:1], 10, **form | {"recent_prices": None}) | swing
    policy = store.policies[row(first, store=store).policy_id]
    for before in ([50, 47, 52], [50, 70, 85]):
        low, high = 55.0, 200.0
        while high - low > 0.05:
            middle = (low + high) / 2
            takes = roughstop.decide(policy, [*before, middle], [0, 0]).volume
            low, high = (low, middle) if takes else (middle, high)
        keeping = row(on_day([*before, high], 10, **form) | swing).price.value
        assert keeping == pytest.approx(high - 55, rel=0.03)


STORAGE = {"storage": {"capacity": 3, "inject": 1, "withdraw": 1}, "payoff": None, "strikes": None}


@pytest.mark.parametrize(
    ("form", "terms"),
    [*((each, {"exercise": "european"}) for each in FORMS), (FORMS[0], {}), (FORMS[2], STORAGE)],
)
def test_a_quotes_delta_is_that_of_pricing_again_with_the_same_recent_prices(form, terms):
    def priced(moves, **more):
        spans = zip(
            [(6, 6), (7, 21), (22, 50), (7, 14)], np.add([60, 50, 53, 56], moves), strict=True
        )
        quotes = [quote(*days, value) for days, value in spans]
        return row(on_day(PRICES, 24, forwards=quotes, **form) | terms | more)

    deltas = priced(np.zeros(4), greeks=True).greeks.curve
    for delta, move in zip(deltas, 0.1 * np.eye(4), strict=True):
        bumped = (priced(move).fair_value.value - priced(-move).fair_value.value) / 0.2
        assert delta.value == pytest.approx(bumped, abs=SIGMAS * delta.stderr + 0.01)


@pytest.mark.parametrize("form", [{"sinh_scale": 5}, {"link": LINK}, {"sinh_scale": 5} | FORMS[3]])
def test_without_forward_prices_delta_and_gamma_move_all_prices_in_parallel(form):
    def priced(move):
        request = on_day([p + move for p in PRICES], 9, **form)
        return row(request | {"exercise": "european", "greeks": True})

    down, middle, up = map(priced, (-0.01, 0.0, 0.01))
    delta = (up.fair_value.value - down.fair_value.value) / 0.02
    gamma = (up.greeks.delta.value - down.greeks.delta.value) / 0.02
    assert [middle.delta.value, middle.greeks.delta.value] == pytest.approx([delta] * 2, rel=1e-4)
    assert middle.greeks.gamma.value == pytest.approx(gamma, rel=1e-3)


@pytest.mark.parametrize("prices", [[3.5], [3.5, 20, 45]], ids=["spot", "oldest"])
def test_without_forward_prices_a_bermudans_delta_holds_near_a_corner_of_the_link(prices):
    def priced(move, **more):
        request = on_day([p + move for p in prices], 6, link=LINK, sigma=0.6, **{"lambda": 200})
        return row(request | {"strikes": [10], "policy": "regression"} | more)

    bumped = (priced(0.1).fair_value.value - priced(-0.1).fair_value.value) / 0.2
    assert priced(0.0, greeks=True).greeks.delta.value == pytest.approx(bumped, rel=0.02)


def test_prices_that_the_model_could_not_have_made_are_warned_of():
    smooth = on_day(PRICES, 9, alpha=0.45, **{"lambda": 5}) | {"exercise": "european"}
    assert "unlikely_recent_prices" in codes(roughstop.price(smooth))


def test_the_spot_is_todays_price_and_later_ones_are_left_out():
    request = on_day(PRICES, 9) | {"exercise": "european"}
    earlier = request | {"valuation_date": day(3), "model": request["model"] | {"spot": 60}}
    result = roughstop.price(earlier)
    assert {"later_prices", "spot_differs", "level_from_recent_prices"} == set(codes(result))
    alone = row(on_day([*PRICES[:3], 60], 9) | {"exercise": "european"})
    assert result.prices[0].european == alone.european


@pytest.mark.parametrize(
    ("recent", "pointer", "words"),
    [
        ([{"time": day(0), "value": -1}], "/0/value", "sinh_scale"),
        ([{"time": day(0), "value": 5}] * 2, "", "keep one"),
        ([{"time": -0.1, "value": 5}], "/0/time", "date"),
        ([{"time": day(-at), "value": 5} for at in range(1001)], "", "1000"),
    ],
)
def test_wrong_recent_prices_are_refused(recent, pointer, words):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        roughstop.price(on_day(PRICES, 9, recent_prices=recent))
    assert caught.value.errors[0].pointer == f"/model/recent_prices{pointer}"
    assert words in caught.value.errors[0].detail


def test_an_hourly_fits_curve_has_an_hour_that_the_clock_skips():
    hours = [f"2027-03-28T0{hour}:00" for hour in range(1, 5)]
    curve = [{"time": t, "value": x} for t, x in zip(hours, [50, 90, 40, 45], strict=True)]
    request = on_day(PRICES, 6, forward_curve=curve) | {"timezone": "Europe/Berlin"}
    request |= {"exercise": "european", "maturity": hours[2], "strikes": [1e-3], "greeks": True}
    found = row(request)
    assert found.fair_value.value == pytest.approx(40, rel=1e-4)
    assert [each.value for each in found.greeks.curve] == pytest.approx([0, 0, 1, 0], abs=0.01)
