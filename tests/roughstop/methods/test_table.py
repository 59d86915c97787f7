"""The parts of value tables: their rules, nodes and kernels, and the identity behind the price."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import norm

from references import books, cases
from roughstop.engine.tables import option_of
from roughstop.methods.table.fitting import Draws, fit_tables, normal_rule
from roughstop.methods.table.nodes import StrikeNodes
from roughstop.methods.table.rules import circle_rule
from roughstop.methods.table.walking import TableWalk
from roughstop.runtime.threads import Runner
from roughstop.simulation.noise import Noise, Stream
from tests.support.library import (
    CASH,
    QUICK,
    assert_agrees,
    both_forms,
    mean_of,
    model_of,
    problem_of,
)

SHARE = {"type": "black_scholes", "spot": 100, "sigma": 0.25}
TERMS = {"strikes": [90, 100, 112], "maturity": 0.7, "rate": 0.08, "exercise_dates": 12} | QUICK
CALL = {"payoff": "call", "rate": 0.01}
COARSE = {"settings": {"steps_per_date": 3}}
REQUESTS = {
    "black_scholes": TERMS | {"model": SHARE},
    "a call with cash": TERMS | CALL | {"model": SHARE | {"dividends": CASH}},
    "bergomi": TERMS | {"model": books.BERGOMI},
    "bergomi, 16 features": TERMS | {"model": books.BERGOMI, "accuracy": "standard", **COARSE},
    "a heston call": TERMS | CALL | {"model": books.ROUGH_HESTON | {"dividend_yield": 0.08}},
    "heston with cash": TERMS | {"model": books.ROUGH_HESTON | {"dividends": CASH}},
}


def fitted(request, device="cpu"):
    problem = problem_of(request, device)
    model, sizes = problem.model, problem.plan.method.table_sizes
    claim, draws = option_of(problem, problem.plan.payoffs), Draws.of(model, 0, sizes.fit_paths)
    strikes = claim.scaled_strikes if model.drops else np.ones(1)
    return model, fit_tables(model, claim.sign, strikes, sizes, draws, Runner()), claim


def walked(model, tables, claim, paths):
    noise = Noise(0, Stream.PRICE, 0, model.device)
    return TableWalk.drawn(model, tables, claim, noise, paths, 8)


def today(tables, claim):
    """[2, rows]: the American's and the European's table, per unit of strike."""
    return tables.today.at(
        np.arange(len(claim)) % len(tables.values), 1 / claim.scaled_strikes - 1
    )[0]


def uniforms(paths):
    return torch.rand(2, 1, paths, generator=torch.Generator().manual_seed(paths))


def call_on_a_normal(strike):
    return norm.pdf(strike) - strike * norm.sf(strike)


@pytest.mark.parametrize("circles", [1, 3])
def test_the_cubature_is_exact_for_cubics_and_unbiased_for_a_kink(circles):
    (x, y), weights = circle_rule(uniforms(20000), circles)
    cubic = (weights * (2 + x - 3 * x * y + y**2 + x**3 - x * y**2)).sum(1)
    assert (cubic - 3).abs().max() < 1e-5 * weights.abs().max()
    kinked = (weights * (0.6 * x + 0.8 * y - 0.7).relu()).sum(1)[0]
    assert_agrees(mean_of(kinked), call_on_a_normal(0.7))


def test_the_rule_for_one_normal_is_unbiased_for_a_kink():
    (x,), weights = normal_rule(model_of(cases.black_scholes()), uniforms(20000), 12)
    assert_agrees(mean_of((weights * (x - 0.7).relu()).sum(1)[0]), call_on_a_normal(0.7), 1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_strike_nodes_interpolate_a_smooth_function_and_its_derivatives(seed):
    generator = np.random.default_rng(seed)
    nodes = StrikeNodes(*generator.uniform([-0.2, 0.01, 0.1], [0.2, 0.02, 1]))
    logs, numbers = generator.uniform(-0.5, 0.5, 30), nodes.covering(-0.5, 0.5, 6)
    stencil, at_nodes = nodes.stencil(np.exp(logs), 6), np.sin(2 * np.log(nodes.strikes(numbers)))
    for order in range(3):
        exact = 2**order * np.sin(2 * logs + order * math.pi / 2)
        assert stencil.apply(at_nodes, numbers, order) == pytest.approx(exact, abs=1e-6 * 50**order)


@pytest.mark.parametrize("circles", [1, 4])
def test_the_cubatures_kernel(circles):
    compiled, plain = both_forms(lambda: circle_rule(uniforms(999), circles))
    torch.testing.assert_close(compiled.normals, plain.normals, atol=2e-4, rtol=1e-4)
    torch.testing.assert_close(compiled.weights, plain.weights, atol=1e-4, rtol=5e-3)


@pytest.mark.parametrize("name", REQUESTS)
def test_the_kernels_fit_and_walk_as_the_torch_forms_do(name):
    (model, tables, claim), (_, plain, _) = both_forms(lambda: fitted(REQUESTS[name]))
    assert today(tables, claim) == pytest.approx(today(plain, claim), abs=1e-5)
    compiled, plain = both_forms(lambda: walked(model, tables, claim, 300))
    torch.testing.assert_close(compiled.paths.underlying, plain.paths.underlying, atol=1e-3, rtol=0)
    for figure in ("advantage", "held"):
        difference = getattr(compiled, figure) - getattr(plain, figure)
        assert difference.abs().mean() < 1e-3 * getattr(plain, figure).abs().mean() + 1e-7
    assert (compiled.stop == plain.stop).float().mean() > 0.995
    assert len(plain.stop.unique()) > 2


@pytest.mark.parametrize("spoiled", [1.0, 0.6])
@pytest.mark.parametrize("name", REQUESTS)
def test_table_and_residuals_add_up_to_what_the_rule_earns_whatever_the_table(name, spoiled):
    model, tables, claim = fitted(REQUESTS[name])
    tables = replace(tables, values=spoiled * tables.values)
    walk, starts = walked(model, tables, claim, 20000), today(tables, claim)
    paid = walk.payoff.gather(0, walk.stop[None])[0], walk.payoff[-1]
    for plain, start, residuals in zip(paid, starts, (walk.earned, walk.held), strict=True):
        for row in range(len(claim)):
            assert_agrees(mean_of(plain[row] / walk.strikes[row] - residuals[row]), start[row])
            assert residuals[row].std() < (0.2 if spoiled == 1 else 1) * plain[row].std()


@pytest.mark.parametrize("name", ["a call with cash", "bergomi", "heston with cash"])
def test_a_fit_and_a_walk_run_on_a_device_that_holds_no_numbers(name):
    model, tables, claim = fitted(REQUESTS[name] | {"exercise_dates": 2} | COARSE, "meta")
    walk = walked(model, tables, claim, 64)
    assert {each.device.type for each in (tables.values, walk.earned, *walk.gaps())} == {"meta"}
