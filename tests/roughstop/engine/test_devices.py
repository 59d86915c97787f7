"""One code path serves the CPU and CUDA, so no tensor may land on the wrong device."""

from dataclasses import replace

import pytest
import torch

import roughstop
from roughstop.engine.pricers.stopping import StoppingSolver
from roughstop.engine.pricers.swing import SwingSolver
from roughstop.engine.scenarios import Scenarios
from roughstop.methods.earnings import earnings
from roughstop.methods.policies.ascent import Examples, Objective
from roughstop.methods.policies.perceptron import Perceptron
from roughstop.methods.policies.soap import Soap
from roughstop.planning.buckets import buckets_of
from roughstop.runtime import devices
from roughstop.runtime.devices import pick_device
from roughstop.runtime.threads import Runner
from roughstop.simulation.nesting import Nesting
from tests.support.lattices import VOLUME_TERMS
from tests.support.library import (
    POLICIES,
    SMALL,
    assert_agrees,
    fresh_chunk,
    problem_of,
    row,
    trained,
    with_policy,
)
from tests.support.path_contracts import one_of_each

CASES = [(name, "deep") for name in SMALL] + [("electricity", policy) for policy in POLICIES[1:]]
SHORT, FEW = {"exercise_dates": 3}, {"train_paths": 512, "price_paths": 512}
everywhere = pytest.mark.parametrize(("name", "policy"), CASES)


@everywhere
def test_no_tensor_is_made_on_the_default_device(name, policy):
    """With `meta` as the default, a tensor made without a device has no data and breaks the run."""
    request = with_policy(SMALL[name] | SHORT, policy, **FEW) | {"greeks": policy == "deep"}
    with torch.device("meta"):
        elsewhere = row(request, device="cpu")
    assert_agrees(elsewhere.price, row(request).price)


@everywhere
def test_pricing_runs_wholly_on_another_device(name, policy):
    """Meta tensors refuse to mix with the CPU's, as CUDA's do."""
    request = with_policy(SMALL[name] | SHORT, policy, **FEW)
    strategy, fit, _ = trained(request, device="meta")[2]
    walk = fit.walk(fresh_chunk(64), Nesting(4), Runner())
    samples, stops = earnings(fit, [replace(strategy, rule="policy")], walk, dual=True)
    assert {tensor.device.type for tensor in [stops, *samples.values()]} == {"meta"}


@pytest.mark.parametrize("name", ["spiky", "bergomi"])
@pytest.mark.parametrize("terms", VOLUME_TERMS)
def test_volumes_are_fitted_and_walked_wholly_on_another_device(name, terms):
    request = SMALL[name] | {"policy": "regression"} | terms
    problem = problem_of(request | {"exercise_dates": 2, "settings": {"train_paths": 64}}, "meta")
    runner, solver = Runner(), SwingSolver(problem.plan.payoffs[0])
    fit = Scenarios(problem, solver, solver.fit(problem, runner)).at(problem.plan.payoffs)[0]
    assert fit.duality_gap(fresh_chunk(64), Nesting(4), runner).device.type == "meta"


@pytest.mark.parametrize("name", ["spiky", "black_scholes", "bergomi"])
def test_a_path_dependent_option_is_fitted_and_walked_wholly_on_another_device(name):
    for request in one_of_each(SMALL[name]):
        with torch.device("meta"):
            assert row(request | {"greeks": name == "black_scholes"}, device="cpu").price.value >= 0
        problem, runner = problem_of(request, "meta"), Runner()
        solver = StoppingSolver(buckets_of(problem.plan)[0])
        fit = Scenarios(problem, solver, solver.fit(problem, runner)).at(problem.plan.payoffs)[0]
        walk = fit.walk(fresh_chunk(64), Nesting(4), runner)
        assert {each.device.type for each in (walk.greedy, walk.dual())} == {"meta"}


def test_training_steps_run_wholly_on_another_device():
    layers = [torch.ones(shape, device="meta") for shape in [(4, 3), (1, 5)]]
    batch = Examples(*(torch.ones(shape, device="meta") for shape in [(3, 8, 5), (8, 5), (8, 5)]))
    objective, optimiser = Objective(Perceptron(layers, 40), "exponential", 1.0), Soap(layers[0])
    for gradients in [objective.imitation_gradients, objective.gradients] * 3:
        found = gradients(batch)
        optimiser.step(found[0], 0.1)
        assert [(each.device.type, each.shape) for each in found] == [
            ("meta", layer.shape) for layer in layers
        ]


@pytest.mark.parametrize("name", ["gpu", "cuda:x", "cuda:99"])
def test_a_wrong_device_is_named(name):
    with pytest.raises(roughstop.PricingError, match=name):
        pick_device(name)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@everywhere
def test_cuda_agrees_with_the_cpu(name, policy):
    request = with_policy(SMALL[name], policy)
    on_gpu, on_cpu = roughstop.price(request), row(request, device="cpu")
    assert on_gpu.device == "cuda:0"
    assert_agrees(on_gpu.prices[0].upper, on_cpu.upper, slack=0.002 * on_cpu.upper.value)
    assert_agrees(on_gpu.prices[0].price, on_cpu.price, slack=0.03 * on_cpu.upper.value)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize("name", ["spiky", "black_scholes", "bergomi"])
def test_cuda_agrees_with_the_cpu_on_path_dependent_options(name):
    for request in one_of_each(SMALL[name]):
        assert_agrees(row(request).fair_value, row(request, device="cpu").fair_value)


def test_auto_takes_the_cpu_when_the_gpu_cannot_compute(monkeypatch, caplog):
    def ones(*_, device):
        raise torch.AcceleratorError("CUDA error: no kernel image is available\nand more")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", ones)
    monkeypatch.setattr(devices, "_gpu_works", devices._gpu_works.__wrapped__)
    assert pick_device("auto").type == "cpu"
    assert "no kernel image is available): using the CPU" in caplog.text
