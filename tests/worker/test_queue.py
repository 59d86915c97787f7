"""Races in the job state machine that real processes hit too rarely to test, on a real Valkey."""

import json
import random
import time

import pytest
from rq import Queue
from rq.serializers import JSONSerializer

from roughstop.schema.job import Progress
from tests.promises.samples import FIXTURES
from tests.support.stack import eventually
from worker.jobs import JobUnfinished, QueueFull, RedisFull
from worker.orders import Order
from worker.outcomes import JobOutcome, Result, crashed
from worker.problems import problem
from worker.reaper import Reaper
from worker.records import UnknownFormat

PROGRESS = Progress(stage="training", fraction=0.5)
FAILURE = JobOutcome("failed", error=problem(422, "pricing_failed", "diverged"))


def add(jobs, request=None, result_bytes=0, seconds=99, **options):
    defaults = {"owner": "me", "request_id": "r", "max_queue": 100, "retention_seconds": 3600}
    order = Order("price", "title", json.dumps(request or {}).encode(), result_bytes, seconds)
    return jobs.submit(order, **defaults | options).id


def state(jobs, job_id, owner="me"):
    return jobs.get(job_id, owner).summary()


def run_all(jobs):
    """The ids in the order in which one worker takes them."""
    order = []
    while claim := jobs.claim(f"token {len(order)}", 60):
        order.append(claim.job_id)
        assert jobs.settle(claim, FAILURE)
    return order


def test_keys_take_turns(jobs):
    many = [add(jobs, owner="busy", max_queue=2000) for _ in range(1000)]
    assert jobs.claim("first", 60).job_id == many[0]
    few = [add(jobs, max_queue=2000) for _ in range(2)]
    assert [state(jobs, each).queue_position for each in few] == [1, 3]
    assert run_all(jobs) == [few[0], many[1], few[1], *many[2:]]


def test_a_key_that_sends_one_job_at_a_time_gets_no_more_than_its_turn(jobs):
    many, order = [add(jobs, owner="busy") for _ in range(3)], []
    add(jobs)
    for turn in range(6):
        claim = jobs.claim(str(turn), 60)
        order.append(claim.job_id)
        jobs.settle(claim, FAILURE)
        if claim.record.fields["owner"] == "me":
            add(jobs)
    assert order[::2] == many


@pytest.mark.parametrize("seed", range(5))
def test_positions_foretell_the_order(jobs, seed):
    rng, waiting = random.Random(seed), {}
    for step in range(80):
        draw, owner = rng.random(), rng.choice("aaabbc")
        if draw < 0.6 or not waiting:
            waiting[add(jobs, owner=owner)] = owner
        elif draw < 0.7:
            job_id = rng.choice(list(waiting))
            assert jobs.cancel(job_id, waiting.pop(job_id)).summary().queue_position is None
        elif draw < 0.8:
            jobs.settle(jobs.claim(str(step), 60), JobOutcome("returned"))
        else:
            del waiting[jobs.claim(str(step), 60).job_id]
    positions = {
        job_id: state(jobs, job_id, owner).queue_position for job_id, owner in waiting.items()
    }
    assert [positions[each] for each in run_all(jobs)] == list(range(1, len(waiting) + 1))


def test_a_key_that_fills_the_queue_does_not_shut_out_another(jobs):
    for _ in range(2):
        add(jobs, owner="busy", max_queue=2)
    add(jobs, max_queue=2)
    for owner in ("busy", "me"):
        with pytest.raises(QueueFull):
            add(jobs, owner=owner, max_queue=2)


def test_each_job_is_examined_once_and_in_turns(jobs):
    first, second, taken = (add(jobs, owner="busy", seconds=1) for _ in range(3))
    mine = add(jobs)
    claim = jobs.claim("token", 60, taken)
    assert [jobs.next_unexamined().id for _ in range(3)] == [first, mine, second]
    jobs.settle(claim, JobOutcome("overran"))
    assert jobs.next_unexamined() is None
    assert sorted(run_all(jobs)) == sorted([first, second, taken, mine])


def test_short_jobs_are_examined_first_and_copies_of_a_priced_job_again(jobs):
    priced, copy = add(jobs), add(jobs)
    other, short = add(jobs, request={"seed": 1}), add(jobs, request={"seed": 2}, seconds=1)
    claim = jobs.claim("token", 60, priced)
    assert [jobs.next_unexamined().id for _ in range(3)] == [short, other, copy]
    jobs.settle(claim, JobOutcome("succeeded", Result(b"{}")))
    assert (jobs.next_unexamined().id, jobs.next_unexamined()) == (copy, None)


def test_a_job_that_a_worker_of_release_1_dequeued_but_never_claimed_runs(jobs, redis):
    job_id = add(jobs)
    Queue.dequeue_any([jobs.tickets], None, redis, None, JSONSerializer)
    redis.delete("roughstop:turns:queued")
    assert jobs.reap(lease_seconds=0) == []
    assert jobs.claim("token", 60).job_id == job_id
    assert not redis.exists(jobs.tickets.key, jobs.tickets.intermediate_queue_key)


def test_only_one_claim_wins_and_repeating_it_is_harmless(jobs):
    job_id, behind = add(jobs), add(jobs)
    assert jobs.claim("token", 60) == jobs.claim("token", 60) == jobs.claim("token", 60, job_id)
    assert state(jobs, job_id).attempts == 1
    assert jobs.claim("other", 60, job_id) is None
    assert run_all(jobs) == [behind]


def test_a_worker_that_lost_its_lease_cannot_touch_the_job(jobs):
    job_id, _, _ = add(jobs), add(jobs), add(jobs, owner="other")
    stale = jobs.claim("stale", lease_seconds=0)
    assert jobs.reap(60) == [job_id]
    fresh = jobs.claim("fresh", 60)
    assert fresh.job_id == job_id  # it went back to the front
    assert not jobs.renew(stale, 60, PROGRESS)
    assert not jobs.settle(stale, FAILURE)
    assert jobs.renew(fresh, 60, PROGRESS)
    assert (state(jobs, job_id).status, state(jobs, job_id).progress) == ("running", PROGRESS)


def test_a_final_status_never_changes(jobs):
    job_id = add(jobs)
    claim = jobs.claim("token", lease_seconds=0)
    canceled = jobs.cancel(job_id, "me")
    for outcome in (FAILURE, crashed("died"), JobOutcome("returned")):
        assert not jobs.settle(claim, outcome)
    assert jobs.reap(0) == []
    assert jobs.claim("token", 60, job_id) is None
    assert jobs.get(job_id, "me") == canceled


def test_a_crash_reported_twice_counts_once_and_a_return_not_at_all(jobs):
    job_id = add(jobs)
    for attempt, outcome in enumerate([JobOutcome("returned")] * 4 + [crashed("died")] * 3):
        assert state(jobs, job_id).status == "queued"
        claim = jobs.claim(str(attempt), 60)
        assert (jobs.settle(claim, outcome), jobs.settle(claim, outcome)) == (True, False)
    assert state(jobs, job_id).error.code == "worker_died"


def test_room_is_kept_for_the_results_of_accepted_jobs(jobs, redis):
    redis.config_set("maxmemory", redis.info()["used_memory"] + 35_000_000)
    first, *_ = (add(jobs, result_bytes=2 * 10**7) for _ in range(3))
    with pytest.raises(RedisFull):
        add(jobs, result_bytes=2 * 10**7)
    jobs.cancel(first, "me")
    add(jobs, result_bytes=2 * 10**7)


def test_a_full_redis_refuses_nothing_but_new_jobs(jobs, redis):
    lost, canceled, last = (add(jobs, idempotency_key=key) for key in "abc")
    redis.config_set("maxmemory", 1)
    with pytest.raises(RedisFull):
        add(jobs)
    assert add(jobs, idempotency_key="a") == lost
    jobs.probe()
    jobs.announce("worker", 60)
    jobs.await_work(quick=False)
    assert jobs.next_unexamined().id == last
    assert jobs.renew(jobs.claim("token", 60), 0, PROGRESS)
    assert jobs.reap(60) == [lost]
    assert jobs.cancel(canceled, "me").summary().status == "canceled"
    assert jobs.delete(canceled, "me")
    assert run_all(jobs) == [lost, last]
    assert [job.id for job in jobs.page("me", "failed", 9, None)[0]] == [last, lost]
    assert jobs.census().workers == ["worker"]


def test_a_deleted_job_leaves_nothing_behind(jobs, redis):
    job_id = add(jobs, idempotency_key="key")
    with pytest.raises(JobUnfinished, match="queued"):
        jobs.delete(job_id, "me")
    run_all(jobs)
    assert [jobs.delete(job_id, owner) for owner in ("other", "me", "me")] == [False, True, False]
    eventually(lambda: redis.keys() == [b"roughstop:counters"], "an empty Redis")


def test_the_reaper_waits_a_whole_lease_after_it_first_reaches_redis(jobs):
    job_id = add(jobs)
    jobs.claim("token", lease_seconds=0)
    reaper, started = Reaper(jobs, lease_seconds=1), time.monotonic()
    eventually(lambda: reaper.tick() or state(jobs, job_id).status == "queued")
    assert time.monotonic() - started > 1


def test_an_expired_job_leaves_nothing_behind(jobs, redis):
    job_id = add(jobs, retention_seconds=0.2, idempotency_key="key")
    time.sleep(0.3)  # the time counts from the end of the job
    assert jobs.settle(jobs.claim("token", 60), FAILURE)
    eventually(lambda: jobs.reap(60) or redis.keys() == [b"roughstop:counters"], "an empty Redis")
    assert add(jobs, idempotency_key="key") != job_id


@pytest.mark.parametrize("status", ["queued", "succeeded", "failed"])
def test_records_of_format_1_can_be_read(jobs, redis, status):
    stored = json.loads((FIXTURES / "jobs_v1" / f"{status}.json").read_text())
    redis.hset("roughstop:job:old", mapping=stored)
    record = jobs.get("old", "public", whole=True)
    job = record.summary()
    assert (job.status, job.created_at.year) == (status, 2026)
    assert (job.error is not None) == (status == "failed")
    assert record.documents == {k: stored[k].encode() for k in ("request", "result") if k in stored}
    assert not jobs.get("old", "public").documents


def test_a_record_of_a_later_format_is_not_misread(jobs, redis):
    job_id = add(jobs)
    redis.hset(f"roughstop:job:{job_id}", "format", "3")
    with pytest.raises(UnknownFormat, match="format 3"):
        state(jobs, job_id)


def test_a_page_of_large_jobs_ends_early_and_the_next_goes_on(jobs):
    added = [add(jobs, request={"padding": "x" * 6 * 2**20}) for _ in range(4)]
    first, cursor = jobs.page("me", None, 100, None, whole=True)
    second, cursor = jobs.page("me", None, 100, cursor, whole=True)
    assert [[job.id for job in page] for page in (first, second)] == [added[:0:-1], added[:1]]
    assert cursor is None
    assert len(jobs.page("me", None, 100, None)[0]) == 4
