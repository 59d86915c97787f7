"""Requests to calibrate, whose quotes come from independent code."""

import math
from datetime import date, timedelta

import QuantLib as ql  # noqa: N813

from references import hybrid, peer

TODAY = "2027-01-04"
DAYS = (14, 35, 91, 182, 365)
DEVIATIONS = (-1.8, -1.2, -0.7, -0.3, 0.0, 0.3, 0.6, 1.0)  # of the strikes from the spot
HALF_SPREAD = 0.001  # in volatility at the money


def day(days):
    return (date.fromisoformat(TODAY) + timedelta(days)).isoformat()


def _quoted(model, days, deviations, value, **fields):
    """`value(payoff, strike, maturity)` gives each mid."""
    quotes, volatility = [], math.sqrt(model["theta"])
    for each in days:
        root = math.sqrt(each / 365)
        for deviation in deviations:
            strike = round(model["spot"] * math.exp(deviation * volatility * root), 2)
            half = HALF_SPREAD * 0.4 * model["spot"] * root * math.exp(-(deviation**2) / 2)
            for payoff in ("put", "call"):
                mid = float(value(payoff, strike, day(each)))
                option = {"payoff": payoff, "strike": strike, "maturity": day(each)}
                quotes.append(option | {"bid": max(mid - half, 0), "ask": max(mid, 0) + half})
    given = {name: model[name] for name in ("type", "spot", "dividends") if name in model}
    return {"model": given, "valuation_date": TODAY, "quotes": quotes} | fields


def heston_americans(model, rate, days=DAYS, deviations=DEVIATIONS, grid=(100, 100, 40)):
    """A chain of American quotes around QuantLib's finite differences."""
    market = {"model": model, "rate": rate, "valuation_date": TODAY}

    def value(payoff, strike, maturity):
        option = market | {"payoff": payoff, "strikes": [strike], "maturity": maturity}
        return peer.solve(option | {"exercise": "american"}, grid)[0]

    return _quoted(model, days, deviations, value, exercise="american")


def heston_europeans(model, rate, days=DAYS, deviations=DEVIATIONS, steps=256):
    """QuantLib's `AnalyticRoughHestonEngine`, or its classical one at hurst 0.5."""
    process = peer.process_of({"model": model, "rate": rate, "valuation_date": TODAY})
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process))
    if model["hurst"] < 0.5:
        rough = ql.RoughHestonModel(process, model["hurst"])
        engine = ql.AnalyticRoughHestonEngine(rough, 128, steps)

    def value(payoff, strike, maturity):
        side = ql.Option.Call if payoff == "call" else ql.Option.Put
        exercise = ql.EuropeanExercise(peer.ql_date(maturity))
        option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), exercise)
        option.setPricingEngine(engine)
        return option.NPV()

    return _quoted(model, days, deviations, value, exercise="european")


def bergomi_volatilities(model, steps, pairs, days=DAYS, deviations=DEVIATIONS):
    """A chain of the hybrid scheme's implied volatilities, on a unit forward."""
    quotes = []
    for years in (each / 365 for each in days):
        log_strikes = [each * math.sqrt(model["xi"] * years) for each in deviations]
        smile = hybrid.smile({"model": model, "maturity": years}, log_strikes, steps, pairs)
        for k, (volatility, _) in zip(log_strikes, smile, strict=True):
            sides = {
                "bid_volatility": volatility - HALF_SPREAD,
                "ask_volatility": volatility + HALF_SPREAD,
            }
            quotes.append({"strike": math.exp(k), "maturity": years, "forward": 1.0} | sides)
    given = {"type": "rough_bergomi", "spot": 1.0}
    return {"model": given, "exercise": "european", "rate": 0.0, "quotes": quotes}
