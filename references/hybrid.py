"""Rough Bergomi smiles and path-dependent Europeans by the hybrid scheme: an independent reference.

This is the usual scheme (Bennedsen, Lunde and Pakkanen, with κ = 1), with left-point variance.
"""

import math

import numpy as np
import torch
from scipy.optimize import brentq
from torch.special import ndtr

from references.path_terms import read

_BATCH = 500
_HEDGES = 12  # times at which a control variate's hedge is changed


def _call(forward, strike, variance):
    d = (torch.log(forward / strike) + variance / 2) / variance.sqrt()
    return forward * ndtr(d) - strike * ndtr(d - variance.sqrt())


def implied_volatility(request, log_strike, steps, pairs):
    """The volatility and its standard error, for a unit spot and rate 0."""
    return smile(request, [log_strike], steps, pairs)[0]


def _batches(request, steps, pairs, generator):
    """Yields the standard normals that drive the variance, and V·dt: [2, batch, steps] each.

    The first axis is that of an antithetic pair.
    """
    H, eta, xi = (request["model"][name] for name in ("hurst", "eta", "xi"))
    dt, lags = request["maturity"] / steps, torch.arange(steps, dtype=torch.float64)
    kernel = math.sqrt(2 * H) / (H + 0.5) * dt**H * (lags ** (H + 0.5)).diff(prepend=lags[:1])
    rest = math.sqrt(dt ** (2 * H) - kernel[1] ** 2) * (lags > 0)  # of the last step's integral
    spectrum = torch.fft.rfft(kernel.float(), 2 * steps)
    compensator = (eta * lags**H * dt**H) ** 2 / 2
    for _ in range(pairs // _BATCH):
        dW, extra = torch.randn(2, _BATCH, steps, generator=generator)
        Y = (
            torch.fft.irfft(torch.fft.rfft(dW, 2 * steps) * spectrum)[:, :steps]
            + rest.float() * extra
        )
        U = xi * dt * torch.exp(eta * torch.stack([Y, -Y]) - compensator.float())
        yield torch.stack([dW, -dW]), U


def smile(request, log_strikes, steps, pairs):
    """The volatility and its standard error at each log-strike, on common paths."""
    maturity, strikes = request["maturity"], [math.exp(each) for each in log_strikes]
    rho, values = request["model"]["rho"], []
    for dW, U in _batches(request, steps, pairs, torch.Generator().manual_seed(steps)):
        integral, variance = (U.sqrt() * dW).sum(2), U.sum(2)
        forward = torch.exp(rho * integral - rho**2 * variance / 2)
        calls = [_call(forward, each, (1 - rho**2) * variance) for each in strikes]
        values.append(torch.stack(calls).double().mean(1))
    samples = torch.cat(values, 1)
    return [_inverted(*each, maturity) for each in zip(samples, strikes, strict=True)]


def _inverted(sample, strike, maturity):
    def invert(price):
        one = torch.ones((), dtype=torch.float64)
        return brentq(lambda s: float(_call(one, strike, one * s**2 * maturity) - price), 0.01, 2)

    volatility = invert(sample.mean())
    return volatility, invert(sample.mean() + sample.std() / math.sqrt(len(sample))) - volatility


def _points(contract, times, steps):
    points = np.array(times) * steps / contract.maturity
    if not np.allclose(points, points.round(), rtol=0, atol=1e-6):
        raise ValueError(f"the contract's times are not on a grid of {steps} steps")
    return points.round().astype(int)


def _barrier_payoff(contract, logs, U):
    """A continuous barrier's probability of a hit in a step is the bridge's, exp(−2ab/U)."""
    barrier, steps = contract.barrier, U.shape[-1]
    room = (barrier.side * (math.log(barrier.level) - logs)).relu()
    if barrier.times is None:
        missed = -torch.expm1((-2 * room[..., :-1] * room[..., 1:] / U).clamp(min=-30))
        times = (np.arange(steps) + 0.5) * contract.maturity / steps
    else:
        missed = (room[..., _points(contract, barrier.times, steps)] > 0).float()
        times = np.array(barrier.times)
    alive = missed.cumprod(-1).numpy()
    payoff = contract.gain(logs[..., -1].exp().numpy()).clip(0)
    if not barrier.out:
        return (1 - alive[..., -1]) * payoff + alive[..., -1] * barrier.rebate
    interest = np.exp(contract.rate * (contract.maturity - times)).astype(np.float32)
    rebate = barrier.rebate and -barrier.rebate * np.diff(alive, prepend=np.float32(1)) @ interest
    return alive[..., -1] * payoff + rebate


def _fixings_payoff(contract, logs, U):
    fixings = contract.fixings
    later = logs[..., _points(contract, fixings.times, U.shape[-1])].exp().numpy()
    past = np.broadcast_to(fixings.past, (*later.shape[:2], len(fixings.past)))
    prices = np.concatenate([past, later], -1)[..., -(fixings.window or 0) :]
    fixed = prices.mean(-1) if fixings.mean else contract.best(prices.min(-1), prices.max(-1))
    return contract.gain(logs[..., -1].exp().numpy(), fixed).clip(0)


def _hedges(contract, logs):
    """Control variates [2, batch, 84]: the gains of holding functions of the path for a while."""
    steps = logs.shape[-1] - 1
    points = torch.arange(_HEDGES + 1) * steps // _HEDGES
    seen = logs[..., points] - logs[..., :1]
    carry = (contract.rate - contract.income) * contract.maturity * points / steps
    scale = math.sqrt(contract.model["xi"] * contract.maturity) / 3
    here = seen[..., :-1] / scale
    mean = here.cumsum(-1) / torch.arange(1, _HEDGES + 1)
    shapes = [
        here - 2,
        here,
        here + 2,
        mean,
        here.cummax(-1).values - 2,
        here.cummin(-1).values + 2,
    ]
    held = torch.stack([torch.ones_like(here), *map(torch.tanh, shapes)], -1)
    return (held * (seen - carry).exp().diff()[..., None]).flatten(-2).numpy()


def path_europeans(requests, steps, pairs):
    """The value and standard error of each Asian, lookback or barrier, held to maturity.

    The requests share the first's market and maturity, and their paths. Their times are in years
    and lie on the grid, and there are no cash dividends. A step of a pair takes about 0.1 µs, so
    120 steps and 20,000 pairs give a standard error of about 0.03 in a quarter of a second.
    """
    contracts, generator = list(map(read, requests)), torch.Generator().manual_seed(steps)
    first, products = contracts[0], 0
    if first.dividends:
        raise ValueError("the scheme has no cash dividends")
    rho, carry = first.model["rho"], (first.rate - first.income) * first.maturity / steps
    for dW, U in _batches(requests[0], steps, pairs, generator):
        own = torch.randn(_BATCH, steps, generator=generator)
        noise = rho * dW + math.sqrt(1 - rho**2) * torch.stack([own, -own])
        logs = torch.nn.functional.pad((U.sqrt() * noise - U / 2 + carry).cumsum(-1), (1, 0))
        logs += math.log(first.model["spot"])
        payoffs = [
            (_barrier_payoff if c.barrier else _fixings_payoff)(c, logs, U) for c in contracts
        ]
        columns = np.dstack([np.ones((2, _BATCH)), _hedges(first, logs), *payoffs]).mean(0)
        products += columns.T @ columns
    # The value is the intercept of a regression of the payoff on the control variates.
    count, split = products[0, 0], -len(contracts)
    weights = np.linalg.lstsq(products[:split, :split], products[:split, split:], 1e-11)[0]
    squares = np.diag(products[split:, split:] - products[split:, :split] @ weights).clip(0)
    discount = math.exp(-first.rate * first.maturity)
    return (discount * np.stack([weights[0], np.sqrt(squares) / count], 1)).tolist()
