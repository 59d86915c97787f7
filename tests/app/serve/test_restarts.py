"""Redis, or the whole of `serve`, dies and comes back."""

import signal
import time

import psutil

from tests.support.service import (
    await_computing,
    cheap,
    endless,
    expected_numbers,
    fetch,
    finished,
    numbers,
    outside_redis,
    price,
    problem,
    slow,
    submit,
)
from tests.support.stack import eventually, is_alive, running_stack
from worker.connection import connect

LEASE = 3


def kill_redis(server, url):
    with connect(url) as client:
        psutil.Process(client.info()["process_id"]).kill()
    eventually(lambda: not server.alive, "Redis to die")


def test_an_outage_of_redis_neither_loses_nor_repeats_a_job(tmp_path):
    with (
        outside_redis(tmp_path / "redis") as (server, url),
        running_stack(tmp_path, redis_url=url, threads=1, lease_seconds=LEASE) as stack,
    ):
        http = stack.http
        assert not stack.descendants("valkey-server")

        # Away for longer than a lease, in the middle of a job.
        running, queued = submit(http, endless()), submit(http, cheap())
        await_computing(http, running)
        kill_redis(server, url)
        for response in (
            http.post("/price", json=cheap()),
            http.get(f"/jobs/{running}"),
            http.get("/readyz"),
        ):
            assert problem(response, 503)["code"] == "queue_unavailable"
            assert response.headers["Retry-After"] == "1"
        assert http.get("/healthz").status_code == 200
        time.sleep(LEASE + 0.5)
        server.start()
        time.sleep(LEASE + 1)
        job = fetch(http, running)
        assert (job["status"], job["attempts"]) == ("running", 1)
        http.post(f"/jobs/{running}/cancel")
        assert finished(http, queued)["status"] == "succeeded"

        # Away just as a job ends.
        request = slow()
        ending = submit(http, request)
        await_computing(http, ending)
        kill_redis(server, url)
        expected = expected_numbers(request)
        assert stack.await_event("waiting for Redis")["job_id"] == ending
        server.start()
        job = finished(http, ending)
        assert (job["attempts"], numbers(job["result"])) == (1, expected)
        eventually(lambda: http.get("/readyz").is_success, "readiness")


def test_serve_killed_and_restarted_carries_on(tmp_path):
    settings = {"threads": 1, "lease_seconds": LEASE}
    with running_stack(tmp_path, **settings) as first:
        done = finished(first.http, submit(first.http, cheap()))
        first.descendants("valkey-server")[0].kill()
        assert finished(first.http, done["id"]) == done  # `serve` restarts it

        request, once = slow(), {"Idempotency-Key": "once"}
        running, queued = submit(first.http, request, **once), submit(first.http, cheap())
        await_computing(first.http, running)
        family = first.descendants()
        first.process.kill()
        first.process.wait()
        eventually(lambda: not any(map(is_alive, family)), "the orphans to end")

    with running_stack(tmp_path, **settings) as second:
        http = second.http
        assert fetch(http, done["id"]) == done
        assert submit(http, request, **once) == running
        assert numbers(finished(http, running)["result"]) == expected_numbers(request)
        assert finished(http, queued)["status"] == "succeeded"
        assert price(http, done["request"])["prices"][0]["cached"]

        # Now everything dies at once, but for a Valkey that nothing is left to stop.
        request = slow()
        running = submit(http, request)
        await_computing(http, running)
        (orphan,) = second.descendants("valkey-server")
        doomed = [psutil.Process(second.process.pid), *set(second.descendants()) - {orphan}]
        for signal_number in (signal.SIGSTOP, signal.SIGKILL):
            for process in doomed:
                process.send_signal(signal_number)
        second.process.wait()

    try:
        with running_stack(tmp_path, **settings) as third:
            assert not is_alive(orphan)
            job = finished(third.http, running)
            assert (job["attempts"], numbers(job["result"])) == (2, expected_numbers(request))
    finally:
        if is_alive(orphan):
            orphan.kill()
