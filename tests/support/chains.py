"""Requests to calibrate that several tests share. Their quotes are QuantLib's."""

import copy
import functools

from references import chains
from references.solved import solved

ROUGH = {"type": "rough_heston", "spot": 100, "hurst": 0.15, "v0": 0.035, "theta": 0.05}
ROUGH |= {"kappa": 1.2, "sigma": 0.45, "rho": -0.65, "dividend_yield": 0.012}
CASH = [{"time": chains.day(days), "amount": 0.9} for days in (30, 121, 212, 303)]
CLASSICAL = ROUGH | {"hurst": 0.5, "sigma": 0.5, "dividend_yield": 0.0, "dividends": CASH}
RATE = 0.045


def europeans(keep=None, **changes):
    """A request to fit European quotes under ROUGH, with kappa held. `keep` filters quotes."""
    return _changed(_europeans(), keep, changes)


def americans(keep=None, **changes):
    """A request to fit American quotes under CLASSICAL, with its kappa and dividends held."""
    return _changed(_americans(), keep, changes)


def as_csv(request):
    rows = (
        f"{q['maturity']},{q['strike']},{q['payoff']},{q['bid']!r},{q['ask']!r}\n"
        for q in request["quotes"]
    )
    return ("expiry,strike,type,bid,ask\n" + "".join(rows)).encode()


@functools.cache
def _europeans():
    return solved(chains.heston_europeans, ROUGH, RATE)


@functools.cache
def _americans():
    return solved(chains.heston_americans, CLASSICAL, RATE)


def _changed(request, keep, changes):
    request = copy.deepcopy(request)
    model = request["model"] | {"kappa": ROUGH["kappa"]} | changes.get("model", {})
    return request | {"quotes": list(filter(keep, request["quotes"]))} | changes | {"model": model}
