"""What each kind of job costs the service: `python -m benchmarks.sizing` prints the manual's table.

One worker with one thread runs them in turn. Linux only.
"""

from functools import partial
from pathlib import Path

import psutil

from app.serve.valkey import embedded_url
from benchmarks import workloads
from benchmarks.calling import Caller, service
from benchmarks.report import table
from benchmarks.timing import peak_bytes
from roughstop.schema.job import JobSummary
from worker.connection import connect

KINDS = {
    "a put, 12 dates": workloads.put,
    "five strikes, `deep`, 100 dates": workloads.five_strikes,
    "400 Americans, rough Bergomi": workloads.rough_book,
    "5,000 Europeans with Greeks": workloads.book_of_5000,
    "100 Europeans with deltas on 5,000 points": workloads.book_on_an_hourly_curve,
    "500 expiries on 5,000 rates": workloads.book_of_500_expiries,
    "a swing, 45 dates": workloads.swings,
    "24 such swings": partial(workloads.swings, 24),
    "a fit to 600 quotes": workloads.chain,
    "a fit to 20,000 quotes": partial(workloads.chain, 50, 400),
    "a fit to three years of prices": workloads.history,
}
HEADER = ["job, at `fast`", "accepted in", "runs for", "as JSON", "in Redis", "its files"]
HEADER += ["its policies", "worker's peak"]


def size(count):
    unit, name = (1e6, "MB") if count >= 1e6 else (1e3, "kB")
    return f"{float(f'{count / unit:.2g}'):g} {name}"


def stored_bytes(folder):
    return sum(each.stat().st_size for each in folder.rglob("*") if each.is_file())


def recent_peak(process):
    """In GB, since the last call."""
    peak = peak_bytes(process.pid)
    Path(f"/proc/{process.pid}/clear_refs").write_text("5")
    return f"{peak / 1e9:.2f} GB"


def held_bytes(stack, job_id):
    with connect(embedded_url(stack.data_dir)) as redis:
        return redis.memory_usage(f"roughstop:job:{job_id}", samples=0)


def measure(stack, request):
    caller, store = Caller(stack), stack.data_dir / "store"
    files, policies = stored_bytes(store / "jobs"), stored_bytes(store / "public")
    job = JobSummary.model_validate(caller.follow(caller.submit(request), wait=60))
    assert job.status == "succeeded", job.error
    files = stored_bytes(store / "jobs") - files
    policies = stored_bytes(store / "public") - policies
    return [
        f"{caller.milliseconds['submit'][0] / 1000:.2f} s",
        f"{(job.finished_at - job.started_at).total_seconds():.1f} s",
        size(caller.drain(f"/jobs/{job.id}")),
        size(held_bytes(stack, job.id)),
        *(size(each) if each else "" for each in (files, policies)),
        recent_peak(stack.descendants("worker.compute")[0]),
    ]


def main():
    with service(1, threads=1, quick_workers=0) as stack:
        api = psutil.Process(stack.process.pid)
        for name, each in [("API", api), *((p.cmdline()[-2], p) for p in stack.descendants("-P"))]:
            print(f"idle: {name} {each.memory_info().rss / 1e9:.2f} GB")
        rows = [[name, *measure(stack, make())] for name, make in KINDS.items()]
        print(table(HEADER, rows), f"\nthe API's peak: {recent_peak(api)}")
        caller, job_id = Caller(stack), Caller(stack).submit(workloads.put())
        for name, call in {
            "poll": lambda: caller.call("GET", f"/jobs/{job_id}?view=summary"),
            "submission": lambda: caller.submit(workloads.put()),
        }.items():
            before = sum(api.cpu_times()[:2])
            for _ in range(1000):
                call()
            print(f"a {name} takes {sum(api.cpu_times()[:2]) - before:.1f} ms of the API's CPU")


if __name__ == "__main__":
    main()
