"""Black's formula is inverted wherever its value tells the volatility."""

import itertools
import math

import pytest
import QuantLib as ql  # noqa: N813

from roughstop.european.implied import black_deviation


@pytest.mark.parametrize("sign", [-1, 1])
def test_it_inverts_quantlibs_formula(sign):
    deviations = (1e-5, 1e-3, 0.03, 0.2, 1.0, 3.0, 8.0)
    checked = 0
    for deviation, z in itertools.product(deviations, (-5, -2, -0.3, 0, 1e-9, 0.3, 2, 5)):
        strike = 1.1 * math.exp(min(z * deviation, 10))
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
        black = ql.BlackCalculator(payoff, 1.1, deviation)
        if black.value() - payoff(1.1) > 1e-10 * max(strike, 1):
            rounding = 4e-15 * max(strike, 1.1) / black.vega(1.0)
            found = black_deviation(black.value(), sign, 1.1, strike)
            assert found == pytest.approx(deviation, rel=1e-13, abs=rounding)
            checked += 1
    assert checked > 45


@pytest.mark.parametrize(
    ("value", "sign", "forward"),
    [(0.0, 1, 0.9), (0.25, -1, 0.75), (0.2, -1, 0.75), (0.9, 1, 0.9), (1.0, -1, 2.0), (1.1, -1, 0)],
)
def test_a_value_beyond_the_bounds_of_an_option_has_none(value, sign, forward):
    assert black_deviation(value, sign, forward, 1.0) is None
