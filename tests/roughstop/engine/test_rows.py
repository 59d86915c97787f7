"""A row says what its numbers are: the parts of each error, and the plain bounds on the grid."""

import math

import numpy as np
import pytest
import torch

import roughstop
from references import books, cases
from references.quadrature import bermudan
from references.swings import REFERENCES
from roughstop.methods.martingale import Walk
from roughstop.methods.swing.martingale import SwingGridFit
from roughstop.methods.table.walking import TableWalk
from tests.support.library import (
    QUICK,
    SMALL,
    MemoryStore,
    assert_agrees,
    assert_overlaps,
    draw,
    mean_of,
    row,
    trained,
)

COARSE = {"exercise_dates": 3, "settings": {"steps_per_date": 2}, **QUICK}
ROUGH = {"bergomi": cases.bergomi([105], **COARSE), "heston": cases.rough_heston(**COARSE)}


def estimates_in(data):
    if isinstance(data, dict) and "stderr" in data:
        yield data
    elif isinstance(data, dict | list):
        for each in data.values() if isinstance(data, dict) else data:
            yield from estimates_in(each)


@pytest.mark.parametrize(
    "request_",
    [
        ROUGH["bergomi"] | {"greeks": True},
        books.book(cases.black_scholes(100)["model"], options=[{"strike": 99, "maturity": 0.1}]),
        REFERENCES["a month of gas"][0] | QUICK | {"greeks": True},
    ],
    ids=["bergomi", "book", "swing"],
)
def test_every_standard_error_is_made_of_its_two_parts(request_):
    store = MemoryStore()
    first, again = (roughstop.price(request_, store=store, threads=1) for _ in range(2))
    found = list(estimates_in(first.model_dump()))
    assert found == list(estimates_in(again.model_dump()))
    sampled = [each for each in found if each["stderr"]]
    for each in sampled:
        assert math.hypot(each["sampling_error"], each["bias_allowance"]) == each["stderr"]
    assert all(
        set(each) == {"value", "stderr"}
        for each in found
        if "time" not in each and not each["stderr"]
    )
    assert any(each["bias_allowance"] for each in sampled)


def test_more_paths_shrink_the_sampling_error_and_not_the_allowance():
    request = cases.black_scholes(exercise="american", exercise_dates=None, **QUICK)
    few, many = (
        row(request | {"settings": {"price_paths": paths, "tolerance": 1}}).fair_value
        for paths in (64, 1024)
    )
    assert few.sampling_error / many.sampling_error == pytest.approx(4, rel=0.3)
    assert few.bias_allowance / many.bias_allowance == pytest.approx(1, rel=0.3)


def test_a_total_has_the_parts_of_its_rows():
    options = [{"strike": 105, "quantity": 3}, {"strike": 105, "quantity": -1}]
    result = roughstop.price(ROUGH["bergomi"] | {"strikes": None, "options": options}, threads=1)
    one, total = result.prices[0].fair_value, result.totals.fair_value
    assert total.model_dump() == pytest.approx({k: 2 * v for k, v in one.model_dump().items()})


@pytest.mark.parametrize("name", ROUGH)
def test_the_plain_lower_bound_is_what_the_policy_earns_on_the_simulated_paths(name):
    """Plain Monte Carlo, with no martingale and no control, on a grid that has a large bias."""
    priced, _, (_, fit, outlooks) = trained(ROUGH[name])
    paths = draw(fit.model, 1_000_000)[0]
    earned = mean_of(100 * fit.claim.payoff_at(paths, outlooks(paths).stop)[0])
    assert_agrees(priced.grid_bounds.lower, earned)
    assert priced.grid_bounds.lower.bias_allowance < priced.fair_value.bias_allowance / 4
    assert abs(priced.price.value - earned.value) > 4 * earned.stderr


@pytest.mark.parametrize("name", ROUGH)
def test_a_europeans_plain_bounds_hold_its_grid_bias(name):
    priced = row(ROUGH[name] | {"exercise_dates": None, "exercise": "european"})
    on_grid = pytest.approx(priced.european.value + priced.grid_bias.value)
    assert priced.grid_bounds.lower.value == priced.grid_bounds.upper.value == on_grid


@pytest.mark.parametrize("name", ["fbm", "electricity", "black_scholes"])
def test_an_exact_models_plain_bounds_are_the_quoted_ones(name):
    priced = row(SMALL[name] | QUICK)
    assert priced.grid_bounds.lower.value == priced.price.value
    assert max(priced.grid_bounds.upper.value, priced.price.value) == priced.upper.value


def test_no_plain_upper_bound_unless_it_is_asked_for_and_none_at_all_on_own_paths():
    assert row(SMALL["fbm"] | QUICK | {"upper_bound": False}).grid_bounds.upper is None
    paths = np.random.default_rng(0).standard_normal((256, 4)).cumsum(1)
    own = {"model": {"type": "paths"}, "payoff": "identity", "maturity": 1, **QUICK}
    assert "grid_bounds" not in row(own, paths=paths).model_dump()


BERMUDAN = cases.black_scholes(exercise_dates=10, **QUICK)
FLAT_BERGOMI = BERMUDAN | {
    "model": cases.bergomi(model={"spot": 36, "eta": 0, "xi": 0.04})["model"]
}


@pytest.mark.parametrize(
    ("request_", "value", "owner", "name", "loss"),
    [
        (BERMUDAN, bermudan(BERMUDAN)[0], TableWalk, "gaps", 1e-4),
        (FLAT_BERGOMI, bermudan(BERMUDAN)[0], TableWalk, "gaps", 1e-3),
        (BERMUDAN | {"policy": "deep"}, bermudan(BERMUDAN)[0], Walk, "dual", 1e-3),
        (REFERENCES["5 rights"][0] | QUICK, 54.850, SwingGridFit, "duality_gap", 1e-3),
    ],
    ids=["exact", "nested", "network", "swing"],
)
def test_the_tests_notice_a_dual_that_is_too_low(request_, value, owner, name, loss, monkeypatch):
    """It is lowered by under 1% of the value. The clamp hides that from the quoted bounds."""
    assert_overlaps(row(request_), value, slack=1e-3)
    sound = getattr(owner, name)

    def lowered(*arguments):
        found = sound(*arguments)
        return (torch.stack(found) if isinstance(found, tuple) else found) - loss

    monkeypatch.setattr(owner, name, lowered)
    spoiled = row(request_)
    assert spoiled.upper.value == spoiled.price.value
    with pytest.raises(AssertionError):
        assert_overlaps(spoiled, value, slack=1e-3)
