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
