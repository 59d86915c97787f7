"""Speed, as ratios in one run: `python -m benchmarks.speed [--json]` (about 15 minutes).

Processes are warm and caches cold: every timed request has a seed of its own. The baselines are
single-threaded, so comparisons with them confine both sides to one core. The others use all.
"""

import argparse
import contextlib
import itertools
import json
import multiprocessing
import os
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import torch

import roughstop
from benchmarks import baselines, release
from benchmarks.report import DOCS, hardware, table
from models_store import ModelsStore
from references import books, cases
from roughstop.engine import warm_up
from tests.support.stack import running_stack

_SEEDS = itertools.count(1)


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
def service():
    """The `price` function of a fresh service."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running_stack(folder) as stack,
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
    runs = [clock(price, request | {"seed": next(_SEEDS)}) for _ in range(repeats)]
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


def against_the_paper():
    with one_core():
        recipe = baselines.paper_recipe(0.1, 0.0004)
        for policy, accuracy, least, goal in (
            ("deep", "standard", 1.036, 20),
            ("regression", "fast", 1.048, 200),
        ):
            ours = timed(cases.fbm(0.1, policy=policy, accuracy=accuracy))
            accurate = ours[1]["price"] >= least and ours[1]["stderr"] <= 0.0004
            yield entry(f"fBm, {policy}, against the paper's recipe", ours, recipe, goal, accurate)


def against_quantlib():
    request = cases.black_scholes(policy="regression", accuracy="fast", upper_bound=False)
    with one_core():
        with service() as price:
            ours = timed(request | {"settings": {"tolerance": 0.002}}, price)
        work = "Black-Scholes put over HTTP, against QuantLib"
        yield entry(work, ours, baselines.quantlib_put(0.002), 20, ours[1]["stderr"] <= 0.002)


def against_quantlibs_best():
    """The American put of the same terms, for which QuantLib has far faster engines."""
    request = cases.black_scholes(policy="regression", accuracy="fast", upper_bound=False)
    request |= {"exercise": "american", "exercise_dates": None}
    with one_core():
        ours = timed(request)
        for name, baseline in baselines.quantlib_american_puts().items():
            yield entry(f"American Black-Scholes put, against {name}", ours, baseline, None)


def a_book():
    """Medians of three rounds. Each takes all its timings in turn, since the machine drifts."""
    request, moved = books.book(), books.BERGOMI | {"spot": 102}

    def one_round():
        times, seed = {}, {"seed": next(_SEEDS)}
        with one_core():
            times["QuantLib"] = books.quantlib_seconds(request), {}
            with empty_store() as store:
                times["book"] = priced(request | seed, store)
                times["moved"] = priced(request | seed | {"model": moved}, store)
            for name, changes in (("bounds", {"upper_bound": True}), ("Greeks", {"greeks": True})):
                with empty_store() as store:
                    times[name] = priced(request | seed | changes, store)
            with empty_store() as store:
                times["rough Heston"] = priced(books.book(books.ROUGH_HESTON) | seed, store)
        with empty_store() as store:
            times["threads"] = priced(request | seed, store, threads=2)
        return times

    rounds = [one_round() for _ in range(3)]
    found = {
        name: sorted((each[name] for each in rounds), key=lambda t: t[0])[1] for name in rounds[0]
    }
    with one_core(), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        large = pool.submit(large_book).result()
    book, quantlib = found["book"], found["QuantLib"]
    narrow = max(each["bounds"][1]["widest_bounds"] for each in rounds) <= 0.15
    yield entry("400 rough Bergomi puts, against QuantLib's Heston", book, quantlib, 1)
    yield entry("the same with both bounds", found["bounds"], quantlib, 1, narrow)
    yield entry("the book after a move of 2%, against its first run", found["moved"], book, 2)
    yield entry("the book on two threads, against one", found["threads"], book, 1.7)
    yield entry("with Greeks, against 3 times without", found["Greeks"], (3 * book[0], {}), 1)
    small = large[1]["peak_bytes"] < 1.5e9
    yield entry("4,000 options, against 10 times the book", large, (10 * book[0], {}), 1, small)
    yield entry("400 rough Heston puts, against QuantLib", found["rough Heston"], quantlib, None)


@contextlib.contextmanager
def empty_store():
    with tempfile.TemporaryDirectory() as folder:
        yield ModelsStore(folder).of("public")


def priced(book, store, threads=1):
    seconds, result = clock(partial(roughstop.price, store=store, threads=threads), book)
    short = [row for row in result.prices if row.upper and row.maturity <= books.IN_A_YEAR]
    widest = max((row.upper.value - row.price.value for row in short), default=None)
    return seconds, {"training": result.seconds.training, "widest_bounds": widest}


def large_book():
    """In a process of its own, whose peak memory is the book's."""
    warm_up("cpu")
    with empty_store() as store:
        seconds, details = priced(books.book(strikes=500, seed=next(_SEEDS)), store)
    status = Path("/proc/self/status").read_text()
    return seconds, details | {"peak_bytes": 1024 * int(status.split("VmHWM:")[1].split()[0])}


def against_longstaff_schwartz():
    with one_core():
        ours = timed(cases.bergomi(policy="regression"), repeats=1)
        plain = baselines.longstaff_schwartz(cases.bergomi(), ours[1]["stderr"])
    yield entry("rough Bergomi, both bounds, against Longstaff-Schwartz", ours, plain, 1)


def sharing():
    bergomi = cases.bergomi(cases.BERGOMI_STRIKES[1:], policy="regression")
    with service() as price:
        for name, request in (
            ("electricity, deep", cases.electricity()),
            ("rough Bergomi, regression", bergomi),
        ):
            singly = sum(timed(request | {"strikes": [k]}, price, 1)[0] for k in request["strikes"])
            work = f"five strikes ({name}), against five requests"
            yield entry(work, timed(request, price, 1), (singly, {}), 2)
        first, again = (clock(price, cases.electricity([100]))[0] for _ in range(2))
    yield entry("a repeated request, against its first run", (again, {}), (first, {}), 10)


def against_the_release():
    request = json.loads((DOCS.parent / "examples" / "rough_electricity.json").read_text())
    ours, first = (release.timed_at(commit, request) for commit in (None, release.FIRST))
    yield entry("the README's five strikes, against the first release", ours, first, 2)


def many_dates():
    for policy in ("deep", "regression"):
        few, many = (
            timed(cases.fbm(0.1, policy=policy, exercise_dates=J), repeats=1) for J in (100, 1000)
        )
        work = f"1,000 dates ({policy}), against 15 times 100 dates"
        yield entry(work, many, (15 * few[0], few[1]), 1)


COMPARISONS = {
    each.__name__: each
    for each in (
        a_book,
        against_the_paper,
        against_quantlib,
        against_quantlibs_best,
        against_longstaff_schwartz,
        sharing,
        against_the_release,
        many_dates,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print JSON, with details")
    parser.add_argument("--only", choices=COMPARISONS, action="append", help="run just this part")
    arguments = parser.parse_args()
    warm_up("cpu")
    entries = [found for name in arguments.only or COMPARISONS for found in COMPARISONS[name]()]
    if arguments.json:
        print(json.dumps({"hardware": hardware(), "comparisons": entries}, indent=2))
        return
    rows = [
        [
            each["work"],
            f"{each['seconds']:.2f}",
            f"{each['baseline_seconds']:.3g}",
            f"{each['ratio']:.3g}×",
            f"{each['goal']}×, {'met' if each['met'] else 'NOT met'}" if each["goal"] else "",
        ]
        for each in entries
    ]
    print(table(["work", "seconds", "baseline", "ratio", "goal"], rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
