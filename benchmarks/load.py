"""The service under load and under faults: `python -m benchmarks.load [--json]`.

Each part starts a `serve` of its own on loopback, with default settings; where it has two
workers, each has one thread.
The exit code is 1 if a job was lost, left unfinished, gave other numbers when run again, or left
anything of its parts in Redis.
"""

import argparse
import contextlib
import json
import random
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import psutil

from app.serve.valkey import embedded_url
from benchmarks import workloads
from benchmarks.calling import GIVE_UP_SECONDS, Caller, Figures, percentiles, service
from benchmarks.sizing import held_bytes
from benchmarks.workloads import put as request
from roughstop.schema.job import Job
from tests.support.service import numbers
from tests.support.stack import ROOT, Stack, eventually
from tests.support.valkey import Pair, replicated
from worker.connection import connect
from worker.jobs import JobQueue

KILL_SECONDS = (4, 10)
FULL_SECONDS = 5
READERS = 3


def run_mix(callers: list[Caller], jobs: int) -> list[Any]:
    """Each client submits a job, polls until it has ended, reads it, and submits the next."""
    deadline = time.monotonic() + GIVE_UP_SECONDS
    bodies = [workloads.mixed(index) for index in range(jobs)]
    random.Random(0).shuffle(bodies)

    def work(index: int) -> list[Any]:
        time.sleep(index / len(callers))  # clients arrive over a second, not in one instant
        caller = callers[index]
        return [caller.finish(caller.submit(b), deadline) for b in bodies[index :: len(callers)]]

    with ThreadPoolExecutor(len(callers)) as pool:
        return [job for share in pool.map(work, range(len(callers))) for job in share]


def large(jobs: int, clients: int) -> Figures:
    """The same clients, beside three that read a job of about 30 MB over and over."""
    with service(2, threads=1) as stack, ThreadPoolExecutor(READERS) as pool:
        caller, done = Caller(stack), threading.Event()
        job_id = caller.follow(caller.submit(workloads.book_on_an_hourly_curve()), wait=60)["id"]
        held = held_bytes(stack, job_id)

        def read() -> list[int]:
            reader, sizes = Caller(stack), []
            while not done.is_set():
                sizes.append(reader.drain(f"/jobs/{job_id}"))
            return sizes

        readers = [pool.submit(read) for _ in range(READERS)]
        callers, started = [Caller(stack) for _ in range(clients)], time.monotonic()
        try:
            ended = run_mix(callers, jobs)
        finally:
            done.set()
        sizes = [size for each in readers for size in each.result()]
        return {
            "bytes": {"answer": sizes[0], "in_redis": held},
            "reads_a_second": round(len(sizes) / (time.monotonic() - started), 1),
            "lost_or_unfinished": sum(job["status"] != "succeeded" for job in ended),
            "submit": percentiles(callers, "submit"),
            "poll": percentiles(callers, "poll"),
            "api_gb": round(psutil.Process(stack.process.pid).memory_info().rss / 1e9, 2),
        }


def faults(jobs: int, clients: int, pair: Pair | None = None) -> Figures:
    """Clients submit and poll, while workers and their compute processes are killed.

    A `pair` of Redis servers also fills up and fails over.
    """
    settings = {"threads": 1, "redis_url": pair.url if pair else ""}
    with service(2, **settings) as stack, ThreadPoolExecutor(2) as pool:
        callers = [Caller(stack) for _ in range(clients)]
        started, done = time.monotonic(), threading.Event()
        killer = pool.submit(kill_at_random, stack, done)
        trouble = pair and pool.submit(trouble_redis, pair, jobs, done)
        try:
            ended = run_mix(callers, jobs)
        finally:
            done.set()
        seconds = time.monotonic() - started
        statuses = Counter(job["status"] for job in ended)
        rerun = [job for job in ended if job["status"] == "succeeded" and job["attempts"] > 1]
        return {
            "jobs": jobs,
            "seconds": round(seconds, 1),
            "kills": killer.result(),
            "faults_of_redis": trouble.result() if trouble else [],
            "answers_503": dict(sum((caller.refused for caller in callers), Counter())),
            "succeeded": statuses.pop("succeeded", 0),
            "failed": statuses.pop("failed", 0),
            "lost_or_unfinished": statuses.total(),
            "split": sum("parts" in job.get("progress", ()) for job in ended),
            "parts_left_behind": parts_left_behind(
                pair.url if pair else embedded_url(stack.data_dir)
            ),
            "run_again": len(rerun),
            "run_again_and_split": sum("parts" in job["progress"] for job in rerun),
            "other_numbers": sum(not reproduces(Caller(stack), job) for job in rerun),
            "submit": percentiles(callers, "submit"),
            "poll": percentiles(callers, "poll"),
        }


def parts_left_behind(url: str) -> int:
    """The keys that parts still have in Redis, once all jobs have ended."""
    with connect(url) as redis:
        patterns = ("roughstop:*part*", "roughstop:splits", "*:job:*-*", "rq:queue:*-parts")
        return sum(len(list(redis.scan_iter(each, 1000))) for each in patterns)


def redis_faults(jobs: int, clients: int) -> Figures:
    with replicated() as pair:
        return faults(jobs, clients, pair)


def trouble_redis(pair: Pair, jobs: int, done: threading.Event) -> list[str]:
    """One fault after each fifth of the jobs."""

    def limit_memory(share: float) -> None:
        redis = pair.primary.client
        redis.config_set("maxmemory", int(share * redis.info()["used_memory"]))
        done.wait(FULL_SECONDS)
        redis.config_set("maxmemory", 0)

    def submitted() -> float:
        return JobQueue(pair.primary.client).census().counters.get("submitted", 0)

    plan = [
        ("nearly full", lambda: limit_memory(1.05)),
        ("failover", pair.fail_over),
        ("over its limit", lambda: limit_memory(0.5)),
        ("failover", pair.fail_over),
    ]
    happened = []
    for fifth, (name, fault) in enumerate(plan, start=1):
        while submitted() < fifth * jobs / 5:
            if done.wait(0.2):
                return happened
        fault()
        happened.append(name)
    return happened


def kill_at_random(stack: Stack, done: threading.Event) -> int:
    rng, kills = random.Random(0), 0
    while not done.wait(rng.uniform(*KILL_SECONDS)):
        if victims := stack.descendants(rng.choice(["worker", "worker.compute"])):
            with contextlib.suppress(psutil.NoSuchProcess):
                rng.choice(victims).kill()
                kills += 1
    return kills


def reproduces(caller: Caller, job: Any) -> bool:
    if job["kind"] == "calibration":
        return bool(caller.price(job["request"])["result"]["market"] == job["result"]["market"])
    if job["kind"] == "risk":
        untimed = {"seconds": 0}
        return bool(caller.price(job["request"])["result"] | untimed == job["result"] | untimed)
    for row in job["result"]["prices"]:
        caller.call("DELETE", f"/policies/{row['policy_id']}")
    fresh = caller.price(job["request"])["result"]
    trained = not any(row["cached"] for row in fresh["prices"])
    return trained and numbers(fresh) == numbers(job["result"])


def scaling(jobs: int) -> Figures:
    """The same queue of `deep` jobs, emptied by one worker and by two."""
    seconds = []
    for workers in (1, 2):
        with service(workers, threads=1, quick_workers=0) as stack:
            caller, started = Caller(stack), time.monotonic()
            ids = [caller.submit(request(policy="deep", seed=seed)) for seed in range(jobs)]
            ended = [caller.finish(job_id, started + GIVE_UP_SECONDS, wait=60) for job_id in ids]
            assert all(job["status"] == "succeeded" for job in ended)
            seconds.append(round(time.monotonic() - started, 2))
    return {"jobs": jobs, "seconds": seconds, "speedup": round(seconds[0] / seconds[1], 2)}


def beside_a_long_job() -> Figures:
    """On the default `serve`: the time from posting a job to its result, and its wait."""
    examples = ROOT / "examples"
    electricity = json.loads((examples / "rough_electricity.json").read_text())
    stored = electricity | {"strikes": [100], "accuracy": "high", "policy": "regression"}
    long = json.loads((examples / "rough_bergomi.json").read_text()) | {"accuracy": "high"}
    long |= {"strikes": list(range(80, 120, 2)), "policy": "deep"}
    kinds: dict[str, Callable[[], object]] = {
        "small": request,
        "of_a_second_or_two": lambda: request(policy="deep", exercise_dates=50),
        "stored_high": lambda: stored,
    }
    with service(1) as stack:
        caller = Caller(stack)
        caller.price(stored)

        def measure(make: Callable[[], object]) -> Figures:
            totals, waits = [], []
            for _ in range(10):
                started = time.monotonic()
                job = Job.model_validate(caller.price(make()))
                totals.append(time.monotonic() - started)
                assert job.result
                assert job.started_at
                waits.append((job.started_at - job.created_at).total_seconds())
            return {"worst_s": round(max(totals), 2), "worst_wait_s": round(max(waits), 3)}

        figures = {f"{name}_alone": measure(make) for name, make in kinds.items()}
        job_id = caller.submit(long)
        figures |= {name: measure(make) for name, make in kinds.items()}
        assert caller.call("GET", f"/jobs/{job_id}")["status"] == "running"
        return figures


def reactions() -> Figures:
    """How long one worker's service takes to decide, to recover and to cancel."""
    with service(1, threads=1, quick_workers=0) as stack:
        caller = Caller(stack)
        row = caller.price(request(policy="deep", exercise_dates=100))["result"]["prices"][0]

        def decisions() -> Figures:
            asker = Caller(stack)
            for length in range(1, 101):
                body = {"path": np.linspace(36, 33, length).tolist()}
                assert "exercise" in asker.call(
                    "POST", f"/policies/{row['policy_id']}/decision", body
                )
            return percentiles([asker], "other")

        def computing(attempt: int) -> bool:
            job = caller.call("GET", f"/jobs/{job_id}")
            under_way = job["status"] == "running" and job["progress"]["stage"] != "starting"
            return bool(under_way and job["attempts"] == attempt)

        figures = {"decision_idle": decisions()}
        job_id = caller.submit(request(policy="deep", settings={"train_steps": 500_000}))
        eventually(lambda: computing(1))
        figures["decision_while_training"] = decisions()
        stack.descendants("worker")[0].kill()
        figures["rerun_after_worker_kill_s"] = seconds_until(lambda: computing(2))
        stack.descendants("worker.compute")[0].kill()
        figures["rerun_after_compute_kill_s"] = seconds_until(lambda: computing(3))
        caller.call("POST", f"/jobs/{job_id}/cancel")
        figures["cancel_s"] = seconds_until(lambda: stack.events("job stopped"))
        return figures


def seconds_until(condition: Callable[[], object]) -> Any:
    started = time.monotonic()
    eventually(condition)
    return round(time.monotonic() - started, 2)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.load", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--scaling-jobs", type=int, default=40)
    parser.add_argument("--large-jobs", type=int, default=150)
    parser.add_argument(
        "--only", choices=["faults", "redis", "large", "beside", "scaling", "reactions"]
    )
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    parts: dict[str, Callable[[], Figures]] = {
        "faults": lambda: faults(options.jobs, options.clients),
        "redis": lambda: redis_faults(options.jobs, options.clients),
        "large": lambda: large(options.large_jobs, options.clients),
        "beside": beside_a_long_job,
        "scaling": lambda: scaling(options.scaling_jobs),
        "reactions": reactions,
    }
    report = {name: run() for name, run in parts.items() if options.only in (None, name)}
    if options.json:
        print(json.dumps(report, indent=2))
    else:
        for part, figures in report.items():
            for name, value in figures.items():
                print(f"{part:10} {name:28} {value}")
    wrong = ("lost_or_unfinished", "other_numbers", "parts_left_behind")
    return int(any(figures.get(name) for figures in report.values() for name in wrong))


if __name__ == "__main__":
    sys.exit(main())
