"""Bermudan options under Black-Scholes by backward quadrature: an independent reference."""

from itertools import pairwise

import numpy as np
from scipy.signal import fftconvolve

_POINTS = 2**16 + 1


def bermudan(request, early=True, pays=None):
    """The value and the delta of a `black_scholes` put or call with `exercise_dates`.

    `pays(spots, strike)` replaces its payoff.
    """
    model, maturity, dates = request["model"], request["maturity"], request["exercise_dates"]
    spot, sigma, rate = model["spot"], model["sigma"], request.get("rate", 0)
    sign = 1 if request.get("payoff") == "call" else -1
    reach = 9 * sigma * np.sqrt(maturity) + (7 if "dividends" in model else 0.5)
    x, h = np.linspace(-reach, reach, _POINTS, retstep=True)
    spots = spot * np.exp(x)

    def earlier(value, dt):
        deviation = sigma * np.sqrt(dt)
        drift = (rate - model.get("dividend_yield", 0)) * dt - deviation**2 / 2
        side = int((9 * deviation + abs(drift)) / h)
        kernel = np.exp(-((h * np.arange(side, -side - 1, -1) - drift) ** 2) / (2 * deviation**2))
        kernel *= np.exp(-rate * dt) / kernel.sum()
        return fftconvolve(np.pad(value, side, "edge"), kernel, "valid")

    exercise = set(np.linspace(0, maturity, dates + 1).round(9))
    cash = {round(each["time"], 9): each["amount"] for each in model.get("dividends", [])}
    strike = request["strikes"][0]
    value = payoff = 1.0 * pays(spots, strike) if pays else np.maximum(sign * (spots - strike), 0)
    for later, time in pairwise(sorted({*exercise, *cash}, reverse=True)):
        value = np.interp(spots - cash.get(time, 0), spots, earlier(value, later - time))
        if early and time in exercise:
            value = np.maximum(value, payoff)
    return float(value[_POINTS // 2]), float(np.gradient(value, spots)[_POINTS // 2])
