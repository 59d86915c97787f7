"""Rough Bergomi implied volatilities by the hybrid scheme: an independent reference.

This is the usual scheme (Bennedsen, Lunde and Pakkanen, with κ = 1), with left-point variance.
"""

import math

import torch
from scipy.optimize import brentq
from torch.special import ndtr

_BATCH = 500


def _call(forward, strike, variance):
    d = (torch.log(forward / strike) + variance / 2) / variance.sqrt()
    return forward * ndtr(d) - strike * ndtr(d - variance.sqrt())


def implied_volatility(request, log_strike, steps, pairs):
    """The volatility and its standard error, for a unit spot and rate 0."""
    return smile(request, [log_strike], steps, pairs)[0]


def smile(request, log_strikes, steps, pairs):
    """The same for several strikes, on the same paths."""
    H, eta, rho, xi = (request["model"][name] for name in ("hurst", "eta", "rho", "xi"))
    maturity, strikes = request["maturity"], [math.exp(each) for each in log_strikes]
    dt, lags = maturity / steps, torch.arange(steps, dtype=torch.float64)
    kernel = math.sqrt(2 * H) / (H + 0.5) * dt**H * (lags ** (H + 0.5)).diff(prepend=lags[:1])
    rest = math.sqrt(dt ** (2 * H) - kernel[1] ** 2) * (lags > 0)  # of the last step's integral
    spectrum = torch.fft.rfft(kernel.float(), 2 * steps)
    compensator = (eta * lags**H * dt**H) ** 2 / 2
    generator, values = torch.Generator().manual_seed(steps), []
    for _ in range(pairs // _BATCH):
        dW, extra = torch.randn(2, _BATCH, steps, generator=generator)
        Y = (
            torch.fft.irfft(torch.fft.rfft(dW, 2 * steps) * spectrum)[:, :steps]
            + rest.float() * extra
        )
        U = xi * dt * torch.exp(eta * torch.stack([Y, -Y]) - compensator.float())
        integral, variance = (U.sqrt() * torch.stack([dW, -dW])).sum(2), U.sum(2)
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
