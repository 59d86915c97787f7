"""The torch path, which a GPU runs, has strikes as an axis and does not wait once per step."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch

import roughstop
from references import books, cases
from roughstop.engine.pricers.stopping import StoppingSolver
from roughstop.kernels.compiling import torch_forms
from roughstop.planning.buckets import buckets_of
from roughstop.runtime.threads import Runner
from tests.support.dispatch import EagerMode
from tests.support.library import CASH, QUICK, SMALL, problem_of, with_policy

# Operations that read a number off the device, or put one on it from the host.
WAITING = {"item", "_local_scalar_dense", "is_nonzero", "nonzero", "lift_fresh", "equal"}
WAITING |= {"linalg_eigh", "linalg_cholesky", "linalg_solve", "linalg_inv"}
FEW = {"train_paths": 256, "price_paths": 256}


class Counting(EagerMode):
    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        self.counts[function.overloadpacket.__name__] += 1
        return function(*arguments, **options or {})


def operations(request):
    with torch_forms(), Counting() as mode:
        roughstop.price(request, threads=1)
    return mode.counts


def waits(request):
    counts = operations(request)
    return sum(counts[name] for name in WAITING)


@pytest.mark.parametrize(
    ("model", "exercise", "greeks"),
    [(books.BERGOMI, "american", False), (cases.black_scholes(100)["model"], [0.02, 0.04], True)],
)
def test_fifty_strikes_take_at_most_twice_the_operations_of_one(model, exercise, greeks):
    request = {"model": model, "maturity": 0.05, "rate": 0.05, "exercise": exercise}
    request |= QUICK | {"greeks": greeks, "settings": FEW, "upper_bound": not greeks}
    one, fifty = (
        operations(request | {"strikes": strikes}).total()
        for strikes in ([100], np.linspace(90, 110, 50))
    )
    assert fifty <= 2 * one


@pytest.mark.parametrize("request_", [SMALL["electricity"], SMALL["black_scholes"]])
def test_waits_do_not_grow_with_the_steps(request_):
    request = request_ | QUICK | {"settings": FEW | {"steps_per_date": 1}, "greeks": True}
    few, many = (waits(request | {"exercise_dates": dates}) for dates in (16, 32))
    assert many - few < 16


def test_nor_with_the_gradient_steps():
    few, many = (waits(with_policy(SMALL["fbm"], "deep", train_steps=n)) for n in (200, 600))
    assert many == few


@pytest.mark.parametrize(
    "request_",
    [cases.bergomi([100], model={"dividends": CASH}), cases.electricity([100], exercise_dates=5)],
)
def test_a_whole_fit_runs_on_a_device_that_holds_no_numbers(request_):
    problem = problem_of(request_ | QUICK, "meta")
    (bucket,) = buckets_of(problem.plan)
    for value in StoppingSolver(bucket).fit(problem, Runner()):
        assert {each.device.type for each in value.tensors.values()} == {"meta"}


def test_chunks_are_larger_on_a_gpu():
    plan = problem_of(cases.bergomi(**QUICK)).plan
    on_gpu = replace(plan.method, on_gpu=True)
    assert on_gpu.chunk_size(plan.grid) == 8 * plan.method.chunk_size(plan.grid)
    assert problem_of(cases.bergomi(**QUICK), torch.device("meta")).plan.method == on_gpu
