"""`settle` decides every quoted price. Each case is worked by hand, in spots."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from roughstop.engine.quoting import settle
from roughstop.methods.valuation import Valuation
from roughstop.simulation.estimates import Figure

ERROR = 1e-4


def settled(
    price=0.100,
    upper=0.102,
    continuation=0.101,
    allowance=0.0,
    now=0.05,
    american=False,
    stepped=False,
    tolerance=None,
    rule="policy",
    **more,
):
    claim = SimpleNamespace(now=lambda: now, least=0.0, unit=100.0, between_dates=american)
    valuation = Valuation(
        rule,
        Figure(price, ERROR),
        upper and Figure(upper, ERROR / 2),
        continuation=continuation and Figure(continuation, ERROR, allowance),
        **more,
    )
    return settle(claim, valuation, stepped, tolerance)


def values(quoted):
    return pytest.approx((quoted.price.value, quoted.fair.value, quoted.upper.value))


def test_figures_that_are_in_order_stand():
    quoted = settled()
    assert (quoted.price, quoted.fair) == (Figure(0.100, ERROR), Figure(0.101, ERROR))
    assert (quoted.upper, quoted.waits, quoted.margin) == (Figure(0.102, ERROR / 2), True, 0)


def test_a_dual_below_the_price_is_raised_to_it_with_the_larger_error():
    assert settled(upper=0.0999).upper == Figure(0.100, ERROR)


@pytest.mark.parametrize(("continuation", "fair"), [(0.099, 0.100), (0.103, 0.102)])
def test_the_fair_value_is_kept_between_the_bounds(continuation, fair):
    assert settled(continuation=continuation).fair == Figure(fair, ERROR)


def test_without_an_upper_bound_only_the_price_limits_it():
    assert settled(upper=None, continuation=0.103).fair.value == 0.103


def test_own_paths_have_no_fair_value():
    assert settled(upper=None, continuation=None)[:3] == (Figure(0.100, ERROR), None, None)


def test_the_fair_values_allowance_covers_the_grid_and_the_policy():
    fair = settled(allowance=3e-4, shortfall=1e-3).fair
    assert (fair.error, fair.allowance) == pytest.approx((ERROR, 5e-4))


def test_an_exact_models_bounds_are_never_widened():
    assert values(settled(allowance=0.01)) == (0.100, 0.101, 0.102)


def test_a_stepped_models_bounds_move_out_by_a_large_allowance():
    quoted = settled(allowance=0.003, stepped=True)
    assert values(quoted) == (0.097, 0.101, 0.105)
    assert (quoted.margin, quoted.price.stderr) == (0.003, ERROR)


@pytest.mark.parametrize("sure", [{"floor": 0.099}, {"now": 0.099}])
def test_but_not_below_what_the_holder_is_sure_of(sure):
    assert settled(allowance=0.003, stepped=True, **sure).price.value == 0.099


def test_an_allowance_within_the_noise_only_sets_the_least_error():
    quoted = settled(allowance=0.8 * ERROR, stepped=True)
    assert values(quoted) == (0.100, 0.101, 0.102)
    assert (quoted.margin, quoted.price.allowance) == (0, 0)
    assert (quoted.upper.error, quoted.upper.stderr) == pytest.approx((ERROR / 2, 0.8 * ERROR))


def test_unless_it_would_break_the_tolerance():
    assert settled(allowance=0.8 * ERROR, stepped=True, tolerance=0.005).margin == 0.8 * ERROR


@pytest.mark.parametrize(("allowance", "margin"), [(0.0005, 0.0), (0.0015, 0.0005)])
def test_an_americans_bounds_move_only_as_far_as_it_takes_to_hold_the_value(allowance, margin):
    quoted = settled(allowance=allowance, stepped=True, american=True)
    assert (0.100 - margin, 0.101, 0.102 + margin) == values(quoted)


@pytest.mark.parametrize(("continuation", "error"), [(0.0990, 0.0), (0.0999, ERROR)])
def test_exercise_today_has_no_error_unless_it_is_a_close_call(continuation, error):
    quoted = settled(continuation=continuation, now=0.100, rule="now", stepped=True)
    assert (quoted.fair, quoted.waits) == (Figure(0.100, error), False)


@pytest.mark.parametrize(("american", "waits"), [(False, True), (True, False)])
def test_an_american_that_would_wait_only_for_an_instant_is_exercised(american, waits):
    assert settled(continuation=0.100001, now=0.100, american=american).waits == waits


def test_any_valuation_is_quoted_in_order_and_no_bound_moves_inwards():
    rng = np.random.default_rng(0)
    for _ in range(500):
        price, upper, continuation, now = 0.1 + 0.002 * rng.standard_normal(4)
        american, stepped = rng.random(2) < 0.5
        quoted = settled(price, upper, continuation, 0.002 * rng.random(), now, american, stepped)
        assert quoted.price.value <= quoted.fair.value <= quoted.upper.value
        assert quoted.price.value <= price
        assert quoted.upper.value >= upper
        assert math.isclose(quoted.price.error, ERROR)
