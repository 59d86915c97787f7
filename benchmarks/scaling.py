"""How far one job scales over workers: `python -m benchmarks.scaling` prints the manual's tables.

Each job runs on one worker and then on two, each with one thread, in a `serve` of its own with an
empty store. Times run from posting the request until the job has finished. The times of its parts
come from the workers' logs, and are then dealt out to more workers than the machine has.
The exit code is 1 if two workers give other numbers than one.
"""

import argparse
import heapq
import itertools
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import roughstop
from app.serve.valkey import embedded_url
from benchmarks import workloads
from benchmarks.calling import Caller, percentiles, service
from benchmarks.report import table
from benchmarks.timing import clock
from tests.support.stack import Stack
from worker.connection import connect

JOBS = {
    "risk": ("5,000 positions on 50 names", partial(workloads.desk, 50)),
    "book": ("a book of 2,000 on 40 expiries", workloads.book_of_40_expiries),
}
WORKERS = (2, 4, 8, 16, 32, 64, 128, 1024)


class Run(NamedTuple):
    """The seconds of one job. `parts` are in their order, each with the wait for the next claim."""

    total: float
    check: float
    parts: list[float]
    assembly: float
    result: Any

    def on(self, workers: int) -> float:
        """The time that as many workers would take, if each part went to the first that is free."""
        free = [0.0] * workers
        for seconds in self.parts:
            heapq.heappush(free, heapq.heappop(free) + seconds)
        return self.total - sum(self.parts) + max(free)


def run(stack: Stack, request: Any) -> Run:
    caller, began = Caller(stack), time.perf_counter()
    job_id = caller.submit(request)
    check = time.perf_counter() - began
    job = caller.follow(job_id, wait=60)
    total = time.perf_counter() - began
    assert job["status"] == "succeeded", job["error"]
    result = caller.call("GET", f"/jobs/{job_id}/result")
    del result["seconds"]

    def times(event: str) -> list[datetime]:
        own = (each for each in stack.events(event) if each["job_id"] == job_id)
        ordered = sorted(own, key=lambda each: each["part"])
        return [datetime.fromisoformat(each["time"]) for each in ordered]

    starts = [*times("part started"), datetime.fromisoformat(job["finished_at"])]
    *parts, assembly = ((b - a).total_seconds() for a, b in itertools.pairwise(starts))
    return Run(total, check, parts, assembly, result)


def compared(request: Any, rounds: int) -> tuple[list[Run], list[Run]]:
    """The runs on one worker and on two. They alternate, since the machine drifts."""
    runs: tuple[list[Run], list[Run]] = [], []
    for workers in (1, 2) * rounds:
        with service(workers, threads=1, quick_workers=0) as stack:
            run(stack, workloads.desk(4, positions=4))  # loads what only a report needs
            runs[workers - 1].append(run(stack, request))
    return runs


def sharing(names: list[str], rounds: int) -> bool:
    """Prints the tables of the jobs, and returns whether all their runs had the same numbers."""
    measured, projected, same = [], [], True
    for title, make in (JOBS[name] for name in names):
        ones, twos = compared(make(), rounds)
        same &= all(each.result == ones[0].result for each in (*ones, *twos))
        alone, shared = (statistics.median(each.total for each in own) for own in (ones, twos))
        one, gains = ones[0], [a.total / b.total for a, b in zip(ones, twos, strict=True)]
        times = (one.check, statistics.median(one.parts), max(one.parts), one.assembly)
        measured.append(
            [title, f"{alone:.1f} s", f"{shared:.1f} s", ", ".join(f"{g:.2f}×" for g in gains)]
        )
        measured[-1] += [str(len(one.parts)), *(f"{each:.2f} s" for each in times)]
        projected.append([title, *(f"{one.total / one.on(each):.1f}×" for each in WORKERS)])
    header = ["job", "one worker", "two", "gain", "parts", "check", "median part", "longest part"]
    print(table([*header, "assembly"], measured), end="\n\n")
    print(table(["workers", *(f"{each:,}" for each in WORKERS)], projected), end="\n\n")
    print(f"the same numbers: {same}")
    return same


def limits() -> None:
    """Prints what the queue costs a part, and the serial work of the largest request."""
    with (
        service(1, threads=1, quick_workers=0) as stack,
        connect(embedded_url(stack.data_dir)) as redis,
        ThreadPoolExecutor(1) as pool,
    ):

        def redis_seconds() -> float:
            info: Any = redis.info("cpu")
            return float(info["used_cpu_sys"] + info["used_cpu_user"])

        before, shares = redis_seconds(), run(stack, workloads.shares(500))
        each = 1000 * (redis_seconds() - before) / len(shares.parts)
        print(f"a part that holds only shares: {1000 * statistics.median(shares.parts):.1f} ms")
        print(f"of which the CPU of Redis: {each:.2f} ms")

        poller, small = Caller(stack), Caller(stack).submit(workloads.put())
        request = workloads.desk(500)
        posted = pool.submit((caller := Caller(stack)).submit, request)
        while not posted.done():
            poller.call("GET", f"/jobs/{small}?view=summary", kind="poll")
            time.sleep(0.01)
        caller.call("POST", f"/jobs/{posted.result()}/cancel?view=summary")
        print(f"checking 50,000 positions: {caller.milliseconds['submit'][0] / 1000:.1f} s")
        print(f"polls meanwhile: {percentiles([poller], 'poll')}")
        held = run(
            stack, workloads.desk(500, expiries=1, model=workloads.SHARE, exercise="european")
        )
        print(f"assembling 50,000 positions: {held.assembly:.1f} s")


def threads() -> None:
    """Prints what splitting costs the default `serve`, whose one worker has all cores."""
    with service(1, quick_workers=0) as stack:
        for title, make, compute in [
            ("a book of 60 on 20 expiries", workloads.listed_book, roughstop.price),
            ("a `deep` book of 8 expiries", workloads.deep_book, roughstop.price),
            ("300 positions on 3 names", partial(workloads.desk, 3), roughstop.risk),
        ]:
            compute(make())  # loads the kernels
            whole, split = clock(compute, make())[0], run(stack, make()).total
            print(f"{title}: {whole:.1f} s whole in process, {split:.1f} s in parts")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    parser.add_argument("--only", choices=[*JOBS, "limits", "threads"])
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    names = [name for name in JOBS if options.only in (None, name)]
    same = not names or sharing(names, options.rounds)
    if options.only in (None, "limits"):
        limits()
    if options.only in (None, "threads"):
        threads()
    return int(not same)


if __name__ == "__main__":
    sys.exit(main())
