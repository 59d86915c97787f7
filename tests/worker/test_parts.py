"""The states of a split job and of its parts, on a real Valkey."""

import random
import threading
from contextlib import closing
from dataclasses import replace

import pytest
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer

from roughstop.schema.job import Progress
from tests.support.stack import eventually
from tests.worker.test_queue import FAILURE, PROGRESS, add, state
from worker.config import WorkerConfig
from worker.documents import unpack
from worker.jobs import RedisFull
from worker.orders import Order
from worker.outcomes import JobOutcome, Result, crashed
from worker.runner import JobRunner

TERMS = {"request_id": "r", "max_queue": 100, "retention_seconds": 3600}


def add_split(jobs, parts=3, owner="me", part_bytes=0):
    cut = [({"at": at, "third": 1 / 3}, 1.0) for at in range(parts)]
    order = Order("risk", "title", b"{}", 1000, 99, parts=cut, part_bytes=part_bytes)
    return jobs.submit(order, owner=owner, **TERMS).id


def take(jobs, lease=60):
    return jobs.claim(f"token {random.random()}", lease)


def succeed(jobs, claim, seconds=0.0, size=1):
    result = Result(str(claim.part).encode() * size)
    assert jobs.settle(claim, JobOutcome("succeeded", result, stage="pricing", seconds=seconds))


def run_all(jobs, seconds=lambda claim: 0.0):
    """The job and the part of each claim, in the order in which one worker takes them."""
    order = []
    while claim := take(jobs):
        order.append((claim.job_id, claim.part))
        succeed(jobs, claim, seconds(claim))
    return order


def assert_nothing_is_left(jobs, redis, job_id):
    assert jobs.delete(job_id, "me")
    assert [key for key in redis.keys("*") if b":bell:" not in key] == [b"roughstop:counters"]


def test_parts_are_rq_jobs_whose_results_reach_the_assembly_in_order(jobs, redis):
    job_id = add_split(jobs)
    waiting = jobs.get(job_id, "me", whole=True)
    assert (waiting.summary().queue_position, waiting.summary().progress.parts) == (1, None)
    assert "cut" not in waiting.fields
    claims = [take(jobs)]
    assert jobs.part_tickets.job_ids == [f"{job_id}-00001", f"{job_id}-00002"]
    assert not jobs.tickets.job_ids
    assert Ticket.fetch(f"{job_id}-00001", redis, JSONSerializer).origin == "roughstop-parts"
    assert jobs.get(f"{job_id}-00001", "me") is jobs.cancel(f"{job_id}-00001", "me") is None
    census = jobs.census()
    assert (census.queued, census.running, census.parts_queued, census.parts_running) == (
        0,
        1,
        2,
        1,
    )

    claims += [take(jobs), take(jobs)]
    assert claims[1].record.fields["spec"] == '{"at": 1, "third": 0.3333333333333333}'
    assert unpack(jobs.request_of(claims[1], 60)) == b"{}"
    for done, claim in enumerate(reversed(claims), start=1):
        assert take(jobs) is None
        succeed(jobs, claim, seconds=2, size=3 * 2**20)
        job = state(jobs, job_id)
        assert (job.status, job.progress.parts, job.progress.parts_done) == ("running", 3, done)
    assembly = take(jobs)
    assert (assembly.assembles, assembly.spent_seconds) == (True, 6)
    assert [each[:2] for each in jobs.results_for(assembly, 60)] == [b"00", b"11", b"22"]
    succeed(jobs, assembly)
    job = jobs.get(job_id, "me", whole=True)
    assert (job.summary().status, job.summary().attempts) == ("succeeded", 1)
    assert (job.documents["result"], job.summary().progress.fraction) == (b"3", 1)
    assert_nothing_is_left(jobs, redis, job_id)


def test_a_job_that_is_claimed_by_its_id_runs_whole_until_it_overruns(jobs):
    job_id = add_split(jobs)
    whole = jobs.claim("quick", 60, job_id)
    assert (whole.part, "request" in whole.record.documents) == (None, True)
    jobs.settle(whole, JobOutcome("overran"))
    assert take(jobs).part == 0
    assert (jobs.claim("quick", 60, job_id), jobs.next_unexamined()) == (None, None)
    assert [part for _, part in run_all(jobs)] == [1, 2]
    assert state(jobs, job_id).attempts == 2


@pytest.mark.parametrize(
    ("threads", "workers", "specs"),
    [
        (1, 1, ["[[0]]", "[[1]]", "[[2]]", "[[3]]", "[[4]]"]),
        (4, 1, ["[[0],[1],[2],[3]]", "[[4]]"]),
        (4, 3, ["[[0],[1]]", "[[2],[3]]", "[[4]]"]),
    ],
)
def test_a_books_part_has_a_piece_for_each_thread_unless_workers_would_idle(
    jobs, threads, workers, specs
):
    for name in [*map(str, range(workers)), "a/quick", "b/quick"]:
        jobs.announce(name, 60)
    order = Order("price", "", b"{}", 0, 99, parts=[([at], 1.0) for at in range(5)])
    jobs.submit(order, owner="me", **TERMS)
    claims = [jobs.claim(spec, 60, threads=threads) for spec in specs]
    assert ([each.record.fields["spec"] for each in claims], take(jobs)) == (specs, None)


def test_a_claim_or_a_result_whose_reply_was_lost_counts_once(jobs):
    job_id = add_split(jobs)
    claim = jobs.claim("token", 60)
    assert jobs.claim("token", 60) == claim
    succeed(jobs, claim)
    assert not jobs.settle(claim, JobOutcome("succeeded", Result(b"again")))
    job = state(jobs, job_id)
    assert (job.attempts, job.progress.parts_done) == (1, 1)


def test_a_lost_worker_costs_its_part_alone_and_progress_never_falls(jobs):
    job_id = add_split(jobs)
    succeed(jobs, take(jobs))
    stale = take(jobs)
    assert jobs.renew(stale, 0, PROGRESS)
    before = state(jobs, job_id).progress
    assert before.fraction == pytest.approx(0.5, abs=0.01)
    assert jobs.reap(60) == [job_id]
    fresh = take(jobs)
    assert fresh.part == stale.part == 1
    assert not jobs.renew(stale, 60, PROGRESS)
    assert (jobs.settle(stale, FAILURE), jobs.request_of(stale, 60)) == (False, None)
    assert jobs.renew(fresh, 60, Progress(stage="starting", fraction=0))
    job = state(jobs, job_id)
    assert (job.status, job.attempts, job.progress) == ("running", 2, before)
    succeed(jobs, fresh)
    assert run_all(jobs) == [(job_id, 2), (job_id, 3)]


def test_deaths_are_counted_for_each_part(jobs, redis):
    job_id = add_split(jobs)
    for outcome in [crashed("died")] * 2 + [JobOutcome("returned")] * 2:
        for claim in [take(jobs), take(jobs)]:
            assert jobs.settle(claim, outcome)
    assert state(jobs, job_id).status == "running"
    take(jobs, lease=0), take(jobs, lease=0)
    assert jobs.reap(60) == [job_id]
    assert state(jobs, job_id).error.code == "worker_died"
    assert_nothing_is_left(jobs, redis, job_id)


@pytest.mark.parametrize("finished", [0, 1, 4])
@pytest.mark.parametrize("status", ["failed", "canceled"])
def test_the_end_of_a_job_stops_and_removes_every_part(jobs, redis, status, finished):
    job_id = add_split(jobs, parts=4)
    for _ in range(finished):
        succeed(jobs, take(jobs))
    claims = [claim for _ in range(2) if (claim := take(jobs))]
    assert jobs.settle(claims[0], FAILURE) if status == "failed" else jobs.cancel(job_id, "me")
    assert not any(jobs.renew(each, 60, PROGRESS) or jobs.settle(each, FAILURE) for each in claims)
    assert (state(jobs, job_id).status, take(jobs)) == (status, None)
    assert_nothing_is_left(jobs, redis, job_id)


def test_a_job_that_is_canceled_while_it_waits_does_not_keep_its_cut(jobs, redis):
    jobs.cancel(job_id := add_split(jobs), "me")
    assert not redis.hexists(f"roughstop:job:{job_id}", "cut")


def test_the_parts_of_a_job_that_an_earlier_release_canceled_and_deleted_are_dropped(jobs, redis):
    job_id = add_split(jobs)
    succeed(jobs, take(jobs))
    claim = take(jobs)
    redis.delete(f"roughstop:job:{job_id}", f"rq:job:{job_id}")
    assert (jobs.renew(claim, 60, PROGRESS), take(jobs), jobs.reap(60)) == (False, None, [])
    assert not [k for k in redis.keys("*") if any(s in k for s in (b"part", b"split", b"-0000"))]


def test_other_keys_get_their_turns_between_parts_and_own_jobs_wait(jobs):
    split, own = add_split(jobs), add(jobs)
    succeed(jobs, take(jobs))
    others = [add(jobs, owner="other") for _ in range(2)]
    assert [state(jobs, each, "other").queue_position for each in others] == [1, 2]
    assert state(jobs, own).queue_position == 3
    order = [job_id for job_id, _ in run_all(jobs)]
    assert order == [others[0], split, others[1], split, split, own]


def test_parts_get_as_much_time_as_another_keys_job_has_had(jobs):
    split = add_split(jobs, parts=8)
    succeed(jobs, take(jobs))
    others = [add(jobs, owner="other") for _ in range(3)]
    short = jobs.claim("quick", 60, add(jobs, owner="other"))
    assert jobs.settle(short, replace(FAILURE, seconds=99))  # it took no turn
    order = [job_id for job_id, _ in run_all(jobs, lambda claim: 3 if claim.part is None else 1)]
    assert order == [others[0], *[split] * 3, others[1], *[split] * 3, others[2], split, split]


def test_the_time_limit_is_on_the_sum_of_the_parts(jobs, tmp_path):
    add_split(jobs)
    for _ in range(2):
        succeed(jobs, take(jobs), seconds=30)
    config = WorkerConfig("", str(tmp_path), "cpu", 1, 1, 60, 60, "error", "json")
    with closing(JobRunner(config, threading.Event())) as runner:
        runner.warm_up()
        error = runner.run(take(jobs), lambda _: True, b"{}").error
    assert (error.code, "fewer scenarios" in error.detail) == ("timed_out", True)


def test_a_calibration_that_times_out_is_told_of_its_own_inputs(jobs, tmp_path):
    jobs.submit(Order("calibration", "title", b"{}", 1000, 99), owner="me", **TERMS)
    config = WorkerConfig("", str(tmp_path), "cpu", 1, 1, 60, -1, "error", "json")
    runner = JobRunner(config, threading.Event())
    runner._child = object()  # a job that is overdue at its start is never sent to one
    assert "fewer expiries" in runner.run(take(jobs), lambda _: True).error.detail


def test_room_is_kept_for_the_parts_and_a_full_redis_still_runs_them(jobs, redis):
    redis.config_set("maxmemory", redis.info()["used_memory"] + 15_000_000)
    job_id = add_split(jobs, part_bytes=10**7)
    with pytest.raises(RedisFull):
        add_split(jobs, part_bytes=10**7)
    redis.config_set("maxmemory", 1)
    assert [part for _, part in run_all(jobs)] == [0, 1, 2, 3]
    assert state(jobs, job_id).status == "succeeded"


def test_an_expired_risk_job_leaves_nothing_behind(jobs, redis):
    jobs.submit(Order("risk", "", b"{}", 0, 1), owner="me", **TERMS | {"retention_seconds": 0.01})
    run_all(jobs)
    eventually(lambda: jobs.reap(60) or not redis.keys("roughstop:[jr]*"), "an empty Redis")


@pytest.mark.parametrize("status", [None, "queued"])
def test_risk_jobs_are_listed_only_on_request(jobs, status):
    ids = {
        kind: jobs.submit(Order(kind, "", b"{}", 0, 1), owner="me", **TERMS).id
        for kind in ("risk", "calibration", "price")
    }
    listed = {kind: [kind] for kind in ids}
    listed |= {"all": ["price", "calibration"], "any": ["price", "calibration", "risk"]}
    for kind, kinds in listed.items():
        page, _ = jobs.page("me", status, 9, None, kind)
        assert [(job.kind, job.id) for job in page] == [(each, ids[each]) for each in kinds]
