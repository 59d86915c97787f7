"""Bermudan options under Black-Scholes by backward quadrature: an independent reference."""

import numpy as np
from scipy.signal import fftconvolve

_POINTS = 2**16 + 1


def bermudan(request, early=True):
    """The value and the delta of a `black_scholes` put or call with one step per date."""
    model, maturity, dates = request["model"], request["maturity"], request["exercise_dates"]
    spot, sigma, rate = model["spot"], model["sigma"], request.get("rate", 0)
    dt, sign = maturity / dates, 1 if request.get("payoff") == "call" else -1
    reach = 9 * sigma * np.sqrt(maturity) + (7 if "dividends" in model else 0.5)
    x, h = np.linspace(-reach, reach, _POINTS, retstep=True)
    spots, deviation = spot * np.exp(x), sigma * np.sqrt(dt)
    drift = (rate - model.get("dividend_yield", 0)) * dt - deviation**2 / 2
    side = int((9 * deviation + abs(drift)) / h)
    kernel = np.exp(-((h * np.arange(side, -side - 1, -1) - drift) ** 2) / (2 * deviation**2))
    kernel *= np.exp(-rate * dt) / kernel.sum()
    value = payoff = np.maximum(sign * (spots - request["strikes"][0]), 0)
    for date in range(dates - 1, -1, -1):
        value = fftconvolve(np.pad(value, side, "edge"), kernel, "valid")
        for dividend in model.get("dividends", []):
            if int((dividend["time"] + 1e-9) / dt) == date:
                value = np.interp(spots - dividend["amount"], spots, value)
        if early:
            value = np.maximum(value, payoff)
    return float(value[_POINTS // 2]), float(np.gradient(value, spots)[_POINTS // 2])
