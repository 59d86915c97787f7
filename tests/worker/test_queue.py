"""Races in the job state machine that real processes hit too rarely to test, on a real Valkey."""

import json
import time
from pathlib import Path

import pytest
from redis import RedisError
from rq import Queue
from rq.serializers import JSONSerializer

from roughstop.schema.job import Progress
from tests.support.service import outside_redis
from tests.support.stack import eventually
from worker.connection import connect
from worker.jobs import JobQueue, Outcome, crashed
from worker.problems import problem
from worker.reaper import Reaper
from worker.records import UnknownFormat

FIXTURES = Path(__file__).parents[1] / "fixtures" / "jobs_v1"
PROGRESS = Progress(stage="training", fraction=0.5)
FAILURE = Outcome("failed", error=problem(422, "pricing_failed", "diverged"))


@pytest.fixture
def redis(tmp_path):
    with outside_redis(tmp_path) as (_, url), connect(url) as client:
        yield client


@pytest.fixture
def jobs(redis):
    return JobQueue(redis)


def add(jobs, retention_seconds=3600, **options):
    options |= {"owner": "me", "request_id": "r", "max_queue": 100}
    return jobs.submit({}, retention_seconds=retention_seconds, **options).id


def dequeue(jobs):
    found = Queue.dequeue_any([jobs.tickets], None, jobs.tickets.connection, None, JSONSerializer)
    return found and found[0].id


def test_a_ticket_that_was_dequeued_but_never_claimed_is_reissued(jobs):
    job_id = add(jobs)
    assert (dequeue(jobs), dequeue(jobs)) == (job_id, None)
    assert jobs.reap(lease_seconds=0) == []
    assert dequeue(jobs) == job_id
    assert jobs.claim(job_id, "token", 60).record["attempts"] == "1"


def test_only_one_claim_wins_and_repeating_it_is_harmless(jobs):
    job_id = add(jobs)
    dequeue(jobs)
    jobs.reap(lease_seconds=0)  # the worker was merely slow
    assert jobs.claim(job_id, "slow", 60) == jobs.claim(job_id, "slow", 60) is not None
    assert jobs.claim(job_id, "other", 60) is None
    assert dequeue(jobs) is None


def test_a_worker_that_lost_its_lease_cannot_touch_the_job(jobs):
    job_id, _ = add(jobs), add(jobs)
    stale = jobs.claim(dequeue(jobs), "stale", lease_seconds=0)
    assert jobs.reap(60) == [job_id]
    fresh = jobs.claim(dequeue(jobs), "fresh", 60)
    assert fresh.job_id == job_id  # it went back to the front
    assert not jobs.renew(stale, 60, PROGRESS)
    assert not jobs.settle(stale, FAILURE)
    assert jobs.renew(fresh, 60, PROGRESS)
    assert (jobs.get(job_id, "me").status, jobs.get(job_id, "me").progress) == ("running", PROGRESS)


def test_a_final_status_never_changes(jobs):
    job_id = add(jobs)
    claim = jobs.claim(dequeue(jobs), "token", lease_seconds=0)
    canceled = jobs.cancel(job_id, "me")
    for outcome in (FAILURE, crashed("died"), Outcome("returned")):
        assert not jobs.settle(claim, outcome)
    assert jobs.reap(0) == []
    assert jobs.claim(job_id, "token", 60) is None
    assert jobs.get(job_id, "me") == canceled


def test_a_crash_reported_twice_counts_once_and_a_return_not_at_all(jobs):
    job_id = add(jobs)
    for attempt, outcome in enumerate([Outcome("returned")] * 4 + [crashed("died")] * 3):
        assert jobs.get(job_id, "me").status == "queued"
        claim = jobs.claim(dequeue(jobs), str(attempt), 60)
        assert (jobs.settle(claim, outcome), jobs.settle(claim, outcome)) == (True, False)
    assert jobs.get(job_id, "me").error.code == "worker_died"


def test_a_full_redis_refuses_new_jobs_but_lets_running_ones_finish(jobs, redis):
    job_id = add(jobs)
    claim = jobs.claim(dequeue(jobs), "token", 60)
    redis.config_set("maxmemory", 1)
    with pytest.raises(RedisError):
        add(jobs)
    assert jobs.renew(claim, 60, PROGRESS)
    assert jobs.settle(claim, FAILURE)
    assert [(job.id, job.status) for job in jobs.page("me", None, 9, None).jobs] == [
        (job_id, "failed")
    ]


def test_the_reaper_waits_a_whole_lease_after_it_first_reaches_redis(jobs):
    job_id = add(jobs)
    jobs.claim(dequeue(jobs), "token", lease_seconds=0)
    reaper, started = Reaper(jobs, lease_seconds=1), time.monotonic()
    eventually(lambda: reaper.tick() or jobs.get(job_id, "me").status == "queued")
    assert time.monotonic() - started > 1


def test_an_expired_job_leaves_nothing_behind(jobs, redis):
    job_id = add(jobs, retention_seconds=0.2, idempotency_key="key")
    time.sleep(0.3)  # the time counts from the end of the job
    assert jobs.settle(jobs.claim(dequeue(jobs), "token", 60), FAILURE)
    eventually(lambda: jobs.reap(60) or redis.keys() == [b"roughstop:counters"], "an empty Redis")
    assert add(jobs, idempotency_key="key") != job_id


@pytest.mark.parametrize("status", ["queued", "succeeded", "failed"])
def test_records_of_format_1_can_be_read(jobs, redis, status):
    record = json.loads((FIXTURES / f"{status}.json").read_text())
    redis.hset("roughstop:job:old", mapping=record)
    job = jobs.get("old", "public")
    assert (job.status, job.request["model"]["spot"], job.created_at.year) == (status, 36, 2026)
    assert (job.error is not None) == (status == "failed")
    if status == "succeeded":
        stored = json.loads(record["result"])["prices"][0]["price"]
        assert job.result.prices[0].price.model_dump() == stored


def test_a_record_of_a_later_format_is_not_misread(jobs, redis):
    job_id = add(jobs)
    redis.hset(f"roughstop:job:{job_id}", "format", "2")
    with pytest.raises(UnknownFormat, match="format 2"):
        jobs.get(job_id, "me")
