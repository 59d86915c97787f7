"""The exercise boundary that a row reports."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from references import cases
from tests.support.library import QUICK, row, with_policy


@pytest.mark.parametrize("policy", ["regression", "deep"])
@pytest.mark.parametrize(("payoff", "rate", "paid"), [("put", 0.1, 0.0), ("call", 0.0, 0.12)])
def test_on_the_last_date_before_maturity_it_is_where_the_payoff_meets_the_european(
    policy, payoff, rate, paid
):
    sign, deviation = (1 if payoff == "call" else -1), 0.3 * math.sqrt(0.25)

    def gain(spot):
        forward = spot * math.exp((rate - paid) / 4)
        d = math.log(forward / 40) / deviation + deviation / 2
        european = sign * (forward * norm.cdf(sign * d) - 40 * norm.cdf(sign * (d - deviation)))
        return sign * (spot - 40) - math.exp(-rate / 4) * european

    request = cases.black_scholes(40, 0.3, model={"dividend_yield": paid}) | QUICK
    priced = row(
        with_policy(request | {"payoff": payoff, "rate": rate, "exercise_dates": 4}, policy)
    )
    today, *early, last = priced.exercise_boundary
    assert (today, last) == (None, 40)
    assert early[-1] == pytest.approx(brentq(gain, 40, 40 + sign * 25), abs=0.3)
    assert (sign * np.diff(early) < 0).all()


def test_a_rule_that_never_exercises_early_has_none():
    priced = row(cases.black_scholes() | QUICK | {"payoff": "call", "exercise_dates": 3})
    assert priced.exercise_boundary == [None, None, None, 40]
