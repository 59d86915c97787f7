"""The requests with which the service is measured. Each call gives one that is not in the cache."""

import itertools
import math
from datetime import date, datetime, timedelta

import numpy as np

from references import books, histories

SHARE = {"type": "black_scholes", "spot": 100, "sigma": 0.25}
POWER = {"type": "rough_electricity", "spot": 60, "alpha": -0.3, "lambda": 5, "sigma": 0.3}
TODAY = date(2027, 1, 4)

_VARIED = {"xi", "eta", "rho", "sigma"}  # from name to name
_seeds = itertools.count()


def _day(days):
    return (TODAY + timedelta(days)).isoformat()


def _request(model, **fields):
    terms = {"valuation_date": _day(0), "rate": 0.05, "accuracy": "fast", "seed": next(_seeds)}
    return {"model": model, **terms, **fields}


def put(**changes):
    model = {"type": "black_scholes", "spot": 36, "sigma": 0.2}
    terms = {"strikes": [40], "maturity": 1, "rate": 0.06, "exercise_dates": 12}
    method = {"policy": "regression", "accuracy": "fast", "seed": next(_seeds)}
    return {"model": model, **terms, **method, **changes}


def five_strikes():
    return _request(POWER, strikes=[50, 55, 60, 65, 70], maturity=1, exercise_dates=100)


def small_book():
    """Its result is just too large to stay in Redis."""
    options = [
        {"strike": 70 + row / 5, "maturity": _day(91 + 91 * (row % 2))} for row in range(300)
    ]
    return _request(SHARE, options=options, exercise_dates=4, upper_bound=False)


def rough_book():
    return books.book(seed=next(_seeds))


def book_of_5000():
    options = [
        {"id": f"t{row}", "strike": 80 + row // 5 * 0.04, "maturity": _day(7 + row % 5)}
        for row in range(5000)
    ]
    return _request(SHARE, options=options, exercise="european", greeks=True)


def book_on_an_hourly_curve():
    """A delta for each of 5,000 points and 100 options makes a result of about 30 MB."""
    start = datetime.fromisoformat(_day(1))
    curve = [
        {
            "time": (start + timedelta(hours=h)).isoformat(),
            "value": round(60 + 9 * math.sin(h / 4), 2),
        }
        for h in range(5000)
    ]
    options = [{"strike": 50 + row / 5, "maturity": _day(178)} for row in range(100)]
    model = POWER | {"forward_curve": curve}
    return _request(model, options=options, exercise="european", greeks=True)


def book_of_500_expiries():
    """On a curve of 5,000 rates: the slowest to check."""
    rate = [{"time": _day(1 + at), "value": 0.04 + math.sin(at / 50) / 2500} for at in range(5000)]
    options = [{"strike": 80, "maturity": _day(7 + row)} for row in range(500)]
    return _request(SHARE, options=options, exercise="american", rate=rate)


def book_of_40_expiries():
    """Under rough Bergomi, with dividends and Greeks."""
    options = [
        {
            "strike": round(100 * math.exp(z * 0.2 * math.sqrt(days / 365)), 2),
            "maturity": _day(days),
        }
        for days in range(11, 731, 18)
        for z in np.linspace(-2, 2, 50)
    ]
    return books.book(books.paying(books.BERGOMI), options=options, greeks=True, seed=next(_seeds))


def listed_book():
    return books.listed(seed=next(_seeds))


def deep_book():
    """Eight fits, none of which can use a second thread."""
    options = [{"strike": 60, "maturity": _day(60 + 30 * row)} for row in range(8)]
    return _request(POWER, options=options, exercise_dates=100, accuracy="standard")


def split_book():
    """It is estimated at over five seconds, so that it is cut, and takes about one."""
    options = [
        {"strike": 70 + row // 4, "maturity": _day(30 + 30 * (row % 4))} for row in range(240)
    ]
    return _request(SHARE, options=options, exercise="american", accuracy="standard", greeks=True)


def desk(names, positions=100, expiries=8, model=books.BERGOMI, **fields):
    """A risk report. Each name has a model of its own, quarterly dividends, and some shares.

    Its other `positions` are puts and calls within two standard deviations of the money.
    """
    rng, markets, held = np.random.default_rng(0), {}, []
    for name in (f"N{at:03d}" for at in range(names)):
        spot = round(rng.uniform(20, 400), 2)
        first, amount = int(rng.integers(5, 91)), round(0.006 * spot, 2)
        dividends = [{"time": _day(days), "amount": amount} for days in range(first, 730, 91)]
        own = {key: model[key] * rng.uniform(0.8, 1.2) for key in sorted(model.keys() & _VARIED)}
        own |= {"spot": spot, "dividends": dividends}
        markets[name] = {"valuation_date": _day(0), "rate": 0.05, "model": model | own}
        held.append({"underlying": name, "payoff": "share", "quantity": 300})
        for row in range(positions - 1):
            days = books.DAYS[row % expiries]
            strike = spot * math.exp(rng.uniform(-2, 2) * 0.2 * math.sqrt(days / 365))
            option = {"payoff": ("put", "call")[row // expiries % 2], "strike": round(strike, 1)}
            size = {"quantity": int(rng.choice([-10, -3, 2, 5])), "multiplier": 100}
            held.append({"underlying": name, "maturity": _day(days), **option, **size})
    crash = {"name": "crash", "spot": -0.15, "volatility": 0.1}
    request = {"markets": markets, "positions": held, "scenarios": [crash], "seed": next(_seeds)}
    return request | fields


def shares(names):
    """A risk report whose parts have next to nothing to compute."""
    return desk(names, positions=1)


def small_desk():
    """It is estimated at over five seconds, so that no quick worker runs it whole."""
    return desk(3, positions=7, expiries=3, model=SHARE)


def swings(count=1):
    options = [{"strike": 50 + row, "payoff": "call"} for row in range(count)]
    swing = {"per_date": [0, 24], "total": [240, 600]}
    return _request(POWER, options=options, swing=swing, maturity=0.125, exercise_dates=45)


def chain(expiries=6, strikes=100):
    """A skewed smile that flattens with the maturity, in volatilities."""
    quotes = [
        {
            "strike": round(100 * math.exp(z * 0.2 * math.sqrt(years)), 3),
            "maturity": years,
            "bid_volatility": round(mid - 0.002, 5),
            "ask_volatility": round(mid + 0.002, 5),
        }
        for years in np.linspace(0.05, 1.5, expiries).round(4).tolist()
        for z in np.linspace(-2, 1.5, strikes).tolist()
        if (mid := 0.2 - 0.025 * z * years**0.1 + 0.004 * z * z)
    ]
    model = {"type": "rough_bergomi", "spot": 100, "dividend_yield": 0.0}
    terms = {"exercise": "european", "rate": 0.03, "seed": next(_seeds)}
    return {"model": model, **terms, "quotes": quotes}


def history():
    prices = histories.prices(POWER | {"lambda": 40}, 1095, next(_seeds))
    return {"model": {"type": "rough_electricity"}, "history": histories.as_history(prices)}


def mixed(index):
    """Of 50 jobs, one is a calibration, two are small books, and two are split into parts."""
    kinds = {0: chain, 10: small_book, 20: split_book, 35: small_book, 45: small_desk}
    return kinds.get(index % 50, put)()
