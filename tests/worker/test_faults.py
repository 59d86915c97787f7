"""Workers and their compute processes die, hang and run out of room."""

import sys

import psutil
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
    slow,
    submit,
)
from tests.support.stack import eventually, is_alive, running_stack

needs_prlimit = pytest.mark.skipif(sys.platform != "linux", reason="limits a running process")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running_stack(tmp_path_factory.mktemp("faults"), threads=1, lease_seconds=3) as stack:
        yield stack


@pytest.mark.parametrize("victim", ["worker", "worker.compute"])
def test_a_job_whose_process_is_killed_runs_again_with_the_same_numbers(service, http, victim):
    request = slow()
    job_id = submit(http, request)
    await_computing(http, job_id)
    (compute,) = service.descendants("worker.compute")
    service.descendants(victim)[0].kill()
    expected = expected_numbers(request)
    job = finished(http, job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    assert numbers(job["result"]) == expected
    assert not is_alive(compute)
    assert len(service.descendants("worker")) == len(service.descendants("worker.compute")) == 1


def test_a_job_that_kills_its_worker_three_times_fails(service, http):
    job_id, behind = submit(http, endless()), submit(http, cheap())
    for attempt, victim in enumerate(["worker.compute", "worker.compute", "worker"], start=1):
        await_computing(http, job_id, attempt)
        service.descendants(victim)[0].kill()
    job = finished(http, job_id)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_died")
    assert "died 3 times" in job["error"]["detail"]
    assert "train_paths" in job["error"]["detail"]
    assert metrics(http)["roughstop_job_failures_total", "worker_died"] == 1
    assert finished(http, behind)["status"] == "succeeded"


def test_sigterm_hands_the_job_back_without_counting_a_crash(service, http):
    crashes = metrics(http)["roughstop_worker_crashes_total"]
    job_id = submit(http, endless())
    await_computing(http, job_id)
    # A service manager signals the whole family.
    for process in service.descendants("worker.compute") + service.descendants("worker"):
        process.terminate()
    await_computing(http, job_id, attempt=2)
    assert [event["job_id"] for event in service.events("job returned")] == [job_id]
    assert metrics(http)["roughstop_worker_crashes_total"] == crashes
    http.post(f"/jobs/{job_id}/cancel")


def test_cancel_kills_a_job_that_will_not_stop(service, http):
    job_id = submit(http, endless())
    await_computing(http, job_id)
    (compute,) = service.descendants("worker.compute")
    compute.suspend()
    http.post(f"/jobs/{job_id}/cancel")
    eventually(lambda: not is_alive(compute), "the hung process to be killed")
    price(http, cheap())
    assert fetch(http, job_id)["status"] == "canceled"


@needs_prlimit
def test_a_full_disk_costs_the_cache_and_not_the_price(service, http):
    price(http, cheap())
    (compute,) = service.descendants("worker.compute")
    limits, request = compute.rlimit(psutil.RLIMIT_FSIZE), cheap()
    compute.rlimit(psutil.RLIMIT_FSIZE, (100, limits[1]))
    try:
        result = price(http, request)
    finally:
        compute.rlimit(psutil.RLIMIT_FSIZE, limits)
    assert numbers(result) == expected_numbers(request)
    assert any("File too large" in warning["detail"] for warning in result["warnings"])
    assert not list(service.data_dir.rglob("*.part"))
    assert not price(http, request)["prices"][0]["cached"]


@needs_prlimit
def test_exhausted_memory_fails_the_job_and_names_what_to_change(service, http):
    price(http, deep(5))
    (compute,) = service.descendants("worker.compute")
    request = deep(5, exercise_dates=20)
    request["settings"] |= {"train_paths": 2**21, "memory": "none"}
    limits = compute.rlimit(psutil.RLIMIT_AS)
    compute.rlimit(psutil.RLIMIT_AS, (compute.memory_info().vms + 2**27, limits[1]))
    try:
        job = finished(http, submit(http, request))
    finally:
        compute.rlimit(psutil.RLIMIT_AS, limits)
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 1, "pricing_failed")
    assert "memory" in job["error"]["detail"]
    assert "train_paths" in job["error"]["detail"]
    price(http, cheap())


def test_the_decision_process_is_replaced(service, http):
    url = f"/policies/{price(http, cheap())['prices'][0]['policy_id']}/decision"
    answer = http.post(url, json={"path": [36, 30]}).json()
    assert answer["date_index"] == 1
    (process,) = service.descendants("app.helpers.decisions")
    process.kill()
    eventually(lambda: not is_alive(process), "the process to die")
    assert http.post(url, json={"path": [36, 30]}).json() == answer
