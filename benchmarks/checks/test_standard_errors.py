"""Standard errors against the spread over many seeds."""

import numpy as np
import pytest

import roughstop
from references import cases
from references.quadrature import bermudan
from roughstop.exact import fbm_zero_hurst_value
from roughstop.schema.result import GREEKS
from tests.roughstop.methods import test_bounds
from tests.support.library import QUICK, SMALL, assert_spread_matches, row


@pytest.mark.parametrize(
    ("request_", "exact"),
    [
        (cases.fbm(0, exercise_dates=10), fbm_zero_hurst_value(10)),
        (cases.black_scholes(exercise_dates=8), bermudan(cases.black_scholes(exercise_dates=8))[0]),
    ],
    ids=["fbm", "black_scholes"],
)
def test_the_interval_covers_the_exact_value_over_many_seeds(request_, exact):
    rows = [row(request_ | QUICK | {"seed": seed}) for seed in range(100)]
    covered = sum(
        each.price.value - 1.96 * each.price.stderr
        <= exact
        <= each.upper.value + 1.96 * each.upper.stderr
        for each in rows
    )
    assert covered >= 88  # at a true rate of 95%, fewer has a chance of 0.15%


def test_those_of_a_rough_price():
    test_bounds.test_standard_errors_match_the_spread_across_seeds(
        "bergomi", ["price", "upper", "delta", "european"]
    )


@pytest.mark.parametrize(
    "request_",
    [cases.dated("put", 105, "2027-07-05", rate=0.06), SMALL["bergomi"] | {"exercise_dates": 3}],
    ids=["black_scholes", "bergomi"],
)
def test_those_of_the_greeks(request_):
    rows = [row(request_ | QUICK | {"greeks": True, "seed": seed}) for seed in range(16)]
    for name in GREEKS:
        estimates = [getattr(each.greeks, name) for each in rows]
        table = [[each.value, each.sampling_error or 0.0, each.stderr] for each in estimates]
        values, sampling, stderrs = np.array(table).T
        # The tables' own noise is in the allowance, so the spread lies between the two errors.
        assert_spread_matches(values, np.clip(values.std(ddof=1), sampling, stderrs))


def test_the_error_of_stopped_rows_totals_is_their_spread_over_seeds():
    options = [{"strike": k, "maturity": T} for k in (98, 100, 102) for T in (0.5, 1)]
    request = cases.electricity(None, options=options, exercise_dates=4, **QUICK)
    totals = [
        roughstop.price(request | {"seed": s}, threads=1).totals.fair_value for s in range(40)
    ]
    assert_spread_matches([each.value for each in totals], [each.stderr for each in totals])
