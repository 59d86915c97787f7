"""The solver of path-dependent options, against known values and QuantLib's."""

import pytest

from references import path_options, path_peer, path_solver, rollback
from references.path_options import BLACK_SCHOLES, MONTHLY, MONTHS, barrier, option

CONTINUOUS = [
    ("put", "down_and_out", 80),
    ("put", "down_and_in", 80),
    ("call", "up_and_out", 130),
    ("call", "up_and_in", 100.5),
]


@pytest.mark.parametrize("name", MONTHLY)
def test_the_monthly_contracts(name):
    request, bermudan, european = MONTHLY[name]
    assert path_solver.value(request) == pytest.approx(bermudan, abs=6e-4)
    held = request | {"exercise": "european"}
    assert path_solver.value(held) == pytest.approx(european, abs=6e-4)


@pytest.mark.parametrize("terms", CONTINUOUS)
def test_continuous_barriers_with_a_rebate_match_quantlib(terms):
    request = barrier(*terms, "continuous", 3, exercise="european")
    assert path_solver.value(request) == pytest.approx(path_peer.european(request)[0], abs=1e-4)
    request |= {"exercise": "american"}
    tree, error = path_peer.american_barrier(request)
    assert path_solver.value(request) == pytest.approx(tree, abs=2 * error + 1e-3)


def test_an_asian_with_past_fixings_matches_quantlib():
    request = option("call", asian={"times": MONTHS, "past": [90, 97]}, exercise="european")
    assert path_solver.value(request) == pytest.approx(path_peer.european(request)[0], abs=5e-4)


@pytest.mark.parametrize(
    "request_",
    [MONTHLY["Asian put"][0], MONTHLY["floating lookback put"][0], MONTHLY["down-and-out put"][0]],
)
def test_an_american_is_the_limit_of_dates_that_come_just_before_the_fixings(request_):
    def bermudan(count):
        dates = [number / count for number in range(1, count + 1)]
        return path_solver.value(request_ | {"exercise": dates + [t - 1e-9 for t in MONTHS]})

    limit = 2 * bermudan(96) - bermudan(48)
    american = path_solver.value(request_ | {"exercise": "american"})
    assert american == pytest.approx(limit, abs=2e-3)


@pytest.mark.parametrize("times", ["continuous", MONTHS])
def test_a_barrier_out_of_reach_leaves_the_plain_american_with_its_dividend(times):
    dated = {"valuation_date": "2027-01-04", "maturity": "2028-01-04", "exercise": "american"}
    dated["model"] = BLACK_SCHOLES | {"dividends": [{"time": "2027-07-05", "amount": 4}]}
    plain = rollback.converged(option("call") | dated, greeks=False)[0]["value"]
    model = BLACK_SCHOLES | {"dividends": [{"time": 181 / 365, "amount": 4}]}
    request = barrier("call", "down_and_out", 20, times, model=model, exercise="american")
    assert path_solver.value(request) == pytest.approx(plain, abs=2e-4)


def test_todays_fixing_is_a_past_one_tomorrow():
    today = option("put", asian={"times": [0, *MONTHS]})
    past = option("put", asian={"times": MONTHS, "past": [100]})
    assert path_solver.tomorrow(today) == path_solver.tomorrow(past)


def test_a_window_is_refused():
    with pytest.raises(ValueError, match="window"):
        path_solver.value(path_options.moving_window())
