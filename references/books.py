"""The books of the benchmarks, and QuantLib's finite differences on the same contracts."""

import math
import time
from datetime import date, timedelta
from functools import cache

import numpy as np
import QuantLib as ql  # noqa: N813

from references import peer

VALUATION = date(2027, 1, 4)
DAYS = (7, 14, 30, 61, 91, 182, 365, 730)
BERGOMI = {"type": "rough_bergomi", "spot": 100, "hurst": 0.1, "eta": 2, "rho": -0.75, "xi": 0.04}
HESTON = {"type": "rough_heston", "spot": 100, "hurst": 0.5, "v0": 0.04, "theta": 0.04}
HESTON |= {"kappa": 2, "sigma": 0.5, "rho": -0.75}
ROUGH_HESTON = HESTON | {"hurst": 0.1, "kappa": 0.3, "sigma": 0.3}


def _day(days):
    return (VALUATION + timedelta(days)).isoformat()


IN_A_YEAR = _day(365)
QUARTERLY = [{"time": _day(days), "amount": 0.6} for days in range(42, DAYS[-1], 91)]


def book(model=BERGOMI, strikes=50, **changes):
    """American puts on eight expiries, each with strikes across ±2.5 standard deviations."""
    options = [
        {
            "strike": round(100 * math.exp(z * 0.2 * math.sqrt(days / 365)), 3),
            "maturity": _day(days),
        }
        for days in DAYS
        for z in np.linspace(-2.5, 2.5, strikes)
    ]
    request = {"valuation_date": _day(0), "model": model, "rate": 0.05, "exercise": "american"}
    return request | {"accuracy": "fast", "upper_bound": False, "options": options} | changes


def alone(request, option):
    """One option of a book as a request of its own."""
    rest = {name: value for name, value in request.items() if name != "options"}
    return rest | {"strikes": [option["strike"]], "maturity": option["maturity"]}


def quantlib_puts(request):
    """Under classical Heston, with one PDE solve on 100 × 100 × 50 points for each expiry.

    Without cash dividends P(S, K) = K/S · P(S²/K, S), so the put at the money gives all strikes.
    """
    process, spot, variance = (
        peer.process_of(request | {"model": HESTON}),
        HESTON["spot"],
        HESTON["v0"],
    )
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()

    @cache
    def solved(maturity):
        expiry = peer.ql_date(maturity)
        years, money = count.yearFraction(today, expiry), math.log(spot)
        reach = 6.5 * math.sqrt(variance * years) + request["rate"] * years
        grid = ql.FdmMesherComposite(
            ql.Concentrating1dMesher(money - reach, money + reach, 100, (money, 0.15), True),
            ql.FdmHestonVarianceMesher(50, process, years),
        )
        put = ql.FdmLogInnerValue(ql.PlainVanillaPayoff(ql.Option.Put, spot), grid, 0)
        early = ql.FdmStepConditionComposite.vanillaComposite(
            ql.DividendSchedule(), ql.AmericanExercise(today, expiry), grid, put, today, count
        )
        pde = ql.FdmSolverDesc(grid, ql.FdmBoundaryConditionSet(), early, put, years, 100, 0)
        return ql.FdmHestonSolver(process, pde)

    terms = ((each["maturity"], each["strike"]) for each in request["options"])
    return [K / spot * solved(day).valueAt(spot**2 / K, variance) for day, K in terms]


def quantlib_seconds(request):
    began = time.perf_counter()
    quantlib_puts(request)
    return time.perf_counter() - began
