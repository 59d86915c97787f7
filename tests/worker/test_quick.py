"""On the default `serve`, short jobs do not wait for long ones."""

import numpy as np
import pytest

from tests.support.service import (
    await_computing,
    cheap,
    deep,
    endless,
    expected_numbers,
    fetch,
    finished,
    metrics,
    numbers,
    price,
    submit,
)
from tests.support.stack import eventually, injected, running_stack


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick")
    sooner = injected(folder, "import worker.runner as r; r._OVERRUN_SECONDS = 6", "worker")
    with running_stack(folder, quick_workers="", **sooner) as stack:
        yield stack


@pytest.fixture
def occupy(http):
    """Keeps the ordinary worker busy from the call to the end of the test."""
    ids = []

    def occupy():
        ids.append(submit(http, endless()))
        await_computing(http, ids[0])

    yield occupy
    assert fetch(http, ids[0])["status"] == "running"
    for job in http.get("/jobs").json()["jobs"]:
        http.post(f"/jobs/{job['id']}/cancel")


def test_a_short_job_passes_long_ones(http, occupy):
    occupy()
    long, request = [submit(http, endless()) for _ in range(2)], cheap()
    assert numbers(price(http, request)) == expected_numbers(request)
    waiting = [fetch(http, job_id) for job_id in long]
    assert [(job["queue_position"], job["attempts"]) for job in waiting] == [(1, 0), (2, 0)]
    found = metrics(http)
    assert (found["roughstop_workers"], found["roughstop_quick_workers"]) == (1, 1)
    assert found["roughstop_job_wait_seconds_count"] == found["roughstop_jobs_submitted_total"] - 2
    assert found["roughstop_longest_wait_seconds"] > 0


def test_a_long_request_that_is_stored_is_short(http, occupy):
    # Its estimate allows for refining, which this tolerance never needs.
    request = cheap(strikes=[38, 40], settings={"tolerance": 1})
    first = price(http, request)
    occupy()
    partly = submit(http, request | {"strikes": [38, 400]})  # in another bucket
    assert numbers(price(http, request)) == numbers(first)
    assert fetch(http, partly)["status"] == "queued"


def test_a_job_whose_path_set_was_deleted_says_so(service, http, occupy):
    occupy()
    rising = np.arange(1.0, 257)[:, None] ** [0, 0.1, 0.2]
    paths = http.post("/paths", content="\n".join(",".join(map(str, row)) for row in rising)).json()
    request = {"model": {"type": "paths", "id": paths["id"]}, "payoff": "identity", "maturity": 1}
    frozen = service.descendants("worker.compute")
    quick = min(frozen, key=lambda process: process.nice())
    quick.suspend()
    job_id = submit(http, request)
    assert http.delete(f"/paths/{paths['id']}").status_code == 204
    quick.resume()
    error = finished(http, job_id)["error"]
    assert (error["code"], error["errors"][0]["pointer"]) == ("invalid_request", "/model/id")
    assert "was deleted" in error["detail"]


def test_a_job_that_was_misjudged_makes_way(service, http, occupy):
    occupy()
    misjudged = submit(http, deep(3000))
    await_computing(http, misjudged)
    quick, ordinary = sorted(service.descendants("worker.compute"), key=lambda each: each.nice())
    quick.suspend()
    ordinary.suspend()  # which spares a core during the wait
    behind = submit(http, cheap())
    eventually(lambda: service.events("job overran"), "the job to be given up")
    ordinary.resume()
    assert finished(http, behind)["status"] == "succeeded"
    assert fetch(http, misjudged)["queue_position"] == 1
