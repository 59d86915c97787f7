"""Swing requests, and the values that dynamic programming gives for some of them."""

import numpy as np

SPIKES = {"intensity": 12, "mean": 0.3, "decay": 100}


def power(spot, speed, sigma, **more):
    """Markov, with a flat forward curve at the spot."""
    curve = [{"time": 0, "value": spot}]
    model = {"spot": spot, "alpha": 0, "lambda": speed, "sigma": sigma, "forward_curve": curve}
    return {"type": "rough_electricity"} | model | more


def daily(model, payoff, strike, days, **more):
    """Exercise on days 1 to n, and not today."""
    times = (np.arange(1, days + 1) / 365).tolist()
    contract = {"payoff": payoff, "strikes": [strike], "maturity": times[-1], "exercise": times}
    return {"model": model} | contract | more


def rights(count, gap=1):
    return {"per_date": [0, 1], "total": [0, count], "min_gap": gap}


def gas(days, total):
    """The contract of Bardou, Bouthemy and Pagès, which Lemaire, Pagès and Yeo price too."""
    swing = {"per_date": [0, 6], "total": total}
    return daily(power(20, 4, 0.7 / 8**0.5), "call", 20, days, swing=swing)


def sixty_days(count, **more):
    return daily(power(50, 20, 0.25, **more), "call", 50, 60, rate=0.03, swing=rights(count))


def carmona_touzi(count):
    model = {"type": "black_scholes", "spot": 100, "sigma": 0.3}
    contract = {"strikes": [100], "maturity": 1.0, "exercise_dates": 50, "swing": rights(count, 5)}
    return {"model": model, "rate": 0.05} | contract


_NEGATIVE = daily(power(25, 60, 0.6, sinh_scale=40), "put", 0, 60, rate=0.03, swing=rights(5))

# Each with its value, and how far that may be off.
REFERENCES = {
    "a month of gas": (gas(31, [140, 200]), 65.32, 0.005),
    "a year of gas": (gas(365, [1300, 1900]), 2703, 2),
    "1 right": (sixty_days(1), 11.7011, 5e-4),
    "5 rights": (sixty_days(5), 54.850, 0.001),
    "1 right, spikes": (sixty_days(1, spikes=SPIKES), 22.98, 0.023),
    "5 rights, spikes": (sixty_days(5, spikes=SPIKES), 82.37, 0.082),
    "5 rights, negative prices": (_NEGATIVE, 73.439, 0.001),
    **{
        f"Carmona-Touzi, {count}": (carmona_touzi(count), value, 0.005)
        for count, value in enumerate([9.857, 19.231, 28.092, 36.409, 44.138], 1)
    },
}


def stored(model, forwards, period, terms, rate=0.0):
    """A storage whose first date is one period from today, with a forward for each date."""
    times = [period * (date + 1) for date in range(len(forwards))]
    curve = [{"time": time, "value": value} for time, value in zip(times, forwards, strict=True)]
    request = {"model": model | {"forward_curve": curve}, "rate": rate, "storage": terms}
    return request | {"maturity": times[-1], "exercise": times}


_MONTHS = [26, 25, 23, 22, 21.5, 21, 20.8, 20.7, 22, 23, 24, 25.5]  # from April
_LENGTHS = [30, 31, 30, 31, 31, 30, 31, 30, 31, 31, 28, 31]
_RATCHETS = [
    {"inventory": 0, "inject": 3, "withdraw": 2},
    {"inventory": 10, "inject": 2, "withdraw": 4},
]

# Each request with its intrinsic value and its value, by dynamic programming, and their rounding.
# The first is Boogert and de Jong's slow storage.
STORAGES = {
    "a year of gas": (
        stored(
            power(26, 46.66, 0.1102),
            [price for price, days in zip(_MONTHS, _LENGTHS, strict=True) for _ in range(days)],
            1 / 365,
            {"capacity": 100, "inject": 1, "withdraw": 1},
        ),
        *(306.20, 656.62, 0.005),
    ),
    "ratchets": (
        stored(
            power(30, 20, 0.25),
            [30] * 30 + [34] * 30,
            1 / 365,
            {"capacity": 24, "start": 6, "end": 6, "ratchets": _RATCHETS}
            | {"inject_cost": 0.1, "withdraw_cost": 0.2},
            rate=0.03,
        ),
        *(66.127, 215.44, 0.005),
    ),
    "a week of a battery": (
        stored(
            power(60, 1000, 0.45, sinh_scale=60),
            ([60] * 6 + [100] * 4 + [20] * 6 + [130] * 5 + [70] * 3) * 7,
            1 / 8760,
            {"capacity": 2, "inject": 1, "withdraw": 1, "efficiency": 0.88, "withdraw_cost": 5},
        ),
        *(1807.27, 2158.85, 0.005),
    ),
}
