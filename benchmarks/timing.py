"""The time and the memory of requests, in process or through a service, and their goals."""

import contextlib
import itertools
import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import torch

import roughstop
from benchmarks import calling
from references import cases
from roughstop.engine import warm_up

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
    """A client of a fresh service, which has one worker and no quick one."""
    with (
        calling.service(1, quick_workers=0, **settings) as stack,
        roughstop.Client(stack.url) as client,
    ):
        client.price(cases.black_scholes(policy="regression", accuracy="fast"))
        yield client


def new_process():
    """A pool of one process that inherits no memory, so that its peak is that of its own work."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def peak_bytes(pid="self"):
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])


def priced_with_peak(request):
    """For a `new_process`: the seconds, the first row, and the process's peak memory in GB."""
    warm_up("cpu")
    seconds, result = clock(roughstop.price, request)
    return seconds, result.prices[0], peak_bytes() / 1e9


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
