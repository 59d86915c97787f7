"""Converged values and Greeks from QuantLib, mostly by finite differences, for dated requests.

It takes `black_scholes`, and `rough_heston` at hurst 0.5. Every time must be a bare date.
"""

import math
from datetime import date, timedelta

import numpy as np
import QuantLib as ql  # noqa: N813

_DAYS = ql.Actual365Fixed()
_VOLATILITY_BUMP, _RATE_BUMP = 0.002, 0.0005
_ANALYTIC_ERROR = 1e-6
# Time steps, spot points and variance points of the coarsest grid.
_GRIDS = {"black_scholes": (1500, 1200, 0), "rough_heston": (200, 200, 80)}


def ql_date(text, shift=0):
    day = date.fromisoformat(text) + timedelta(shift)
    return ql.Date(day.day, day.month, day.year)


def _curve(given, valuation, today, shift=0.0):
    """Zero rates quoted at `valuation`, as seen from `today` with unchanged forward rates."""
    if not isinstance(given, list):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, given + shift, _DAYS))
    dates = [ql_date(point["time"]) for point in given]
    years = np.array([0, *((each - valuation) / 365 for each in dates)])
    logs = years * np.array([0, *(point["value"] + shift for point in given)])
    dates.append(dates[-1] + 3650)  # at the last forward rate, in case all others have passed
    logs = np.append(logs, logs[-1] + 10 * (logs[-1] - logs[-2]) / (years[-1] - years[-2]))
    logs -= np.interp((today - valuation) / 365, [*years, years[-1] + 10], logs)
    left = [(day, math.exp(-log)) for day, log in zip(dates, logs[1:], strict=True) if day > today]
    curve = ql.DiscountCurve(*zip((today, 1.0), *left, strict=True), _DAYS)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def process_of(request, volatility=0.0, rate=0.0, days=0):
    """After a shift of the volatility, the rates or the date, which becomes QuantLib's today."""
    model, valuation = request["model"], ql_date(request["valuation_date"])
    today = valuation + days
    ql.Settings.instance().evaluationDate = today
    rates = _curve(request.get("rate", 0.0), valuation, today, rate)
    yields = _curve(model.get("dividend_yield", 0.0), valuation, today)
    spot = ql.QuoteHandle(ql.SimpleQuote(model["spot"]))
    if model["type"] == "black_scholes":
        sigma = ql.BlackConstantVol(today, ql.NullCalendar(), model["sigma"] + volatility, _DAYS)
        return ql.BlackScholesMertonProcess(
            spot, yields, rates, ql.BlackVolTermStructureHandle(sigma)
        )
    v0, theta = ((math.sqrt(model[name]) + volatility) ** 2 for name in ("v0", "theta"))
    v0 = theta + (v0 - theta) * math.exp(-model["kappa"] * days / 365)
    return ql.HestonProcess(
        rates, yields, spot, v0, model["kappa"], theta, model["sigma"], model["rho"]
    )


def _paid(request):
    listed = request["model"].get("dividends", [])
    return [each for each in listed if ql_date(each["time"]) <= ql_date(request["maturity"])]


def _option(request, exercise, engine):
    side = ql.Option.Call if request.get("payoff") == "call" else ql.Option.Put
    option = ql.VanillaOption(ql.PlainVanillaPayoff(side, request["strikes"][0]), exercise)
    option.setPricingEngine(engine)
    return option


def solve(request, grid, **shift):
    """Value, delta and gamma on one grid. An American may be exercised `from` a later date on."""
    process, paid = process_of(request, **shift), _paid(request)
    today, expiry = ql.Settings.instance().evaluationDate, ql_date(request["maturity"])
    # QuantLib drops a dividend at its date, which is the day before the ex-date.
    dividends = ql.DividendVector(
        [ql_date(each["time"], -1) for each in paid], [each["amount"] for each in paid]
    )
    if request["model"]["type"] == "black_scholes":
        engine = ql.FdBlackScholesVanillaEngine(
            process, dividends, *grid[:2], 0, ql.FdmSchemeDesc.TrBDF2()
        )
    else:
        engine = ql.FdHestonVanillaEngine(ql.HestonModel(process), dividends, *grid, 0)
    exercise = request["exercise"]
    if exercise == "american":
        exercise = ql.AmericanExercise(ql_date(request.get("from", today.ISO())), expiry)
    else:
        listed = [] if exercise == "european" else map(ql_date, exercise)
        exercise = ql.BermudanExercise(sorted({*listed, expiry}))
    option = _option(request, exercise, engine)
    return np.array([option.NPV(), option.delta(), option.gamma()])


def analytic(request):
    """The value of an option that is held to maturity and sees no cash dividend; else None."""
    process, expiry = process_of(request), ql_date(request["maturity"])
    today, sign = ql_date(request["valuation_date"]), 1 if request.get("payoff") == "call" else -1
    rates, yields = (
        -sign * np.diff([curve.discount(today + day) for day in range(expiry - today + 1)])
        for curve in (process.riskFreeRate(), process.dividendYield())
    )
    waiting_is_free = rates.min() >= 0 >= yields.max()
    return european(request) if waiting_is_free or request["exercise"] == "european" else None


def european(request, **scenario):
    """The value of holding to maturity, by an analytic engine; None if there is a cash dividend."""
    if _paid(request):
        return None
    process, expiry = process_of(request, **scenario), ql_date(request["maturity"])
    if request["model"]["type"] == "black_scholes":
        engine = ql.AnalyticEuropeanEngine(process)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 100_000)
    return _option(request, ql.EuropeanExercise(expiry), engine).NPV()


def _figures(request, grid, greeks, **scenario):
    def value(**shift):
        return solve(request, grid, **shift)[0]

    found = dict(zip(("value", "delta", "gamma"), solve(request, grid, **scenario), strict=True))
    if greeks:
        found["rho"] = (value(rate=_RATE_BUMP) - value(rate=-_RATE_BUMP)) / (2 * _RATE_BUMP)
        # A parallel shift of √E[V_t] is a Heston model again only if that curve is flat.
        if request["model"].get("v0") == request["model"].get("theta"):
            up, down = (value(volatility=sign * _VOLATILITY_BUMP) for sign in (1, -1))
            found["vega"] = (up - down) / (2 * _VOLATILITY_BUMP)
    return found


def _theta(request, steps, points):
    """Steps divide a day, or the events' places within them would change from today to tomorrow."""
    days = ql_date(request["maturity"]) - ql_date(request["valuation_date"])
    daily = math.ceil(steps / days)
    today, tomorrow = (solve(request, ((days - d) * daily, *points), days=d)[0] for d in (0, 1))
    return float(365 * (tomorrow - today))


def plain_american(request):
    """The figures of a Black-Scholes put on a flat rate, by the fixed point of its boundary.

    Unlike finite differences, that keeps its accuracy next to the boundary.
    """
    model, today = request["model"], ql_date(request["valuation_date"])
    ql.Settings.instance().evaluationDate = today

    def value(spot=0.0, volatility=0.0, rate=0.0, days=0):
        sigma = ql.BlackConstantVol(today, ql.NullCalendar(), model["sigma"] + volatility, _DAYS)
        process = ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(model["spot"] + spot)),
            _curve(request["rate"], today, today, rate),
            ql.BlackVolTermStructureHandle(sigma),
        )
        exercise = ql.AmericanExercise(today, ql_date(request["maturity"], -days))
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put, *request["strikes"]), exercise
        )
        scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
        option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
        return option.NPV()

    return {
        "value": value(),
        "delta": (value(0.01) - value(-0.01)) / 0.02,
        "gamma": (value(0.01) + value(-0.01) - 2 * value()) / 1e-4,
        "vega": (value(volatility=1e-4) - value(volatility=-1e-4)) / 2e-4,
        "theta": 365 * (value(days=1) - value()),
        "rho": (value(rate=1e-5) - value(rate=-1e-5)) / 2e-5,
    }


def coarse(request):
    """The figures on one small grid, good to about a per cent."""
    steps, *points = _GRIDS[request["model"]["type"]]
    steps, points = steps // 2, [each // 2 for each in points]
    return _figures(request, (steps, *points), True) | {"theta": _theta(request, steps, points)}


def _extrapolated(request, steps, points, greeks, **scenario):
    """The error is of first order in the time step under American exercise, and else of second."""
    base, longer, finer = (
        _figures(request, grid, greeks, **scenario)
        for grid in [(steps, *points), (2 * steps, *points), (steps, *(2 * n for n in points))]
    )
    in_time = 2 if request["exercise"] == "american" else 4 / 3
    return {
        name: float(value + in_time * (longer[name] - value) + 4 / 3 * (finer[name] - value))
        for name, value in base.items()
    }


def settled(request, **scenario):
    """The value alone, extrapolated from small grids: good to about 0.002 per 100 of spot."""
    steps, *points = _GRIDS[request["model"]["type"]]
    return _extrapolated(request, steps // 2, [n // 2 for n in points], False, **scenario)["value"]


def converged(request, greeks=True):
    """The figures, extrapolated in the time step and in the mesh.

    `error` is the value's distance from the same extrapolation of grids two thirds as fine.
    A value that has an `analytic` form is taken from that.
    """
    steps, *points = _GRIDS[request["model"]["type"]]
    found = _extrapolated(request, steps, points, greeks)
    rougher = _extrapolated(request, steps * 2 // 3, [n * 2 // 3 for n in points], False)
    found["error"] = abs(found["value"] - rougher["value"])
    if (exact := analytic(request)) is not None:
        found |= {"value": exact, "error": _ANALYTIC_ERROR}
    if greeks:
        rough, fine = (_theta(request, steps, [int(n * k) for n in points]) for k in (0.75, 1.5))
        found["theta"] = fine + (fine - rough) / 3
    return found
