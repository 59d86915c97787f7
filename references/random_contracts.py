"""Seeded random equity contracts on a spot of 100, as dated requests."""

import math
from datetime import date, timedelta

import numpy as np

VALUATION = date(2027, 1, 4)
COUNT, SPOT = 200, 100


def _day(days):
    return (VALUATION + timedelta(int(days))).isoformat()


def _rates(rng, low, high, days):
    """A number, or a curve whose forward rates lie in the range."""
    if rng.random() < 0.5:
        return round(rng.uniform(low, high), 4)
    ends = np.unique(rng.integers(5, days + 60, 3))
    forwards = rng.uniform(low, high) + rng.uniform(-0.02, 0.02, len(ends))
    zeros = np.cumsum(forwards * np.diff(ends, prepend=0)) / ends
    return [
        {"time": _day(end), "value": round(z, 5)}
        for end, z in zip(ends, zeros.tolist(), strict=True)
    ]


def contract(number, seed=0):
    """Three in ten are Heston's model, and most of those violate the Feller condition."""
    rng = np.random.default_rng([seed, number])
    heston = number % 10 in (1, 4, 7)
    days = int(math.exp(rng.uniform(math.log(14), math.log(1095))))
    if number % 4 == 0:
        days = int(rng.integers(365, 1096))
    if number % 25 == 3 and not heston:
        days = int(rng.integers(4 * 365, 20 * 365))
    volatility = round(rng.uniform(0.12, 0.5), 3)
    model = {"type": "black_scholes", "spot": SPOT, "sigma": volatility}
    if heston:
        volatility = round(rng.uniform(0.15, 0.4), 3)
        v0 = round(volatility**2, 5)
        model = {"type": "rough_heston", "spot": SPOT, "hurst": 0.5, "v0": v0}
        model["theta"] = v0 if rng.random() < 0.6 else round(v0 * rng.uniform(0.5, 2), 5)
        for name, low, high in (("kappa", 0.5, 4), ("sigma", 0.2, 1), ("rho", -0.9, 0.2)):
            model[name] = round(rng.uniform(low, high), 2)
    payoff = "put" if rng.random() < 0.65 else "call"
    negative = rng.random() < 0.15
    rate = _rates(rng, *((-0.03, 0) if negative else (0.005, 0.08)), days)
    income = rng.random()
    if income < 0.35 or (negative and income > 0.7):
        model["dividend_yield"] = _rates(rng, *((-0.05, 0.01) if negative else (0, 0.07)), days)
    if 0.25 < income < 0.7:
        gap = int(rng.choice([91, 182, 365]))
        amount = round(rng.uniform(0.01, 0.05) * SPOT * gap / 365, 2)
        first = int(rng.integers(3, min(gap, days) + 1))
        ex_days = range(first, min(days, 1095) + 100, gap)
        model["dividends"] = [{"time": _day(day), "amount": amount} for day in ex_days]
    style, exercise = rng.random(), "american"
    if style < 0.25:
        listed = np.unique(rng.integers(2, days, rng.integers(1, 13)))
        exercise = [_day(day) for day in listed]
    elif style < 0.3:
        exercise = "european"
    deviation = min(volatility * math.sqrt(days / 365), 0.4)
    moneyness = rng.uniform(-1, 1.4) * (1 if payoff == "put" else -1)
    return {
        "valuation_date": VALUATION.isoformat(),
        "model": model,
        "payoff": payoff,
        "strikes": [round(SPOT * math.exp(moneyness * deviation), 1)],
        "maturity": _day(days),
        "rate": rate,
        "exercise": exercise,
    }
