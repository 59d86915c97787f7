"""Fitted rows under a list of shifts, against quadrature."""

import pytest

from references import cases
from references.quadrature import bermudan
from roughstop.engine.pricers.stopping import StoppingSolver
from roughstop.engine.scenarios import Scenarios
from roughstop.market.market import Shift
from roughstop.planning.buckets import buckets_of
from roughstop.runtime.threads import running
from tests.support.library import QUICK, assert_agrees, problem_of, row


def test_each_shifts_change_is_that_of_a_full_revaluation():
    request = cases.black_scholes(44, strikes=[40, 42], exercise_dates=5, **QUICK)
    shifts = {
        "crash": (Shift(spot=-4, volatility=0.1), {"spot": 40, "sigma": 0.3}, 0.06),
        "rally": (Shift(spot=2), {"spot": 46}, 0.06),
        "rates": (Shift(rate=0.02), {}, 0.08),
    }
    problem = problem_of(request)
    (bucket,) = buckets_of(problem.plan)
    with running(1) as runner:
        solver = StoppingSolver(bucket)
        scenarios = Scenarios(problem, solver, solver.fit(problem, runner))
        found = scenarios.changes(bucket.payoffs, {k: v[0] for k, v in shifts.items()}, runner)
    for strike, changes in zip(request["strikes"], found, strict=True):
        base = request | {"strikes": [strike]}
        for name, (_, model, rate) in shifts.items():
            moved = base | {"model": base["model"] | model, "rate": rate}
            assert_agrees(changes[name], bermudan(moved)[0] - bermudan(base)[0], slack=1e-4)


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
