"""Made-up price histories, simulated without the library's code."""

from datetime import date, timedelta

import numpy as np
from scipy.linalg import cholesky, toeplitz
from scipy.special import gamma, kv

FIRST_DAY = date(2024, 1, 1)  # a Monday
WEEK = np.array([0.05, 0.08, 0.08, 0.06, 0.02, -0.11, -0.18])


def rough_process(model, times, rng):
    """Z at evenly spaced times, from its stationary law."""
    nu, x = model["alpha"] + 0.5, model["lambda"] * (times[1:] - times[0])
    correlations = np.append(1.0, 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x))
    factor = cholesky(toeplitz(correlations) + 1e-13 * np.eye(len(times)), lower=True)
    return model["sigma"] * factor @ rng.standard_normal(len(times))


def spikes_at(spikes, times, rng, since=0.0):
    """Y, from jumps after the time `since`."""
    count = rng.poisson(spikes["intensity"] * (times[-1] - since))
    ages = times[:, None] - rng.uniform(since, times[-1], count)
    left = np.exp(-spikes["decay"] * ages.clip(min=0)) * (ages >= 0)
    return left @ rng.exponential(spikes["mean"], count)


def prices(model, days, seed, level=60.0, season=0.15):
    """Daily, with a weekly pattern and a yearly wave of this height."""
    rng, day = np.random.default_rng(seed), np.arange(days)
    x = (
        WEEK[day % 7]
        + season * np.cos(2 * np.pi * day / 365.25)
        + rough_process(model, day / 365, rng)
    )
    if "spikes" in model:
        x += spikes_at(model["spikes"], day / 365, rng, since=-1.0)
    if scale := model.get("sinh_scale"):
        return scale * np.sinh(np.arcsinh(level / scale) + x)
    return level * np.exp(x)


def as_history(values):
    days = (FIRST_DAY + timedelta(day) for day in range(len(values)))
    return [
        {"time": day.isoformat(), "value": float(x)} for day, x in zip(days, values, strict=True)
    ]


def flattened(model):
    """The parameters by the names that `fit.stderr` has."""
    return model | {f"spikes.{name}": value for name, value in model.get("spikes", {}).items()}
