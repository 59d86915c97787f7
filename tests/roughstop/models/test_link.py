"""A power model with its own link, against quadrature and dynamic programming by other code."""

from datetime import date, timedelta

import numpy as np
import pytest
import torch

import roughstop
from references.links import LINK, linked, mean_of, season_for
from references.swing_oracle import swing_value
from references.swings import daily, power, rights
from roughstop.models.power.links import Rounded
from roughstop.models.power.polyline import Polyline
from roughstop.schema.link import Parabolas
from tests.support.library import SIGMAS, MemoryStore, codes, model_of, row

MODEL = power(30, 60, 0.45, link=LINK)
VARIANCE = -(0.45**2) * np.expm1(-2 * 60 * 0.02)  # after 0.02 years
QUICK = {"accuracy": "fast"}


def european(payoff, forward=30, **more):
    model = MODEL | {"forward_curve": [{"time": 0, "value": forward}]}
    return row({"model": model, "payoff": payoff, "maturity": 0.02, "exercise": "european"} | more)


def test_uneven_corners_are_rounded_and_the_link_is_inverted():
    factors, prices = [-1, -0.9, 0.5, 0.6, 3], [0, 5, 6, 40, 41]
    line = Polyline(parabolas := Parabolas.rounding(factors, prices))
    straight = np.array([-1, -0.95, -0.85, 0, 0.45, 0.55, 0.65, 2, 3])
    assert line.price(straight) == pytest.approx(np.interp(straight, factors, prices))
    x, link = np.linspace(-9, 9, 9001), Rounded(line, 0.1)
    values = line.price(x)
    assert (np.diff(values) > 0).all()
    assert [parabolas.factor(each) for each in values[::50]] == pytest.approx(x[::50], abs=1e-9)
    assert link.factor(torch.tensor(values)).numpy() == pytest.approx(x, abs=1e-9)
    assert link.slope(torch.tensor(values)).numpy() == pytest.approx(line.slope(x))
    assert link.price(torch.tensor(x).float()).numpy() == pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize("forward", [-40, 0.5, 30, 900])
def test_europeans_and_their_deltas_are_those_of_quadrature(forward):
    def value(payoff, mean):
        return mean_of(payoff, LINK, season_for(LINK, mean, VARIANCE), VARIANCE)

    assert european("identity", forward).european.value == pytest.approx(forward, abs=1e-9)
    for name, sign in (("put", -1), ("call", 1)):
        found = european(name, forward, strikes=[forward + 1])

        def payoff(price, sign=sign):
            return np.maximum(sign * (price - forward - 1), 0)

        assert found.european.value == pytest.approx(value(payoff, forward), rel=2e-4)
        delta = (value(payoff, forward + 0.05) - value(payoff, forward - 0.05)) / 0.1
        assert found.delta.value == pytest.approx(delta, abs=5e-3)


def test_paths_have_the_links_law():
    request = {"model": MODEL, "maturity": 0.02, "exercise_dates": 4}
    prices = roughstop.simulate(request, paths=40_000).values[:, -1]
    season = season_for(LINK, 30, VARIANCE)
    for normal, below in ((-1.2816, 0.1), (0, 0.5), (2.3263, 0.99)):
        quantile = linked(LINK, season + VARIANCE**0.5 * normal)
        error = (below * (1 - below) / len(prices)) ** 0.5
        assert (prices < quantile).mean() == pytest.approx(below, abs=SIGMAS * error)


@pytest.mark.parametrize(("payoff", "strike"), [("call", 40), ("put", 2)])
def test_a_swing_has_the_value_of_dynamic_programming(payoff, strike):
    request = daily(MODEL, payoff, strike, 10, swing=rights(3), **QUICK)
    found, exact = row(request), swing_value(request, 1)
    assert found.price.value - SIGMAS * found.price.stderr < exact * 1.001
    assert found.upper.value + SIGMAS * found.upper.stderr > exact * 0.999
    assert found.upper.value - found.price.value < 0.01 * exact


def test_one_fit_brackets_calls_from_the_floor_to_the_spikes():
    request = daily(MODEL, "call", 2, 10, **QUICK) | {"strikes": [2, 40, 120]}
    for found in roughstop.price(request, threads=1).prices:
        exact = swing_value(request | {"strikes": [found.strike], "swing": rights(1)}, 1)
        assert found.price.value == pytest.approx(exact, abs=SIGMAS * found.price.stderr + 0.02)
        assert found.upper.value - found.price.value < 0.01 * exact


def test_a_policy_decides_from_prices():
    store = MemoryStore()
    policy = store.policies[
        row(daily(MODEL, "call", 40, 6, swing=rights(1), **QUICK), store=store).policy_id
    ]
    assert [roughstop.decide(policy, [30, each], []).volume for each in (-1, 42, 250)] == [0, 0, 1]


def test_a_pattern_keeps_its_shape_in_the_factor_and_the_quote_as_its_mean():
    days = [date(2027, 2, 1) + timedelta(each) for each in range(14)]
    week = [50, 52, 52, 50, 45, 25, 15]

    def forwards(quote):
        quotes = [{"from": "2027-02-01", "to": "2027-02-14", "value": quote}]
        model = MODEL | {"forwards": quotes, "pattern": {"week": week}}
        times = [each.isoformat() for each in days]
        request = {"model": model, "valuation_date": "2027-01-04", "strikes": [quote]}
        found = model_of(request | {"maturity": times[-1], "exercise": times})
        loadings = found.curve_loadings()[0] * found._season_slope * found.units.scale
        slopes = found._link.line.mean(found._season, found._variance)[1]
        return found.units.scale * found.forwards()[1:], (loadings * slopes)[1:]

    low, slopes = forwards(8)
    assert low.mean() == pytest.approx(8)
    assert low.min() > LINK[0]["price"]  # by differences in money, Sunday would be at −18
    seasons = [season_for(LINK, each, 0.45**2) for each in (*low[:7], *week)]
    assert np.ptp(np.subtract(seasons[:7], seasons[7:])) < 1e-4
    assert slopes == pytest.approx((forwards(8.01)[0] - forwards(7.99)[0]) / 0.02, rel=1e-4)


def test_a_forward_beyond_the_link_is_warned_of():
    request = daily(power(30, 60, 0.45, link=LINK[:5]), "call", 30, 1) | {"exercise": "european"}
    assert "beyond_link" in codes(roughstop.price(request))


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"sinh_scale": 30}, "/model/sinh_scale", "drop one"),
        ({"spikes": {"intensity": 1, "mean": 0.2, "decay": 9}}, "/model/spikes", "drop one"),
        ({"link": LINK[:1]}, "/model/link", "2"),
        ({"link": [*LINK, LINK[0]]}, "/model/link", "drop one"),
        ({"link": [*LINK, {"factor": 2, "price": 100}]}, "/model/link", "must rise"),
        ({"spot": 1e9}, "/model/spot", "too far"),
    ],
)
def test_a_wrong_link_is_refused(change, pointer, words):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        roughstop.price(daily(MODEL | change, "call", 30, 2))
    assert caught.value.errors[0].pointer == pointer
    assert words in caught.value.errors[0].detail
