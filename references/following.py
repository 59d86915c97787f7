"""Following a swing's decisions day by day, on paths simulated without the library's code."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.special import gamma, kv

import roughstop
from references.histories import spikes_at


def fresh_paths(request, count, seed):
    """Paths of `rough_electricity` on a flat forward curve: prices, or with spikes [price, Y]."""
    model, rng = request["model"], np.random.default_rng(seed)
    times, nu = np.append(0.0, request["exercise"]), model["alpha"] + 0.5
    x = model["lambda"] * np.abs(times[:, None] - times) + 1e-200
    rho = 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x)
    covariance = model["sigma"] ** 2 * (rho - np.outer(rho[0], rho[0]))[1:, 1:]
    Z = rng.multivariate_normal(np.zeros(len(covariance)), covariance, count)
    Z, Y = np.pad(Z, [(0, 0), (1, 0)]), np.zeros((count, len(times)))
    logs = np.append(0.0, covariance.diagonal()) / 2 + np.zeros((2, 1))  # of E e^X and of E e^−X
    if spikes := model.get("spikes"):
        Y = np.array([spikes_at(spikes, times, rng) for _ in range(count)])
        logs += [[_log_moment(spikes, sign, time) for time in times] for sign in (1, -1)]
    if scale := model.get("sinh_scale"):
        season = np.arcsinh(model["spot"] / scale / np.exp(logs.mean(0))) - (logs[0] - logs[1]) / 2
        prices = scale * np.sinh(season + Z + Y)
    else:
        prices = model["spot"] * np.exp(Z + Y - logs[0])
    return np.stack([prices, Y], 2) if spikes else prices


def _log_moment(spikes, power, years):
    """log E exp(power·Y) of the spikes Y after so many years, by Campbell's formula."""

    def excess(age):
        return 1 / (1 - power * spikes["mean"] * math.exp(-spikes["decay"] * age)) - 1

    return spikes["intensity"] * quad(excess, 0, years)[0]


def follow(request, policy, path):
    """What the decisions earn on one path, and their volumes."""
    volumes = []
    for date in range(1, len(path)):
        volumes.append(roughstop.decide(policy, path[: date + 1], volumes).volume)
    prices = path[1:] if path.ndim == 1 else path[1:, 0]
    sign = 1 if request["payoff"] == "call" else -1
    discounts = np.exp(-request.get("rate", 0.0) * np.array(request["exercise"]))
    return float(sign * (prices - request["strikes"][0]) * discounts @ volumes), volumes
