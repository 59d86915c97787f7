"""Where the kept figures replace those of QuantLib's engines, a third method must agree."""

import math

import pytest
import QuantLib as ql  # noqa: N813

from references import peer
from references.converged import CONTRACTS, reference


def test_a_call_that_is_never_worth_exercising_has_the_greeks_of_the_fourier_european():
    """With a yield of 0.05% and a rate of 5.25%, exercise needs a spot of 105 times the strike."""
    request = CONTRACTS[104]

    def value(shift=0.0, day="2027-01-04"):
        variance = (math.sqrt(request["model"]["v0"]) + shift) ** 2
        model = request["model"] | {"v0": variance, "theta": variance}
        return peer.european(request | {"model": model, "valuation_date": day})

    kept = reference(request)["converged"]
    assert kept["vega"] == pytest.approx((value(1e-4) - value(-1e-4)) / 2e-4, rel=2e-4)
    assert kept["theta"] == pytest.approx(365 * (value(day="2027-01-05") - value()), rel=2e-4)


def test_a_put_that_is_worth_its_payoff_on_both_sides_of_the_spot_has_no_gamma():
    request = CONTRACTS[54]
    for spot in (99.5, 100.5):
        moved = request | {"model": request["model"] | {"spot": spot}}
        payoff = request["strikes"][0] - spot
        assert peer.solve(moved, (100, 400, 40))[0] == pytest.approx(payoff, abs=1e-5)
    assert reference(request)["converged"]["gamma"] == 0


def test_a_theta_is_the_limit_of_the_engines_in_the_time_step():
    request = CONTRACTS[20]
    days = peer.ql_date(request["maturity"]) - peer.ql_date(request["valuation_date"])

    def theta(daily):
        today, tomorrow = (peer.solve(request, ((days - d) * daily, 900), days=d) for d in (0, 1))
        return 365 * (tomorrow[0] - today[0])

    kept = reference(request)
    limit = 2 * theta(10) - theta(5)
    assert kept["converged"]["theta"] == pytest.approx(limit, abs=kept["errors"]["theta"])


def on_a_wide_mesh(request, steps, spots=160, **shift):
    """An American's value by QuantLib's solver, on spots that reach from 0.1 to 1,000.

    The engine's own mesh ends early, which costs little until a cash dividend falls off its end.
    """
    process, count = peer.process_of(request, **shift), ql.Actual365Fixed()
    today, expiry = ql.Settings.instance().evaluationDate, peer.ql_date(request["maturity"])
    years, (strike,) = count.yearFraction(today, expiry), request["strikes"]
    paid = [each for each in request["model"]["dividends"] if each["time"] <= request["maturity"]]
    dividends = ql.DividendVector(
        [peer.ql_date(each["time"], -1) for each in paid], [each["amount"] for each in paid]
    )
    mesh = ql.FdmMesherComposite(
        ql.Concentrating1dMesher(math.log(0.1), math.log(1e3), spots, (math.log(strike), 0.03)),
        ql.FdmHestonVarianceMesher(spots // 3, process, years),
    )
    side = ql.Option.Call if request["payoff"] == "call" else ql.Option.Put
    payoff = ql.FdmLogInnerValue(ql.PlainVanillaPayoff(side, strike), mesh, 0)
    conditions = ql.FdmStepConditionComposite.vanillaComposite(
        dividends, ql.AmericanExercise(today, expiry), mesh, payoff, today, count
    )
    problem = ql.FdmSolverDesc(
        mesh, ql.FdmBoundaryConditionSet(), conditions, payoff, years, steps, 0
    )
    return ql.FdmHestonSolver(process, problem).valueAt(100, ql.HestonModel(process).v0())


def wide_limit(request, steps=100, spots=120, **shift):
    """The error is of first order in the time step, and of second in the mesh."""
    grids = [(steps, spots), (2 * steps, spots), (steps, 2 * spots)]
    base, longer, finer = (on_a_wide_mesh(request, *grid, **shift) for grid in grids)
    return base + 2 * (longer - base) + 4 / 3 * (finer - base)


@pytest.mark.parametrize("number", [184, 191])
def test_large_dividends_under_a_wild_variance_have_the_value_of_a_wide_mesh(number):
    request = CONTRACTS[number]
    kept, wide = reference(request), wide_limit(request)
    assert kept["converged"]["value"] == pytest.approx(wide, abs=0.001)
    assert abs(kept["replaced"]["value"] - wide) > 0.003


def test_they_have_its_rho_too():
    request = CONTRACTS[191]
    up, down = (wide_limit(request, rate=side * 5e-4) for side in (1, -1))
    kept = reference(request)
    assert kept["converged"]["rho"] == pytest.approx((up - down) / 1e-3, abs=kept["errors"]["rho"])
