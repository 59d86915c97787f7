"""The books of the benchmarks, and QuantLib's finite differences on the same contracts."""

import itertools
import math
from datetime import date, timedelta
from functools import cache

import numpy as np
import QuantLib as ql  # noqa: N813

from references import peer

VALUATION = date(2027, 1, 4)
DAYS = (7, 14, 30, 61, 91, 182, 365, 730)
FRIDAYS = (4, 11, 18, 25, 32, 39, 46, 53, 74, 102, 137, 165, 193, 228, 256, 347, 382, 438, 529, 711)
BERGOMI = {"type": "rough_bergomi", "spot": 100, "hurst": 0.1, "eta": 2, "rho": -0.75, "xi": 0.04}
HESTON = {"type": "rough_heston", "spot": 100, "hurst": 0.5, "v0": 0.04, "theta": 0.04}
HESTON |= {"kappa": 2, "sigma": 0.5, "rho": -0.75}
ROUGH_HESTON = HESTON | {"hurst": 0.1, "kappa": 0.3, "sigma": 0.3}
# The peer's time steps, spots and variances, and its shift for vega and rho.
_GRID, _BUMP = (100, 100, 50), 1e-4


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


def paying(model):
    return model | {"dividends": QUARTERLY}


def listed(model=BERGOMI, **changes):
    """A desk's 60 puts and calls on 20 Fridays, with quarterly dividends and Greeks.

    Strikes lie on an exchange's steps, from 1.5 standard deviations out of the money to 1.2 in.
    """
    kinds = itertools.cycle(
        [("put", -1), ("call", 0), ("put", 0.5), ("call", -1.5), ("put", 0), ("call", 0.6),
         ("put", -0.5), ("call", -0.7), ("put", 1.2), ("put", -1.5), ("call", 1.2)]
    )  # fmt: skip
    options = []
    for days in FRIDAYS:
        step = 1 if days < 60 else 2.5 if days < 200 else 5
        for payoff, depth in itertools.islice(kinds, 3):
            z = depth if payoff == "put" else -depth
            strike = step * round(100 * math.exp(z * 0.2 * math.sqrt(days / 365)) / step)
            options.append({"payoff": payoff, "strike": strike, "maturity": _day(days)})
    return book(paying(model), options=options, greeks=True) | changes


def alone(request, option):
    """One option of a book as a request of its own."""
    rest = {name: value for name, value in (request | option).items() if name != "options"}
    return {"strikes": [rest.pop("strike")], **rest}


def under_heston(request):
    """The same contracts, dividends and rate under classical Heston."""
    dividends = {name: value for name, value in request["model"].items() if name == "dividends"}
    return request | {"model": HESTON | dividends}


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


def quantlib_each(request):
    """[options, 3]: value, delta and gamma under classical Heston, from one solve for each option.

    A cash dividend breaks the homogeneity of `quantlib_puts`.
    """
    request = under_heston(request)
    return np.array([peer.solve(alone(request, each), _GRID) for each in request["options"]])


def quantlib_risks(request):
    """[options, 5]: the same, and then vega and rho from one more solve each."""
    request = under_heston(request)

    def risks(option):
        found = peer.solve(option, _GRID)
        moved = (peer.solve(option, _GRID, **{name: _BUMP})[0] for name in ("volatility", "rate"))
        return [*found, *((each - found[0]) / _BUMP for each in moved)]

    return np.array([risks(alone(request, each)) for each in request["options"]])
