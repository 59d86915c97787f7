"""Asians, lookbacks and barriers whose values are known, and seeded random ones, as requests.

`path_solver` values any of them under Black-Scholes. `path_peer` has QuantLib's values, and
`hybrid.path_europeans` those of rough Bergomi.
"""

import math

import numpy as np

MONTHS = [month / 12 for month in range(1, 13)]
BLACK_SCHOLES = {"type": "black_scholes", "spot": 100, "sigma": 0.3, "dividend_yield": 0.01}
HESTON = {"type": "rough_heston", "spot": 100, "hurst": 0.5, "dividend_yield": 0.01}
HESTON |= {"v0": 0.09, "theta": 0.09, "kappa": 2, "sigma": 0.5, "rho": -0.7}
BERGOMI = {"type": "rough_bergomi", "spot": 100, "hurst": 0.07, "dividend_yield": 0.01}
BERGOMI |= {"xi": 0.09, "eta": 1.9, "rho": -0.9}


def option(payoff, model=BLACK_SCHOLES, **fields):
    """A request for a year at a rate of 0.05, struck at 100 unless the strike floats.

    It may be exercised at the twelve month ends. Any keyword replaces its field.
    """
    fixed = fields.get("asian") or fields.get("lookback") or {}
    base = {"model": model, "payoff": payoff, "rate": 0.05, "maturity": 1, "exercise": MONTHS}
    return base | ({} if fixed.get("floating_strike") else {"strikes": [100]}) | fields


def barrier(payoff, kind, level, times=MONTHS, rebate=0, **fields):
    """`option` with a barrier, which is looked at on the month ends unless `times` is given."""
    terms = {"type": kind, "level": level, "times": times, "rebate": rebate}
    return option(payoff, barrier=terms, **fields)


# The request, its value, and its European's, by dynamic programming on two meshes that agree to
# the digits shown. They are independent of `path_solver`, which is tested against them.
MONTHLY = {
    "Asian put": (option("put", asian={"times": MONTHS}), 6.7418, 6.0665),
    "Asian call": (option("call", asian={"times": MONTHS}), 8.8945, 8.1565),
    "up-and-out put": (barrier("put", "up_and_out", 115), 8.8418, 8.4766),
    "down-and-out put": (barrier("put", "down_and_out", 80), 7.7073, 1.3857),
    "down-and-in put": (barrier("put", "down_and_in", 80), 8.7178, 8.3487),
    "up-and-out call": (barrier("call", "up_and_out", 130), 9.9922, 2.3749),
    "floating lookback put": (
        option("put", lookback={"times": MONTHS, "past": [100], "floating_strike": True}),
        18.7422,
        18.1580,
    ),
}

# Longstaff and Schwartz (2001), Table 3, by the average so far and the spot: the American and the
# European by their finite differences, which are good to about 0.03.
LONGSTAFF_SCHWARTZ = {
    (90, 100): (7.889, 7.569),
    (100, 100): (8.658, 8.151),
    (110, 120): (25.453, 23.009),
}


def longstaff_schwartz(average, spot, yearly=52):
    """Their two-year call at 100 on an average that began three months ago.

    Theirs is continuous. This one has `yearly` fixings a year, a multiple of 4, and may be
    exercised at each from the end of the first three months on.
    """
    times = [number / yearly for number in range(1, 2 * yearly + 1)]
    return option(
        "call",
        {"type": "black_scholes", "spot": spot, "sigma": 0.2},
        rate=0.06,
        maturity=2,
        exercise=times[yearly // 4 - 1 :],
        asian={"times": times, "past": [average] * (yearly // 4)},
    )


def moving_window(model=BLACK_SCHOLES, payoff="put", floating=False, **fields):
    """An option on the mean of the last 10 of 50 fixings, with exercise at each from the tenth."""
    times = [number / 50 for number in range(1, 51)]
    asian = {"times": times, "window": 10, "floating_strike": floating}
    return option(payoff, model, exercise=times[9:], asian=asian, **fields)


def _log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _schedule(rng, maturity):
    """2 to 24 times, even or not. Two in ten name today, and the uneven may end early."""
    count = int(rng.integers(2, 25))
    parts = np.arange(1, count + 1) / count
    if rng.random() < 0.5:
        parts = np.unique([*rng.integers(2, 100, count - 1), rng.choice([100, 100, 90])]) / 100
    return [0.0] * (rng.random() < 0.2) + (maturity * parts).tolist()


def _random_barrier(rng, times, deviation):
    """One in three is within a tenth of a standard deviation of the spot."""
    side, effect = rng.choice(["down", "up"]), rng.choice(["out", "out", "in"])
    distance = _log_uniform(rng, 0.01, 0.1) if rng.random() < 1 / 3 else rng.uniform(0.2, 1.5)
    return {
        "type": f"{side}_and_{effect}",
        "level": round(100 * math.exp(distance * deviation * (1 if side == "up" else -1)), 3),
        "times": "continuous" if rng.random() < 0.5 else times,
        "rebate": round(rng.uniform(0, 30) * deviation, 2) if rng.random() < 0.4 else 0,
    }


def _random_fixings(rng, times, deviation):
    count = int(rng.integers(1, 13)) if rng.random() < 0.4 else 0
    past = np.round(100 * np.exp(rng.normal(0, deviation / 2, count)), 2).tolist()
    return {"times": times, "past": past, "floating_strike": bool(rng.random() < 0.4)}


def random_contract(number, seed=0):
    """A Black-Scholes request on a spot of 100. Half are barriers, and a quarter each of the rest.

    Maturities run from a week to 5 years, volatilities from 5% to 100%, and rates from −3% to 8%.
    """
    rng = np.random.default_rng([seed, number])
    maturity, sigma = round(_log_uniform(rng, 7 / 365, 5), 4), round(_log_uniform(rng, 0.05, 1), 3)
    if number % 3 == 0:
        maturity = round(rng.uniform(1, 5), 2)
    deviation, times = min(sigma * math.sqrt(maturity), 0.6), _schedule(rng, maturity)
    model = {"type": "black_scholes", "spot": 100, "sigma": sigma}
    if rng.random() < 0.4:
        model["dividend_yield"] = round(rng.uniform(0, 0.07), 4)
    if rng.random() < 0.3:
        paid = np.unique(rng.integers(3, 97, rng.integers(1, 4))) + 0.5
        model["dividends"] = [
            {"time": maturity * each / 100, "amount": round(rng.uniform(0.3, 3), 2)}
            for each in paid.tolist()
        ]
    name = ("barrier", "asian", "barrier", "lookback")[number % 4]
    terms = (_random_barrier if name == "barrier" else _random_fixings)(rng, times, deviation)
    styles = ["american", "american", "european", times, _schedule(rng, maturity)]
    request = option(
        str(rng.choice(["put", "call"])),
        model,
        rate=round(rng.uniform(-0.03, 0) if rng.random() < 0.2 else rng.uniform(0, 0.08), 4),
        maturity=maturity,
        exercise=styles[rng.integers(len(styles))],
        **{name: terms},
    )
    if "strikes" in request:
        request["strikes"] = [round(100 * math.exp(rng.uniform(-0.8, 0.8) * deviation), 1)]
    return request
