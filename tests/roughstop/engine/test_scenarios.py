"""Fitted rows under a shift that changes their grids."""

import pytest

from references import cases
from tests.support.library import QUICK, assert_agrees, row


def test_a_theta_across_an_exercise_date_has_no_false_allowance():
    """Tomorrow then has grids of its own, whose extrapolation must be set against today's."""
    terms = {"exercise": [0.5 / 365, 0.05], "exercise_dates": None, "maturity": 0.1}
    flat = cases.bergomi([100], model={"eta": 0, "xi": 0.04}, greeks=True, **terms, **QUICK)
    theta = row(flat).greeks.theta
    exact = row(flat | {"model": cases.black_scholes(100)["model"]}).greeks.theta
    assert_agrees(theta, exact)
    assert theta.value == pytest.approx(exact.value, rel=0.01)
    usual = row(flat | {"exercise": [0.05]}).greeks.theta
    assert theta.bias_allowance**2 - usual.bias_allowance**2 < (0.03 * theta.value) ** 2
