"""Peak memory of a worker's compute process: `python -m benchmarks.memory [NAME…]`.

It runs `standard` jobs, and the heaviest that are accepted: each shape of request with as many
training paths as the limits allow. Every job has a worker of its own. The exit code is 1 if one
breaks its budget or does not succeed. Linux only.
"""

import bisect
import sys
import tempfile
from typing import Any

from benchmarks.timing import peak_bytes
from references import cases
from roughstop.errors import InvalidRequest
from roughstop.planning.cost import MAX_MEMORY_BYTES
from roughstop.planning.parsing import parse_request
from roughstop.schema.catalog import describe_models
from roughstop.schema.request import MAX_TRAIN_PATHS
from tests.support.stack import running_stack

THREADS = 4  # the most that one job uses; each holds a chunk of paths
STRIKES = list(range(93, 109, 2))
# More steps take no more room. A policy with a fading memory keeps only a sample of its paths.
BRIEF = {"train_steps": 2, "memory": "none"}
LARGEST_NETWORK = {"width": 1024, "hidden_layers": 8, "price_paths": 1024}

SHAPES: dict[str, tuple[str, dict[str, Any]]] = {
    "deep": ("rough_electricity", {"settings": BRIEF}),
    "strikes": ("rough_electricity", {"strikes": STRIKES, "settings": BRIEF}),
    "regression": ("rough_electricity", {"policy": "regression", "exercise_dates": 20}),
    "dates": ("rough_electricity", {"exercise_dates": 2500, "settings": BRIEF}),
    "network": ("rough_electricity", {"settings": {**BRIEF, **LARGEST_NETWORK}}),
    "signature": ("rough_bergomi", {"policy": "linear", "N": 6, "settings": BRIEF}),
}

STANDARD_BYTES = 1.5e9
STANDARD = {
    "electricity": cases.electricity(),
    "bergomi": cases.bergomi(),
    "many-dates": cases.fbm(0.1, exercise_dates=1000),
    "linear": cases.fbm(0.1, policy="linear", N=5),
    "paths-1x": cases.fbm(0.1, policy="regression", settings={"price_paths": 2**16}),
    "paths-10x": cases.fbm(0.1, policy="regression", settings={"price_paths": 10 * 2**16}),
}


def heaviest(name: str) -> dict[str, Any]:
    model, changes = SHAPES[name]
    (example,) = [entry["example"] for entry in describe_models() if entry["type"] == model]
    base = {**example, "strikes": [100], "accuracy": "fast", **changes}

    def with_paths(paths: int) -> dict[str, Any]:
        return {**base, "settings": {**base.get("settings", {}), "train_paths": paths}}

    def refused(paths: int) -> bool:
        try:
            parse_request(with_paths(paths))
        except InvalidRequest:
            return True
        return False

    return with_paths(bisect.bisect(range(MAX_TRAIN_PATHS + 1), False, lo=64, key=refused) - 1)


def measure(request: dict[str, Any]) -> tuple[str, int]:
    """The job's status, and the peak resident bytes of its compute process."""
    with tempfile.TemporaryDirectory() as folder, running_stack(folder, threads=THREADS) as stack:
        stack.await_event("kernels ready")
        job = stack.http.post("/price", json=request).raise_for_status().json()
        while job["finished_at"] is None:
            job = stack.http.get(f"/jobs/{job['id']}", headers={"Prefer": "wait=60"}).json()
        return job["status"], peak_bytes(stack.descendants("worker.compute")[0].pid)


def main(names: list[str]) -> int:
    known = [*STANDARD, *SHAPES]
    if not set(names) <= set(known):
        sys.exit(f"the names are {', '.join(known)}")
    within = True
    for name in names or known:
        request = STANDARD.get(name) or heaviest(name)
        budget = STANDARD_BYTES if name in STANDARD else MAX_MEMORY_BYTES
        status, peak = measure(request)
        paths = parse_request(request).settings.train_paths
        used = f"{peak / 2**30:.2f} of {budget / 2**30:.2f} GiB"
        print(f"{name:12} {paths:>10,} training paths  {used}  {status}", flush=True)
        within &= status == "succeeded" and peak <= budget
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
