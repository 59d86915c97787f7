"""With a still variance, QuantLib's Heston and the hybrid scheme give Black-Scholes values."""

import pytest

from references import hybrid, path_peer, path_solver
from references.path_options import BERGOMI, HESTON, MONTHLY, MONTHS, barrier

BARRIERS = [
    barrier("put", kind, 80, times, 3)
    for kind in ("down_and_out", "down_and_in")
    for times in ("continuous", MONTHS)
]


def held(request):
    return path_solver.value(request | {"exercise": "european"})


@pytest.mark.parametrize("request_", BARRIERS)
def test_quantlibs_heston_barriers(request_):
    value, error = path_peer.european(request_ | {"model": HESTON | {"sigma": 0.01, "rho": 0}})
    assert value == pytest.approx(held(request_), abs=2 * error + 2e-3)


def test_the_hybrid_schemes_europeans():
    requests = BARRIERS + [request for request, *_ in MONTHLY.values()]
    still = [request | {"model": BERGOMI | {"eta": 1e-6}} for request in requests]
    found = hybrid.path_europeans(still, 48, 40_000)
    for request, (value, stderr) in zip(requests, found, strict=True):
        assert value == pytest.approx(held(request), abs=4 * stderr)
