"""Timing requests, in process or through a service, and comparing the times with a goal."""

import contextlib
import itertools
import os
import statistics
import tempfile
import time

import torch

import roughstop
from references import cases
from tests.support.stack import running_stack

SEEDS = itertools.count(1)


@contextlib.contextmanager
def one_core():
    """Confine this process, and those that it starts."""
    cores, threads = os.sched_getaffinity(0), torch.get_num_threads()
    os.sched_setaffinity(0, {min(cores)})
    torch.set_num_threads(1)
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
        torch.set_num_threads(threads)


@contextlib.contextmanager
def service(**settings):
    """The `price` function of a fresh service."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running_stack(folder, **settings) as stack,
        roughstop.Client(stack.url) as client,
    ):
        stack.await_event("kernels ready")
        client.price(cases.black_scholes(policy="regression", accuracy="fast"))
        yield client.price


def clock(price, request):
    began = time.perf_counter()
    result = price(request)
    return time.perf_counter() - began, result


def timed(request, price=roughstop.price, repeats=3):
    """The median seconds, and the worst price and standard error, over several seeds."""
    runs = [clock(price, request | {"seed": next(SEEDS)}) for _ in range(repeats)]
    prices = [row.price for _, result in runs for row in result.prices]
    found = {"price": min(p.value for p in prices), "stderr": max(p.stderr for p in prices)}
    return statistics.median(seconds for seconds, _ in runs), found


def entry(work, ours, baseline, goal, accurate=True):
    """`ours` and `baseline` are (seconds, details); the goal is on baseline/ours."""
    ratio = baseline[0] / ours[0]
    return {
        "work": work,
        "seconds": ours[0],
        "baseline_seconds": baseline[0],
        "ratio": ratio,
        "goal": goal,
        "met": None if goal is None else bool(ratio >= goal and accurate),
        "details": ours[1],
        "baseline_details": baseline[1],
    }
