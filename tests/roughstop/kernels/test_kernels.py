"""Each compiled loop gives what its torch form gives, and leaves the interpreter free."""

import pkgutil
from functools import cache
from importlib import import_module

import numpy as np
import pytest
import torch
from numba.extending import is_jitted

import roughstop
from references import cases
from roughstop import kernels
from roughstop.methods.outlook import Outlooks
from roughstop.methods.regression.design import Data, Design
from roughstop.methods.regression.least_squares import Regression
from roughstop.methods.regression.network import Network
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise, Stream
from tests.support.library import (
    CASH,
    QUICK,
    SMALL,
    assert_agrees,
    both_forms,
    draw,
    network_fit,
    problem_of,
    with_policy,
)

POLYNOMIAL = {"payoff": "polynomial", "polynomial": {"terminal": [0, 1, -1], "running": [0.2, 1]}}
CASES = {name: with_policy(request, "regression") for name, request in SMALL.items()} | {
    "polynomial": with_policy(SMALL["fbm"] | POLYNOMIAL, "regression"),
    "call": cases.dated("call", 95, 1, model={"dividends": CASH, "dividend_yield": 0.05}, **QUICK),
    "rings": cases.bergomi([100], model={"dividends": CASH}, exercise_dates=48, **QUICK),
    "heston rings": cases.rough_heston(48, **QUICK),
}


@cache
def strip_of(name):
    """A fit, with rows on both sides of the request's strike."""
    fit = network_fit(request := CASES[name])
    if "strikes" not in request:
        return fit
    problem = problem_of(request | {"strikes": np.outer([0.7, 1, 1.3], request["strikes"]).ravel()})
    return fit._replace(model=problem.model, claim=problem.claim(problem.plan.payoffs))


@pytest.mark.parametrize("precision", [torch.float32, torch.float64])
@pytest.mark.parametrize(("factors", "states", "own"), [(1, 1, 1), (4, 1000, 1), (4, 257, 3)])
def test_the_network(precision, factors, states, own):
    generator = torch.Generator().manual_seed(states)

    def normal(*shape):
        return torch.randn(shape, generator=generator)

    weights = normal(7, factors + 2).to(precision), normal(7 + factors + 3).to(precision)
    inputs = normal(own, states), normal(factors - 1, states), normal(own, states), normal(4, 3)
    compiled, plain = both_forms(lambda: Network(*weights, normal(2, factors, 1))(*inputs))
    torch.testing.assert_close(compiled, plain, atol=2e-5, rtol=2e-5)


@pytest.mark.parametrize("name", CASES)
def test_the_martingales_increments(name):
    fit = strip_of(name)
    paths, noise = draw(fit.model, 777)
    inner_samples = fit.model.inner_samples(paths, Nesting(16, 4), noise)
    for stage in range(1, fit.model.grid.stages + 1):
        value, states = fit.value.at(fit.claim, stage), inner_samples(stage)
        compiled, plain = both_forms(lambda value=value, states=states: value.change(states))
        # A small ring has large weights, which scale the rounding of V.
        assert ((compiled - plain).abs() <= 5e-6 * states.weights.abs().sum(0)).all()
        assert plain.abs().max() > 1e-4


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("fbm", "polynomial")])
def test_the_first_stops(name):
    fit = strip_of(name)
    paths, last = draw(fit.model, 3001)[0], fit.model.grid.dates
    for dates in (range(1, last), range(3, last - 1)):
        outlooks = Outlooks(fit.claim, fit.value, paths)
        compiled, plain = both_forms(
            lambda outlooks=outlooks, dates=dates: outlooks.first_stop(dates)
        )
        # They may differ on ties, which rounding decides.
        gains = outlooks.advantage.gather(0, torch.minimum(compiled, plain)[None])[0]
        assert (gains[compiled != plain].abs() < 1e-6).all()
        assert len(plain.unique()) > 2


@pytest.mark.parametrize("paths", [64, 1300])
@pytest.mark.parametrize("derivatives", [False, True])
def test_the_gram_matrices(paths, derivatives):
    generator = torch.Generator().manual_seed(paths)
    hidden, outer, rows = (torch.randn(s, generator=generator) for s in [(8, 5), (14,), (7, paths)])
    data = Data(rows, torch.rand(paths, generator=generator))
    compiled, plain = both_forms(lambda: data.gram(hidden, outer if derivatives else None))
    assert (compiled - plain).abs().max() < 2e-6 * plain.abs().max()


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_the_descent(steps):
    states = torch.randn(3, 2000, generator=torch.Generator().manual_seed(steps))
    target = (states[0] + states[1] * states[2] / 4).relu() + states[1].sin()
    underlying, axis = states[0].exp(), torch.tensor([[0.0], [0.0], [1.0], [0.0]])

    def fitted(steps):
        regression = Regression(6, Noise(0, Stream.WEIGHTS, 0, states.device))
        design, weights = Design(states, underlying, 3), states[2].sigmoid()
        network = regression.fit(design, target, weights, states[0], steps)
        return network(states[:1], states[1:], underlying[None], axis)[0]

    compiled, plain = both_forms(lambda: fitted(steps))
    # Sums in float32 steer a step, so the two agree only beside what a step itself changes.
    assert (compiled - plain).abs().max() < 0.05 * (fitted(steps + 1) - compiled).abs().max()


@pytest.mark.parametrize("name", ["electricity", "black_scholes"])
def test_a_whole_price(name):
    compiled, plain = both_forms(lambda: roughstop.price(CASES[name] | {"greeks": True}).prices[0])
    assert_agrees(compiled.fair_value, plain.fair_value)
    assert_agrees(compiled.greeks.delta, plain.greeks.delta)


def test_no_kernel_holds_the_interpreter_lock():
    names = [each.name for each in pkgutil.iter_modules(kernels.__path__, "roughstop.kernels.")]
    members = [each for name in names for each in vars(import_module(name)).values()]
    compiled = [each for each in members if is_jitted(each)]
    assert kernels.network.evaluate in compiled
    assert [each for each in compiled if not each.targetoptions.get("nogil")] == []
