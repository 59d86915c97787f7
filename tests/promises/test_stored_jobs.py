"""Jobs as commit 676a2c2 stored them, and in format 2, are read whole, and waiting ones run."""

import json
import shutil

import pytest

from tests.promises.samples import FIXTURES, contains, restore
from tests.support.service import cheap, finished, outside_redis
from tests.support.stack import eventually, running_stack
from worker.connection import connect


@pytest.fixture(scope="module", params=["jobs_v1_books", "jobs_v2"])
def restored(request, tmp_path_factory):
    """A service on a sample's keys and store, what was answered then, and its Redis."""
    folder, sample = tmp_path_factory.mktemp("restored"), FIXTURES / request.param
    if (sample / "store").exists():
        shutil.copytree(sample / "store", folder / "store")
    with outside_redis(folder / "redis") as (_, url), connect(url) as redis:
        restore(redis, json.loads((sample / "keys.json").read_text()))
        answers = json.loads((sample / "answers.json").read_text())
        # The samples leave out when their jobs expire, which has passed.
        redis.zadd("roughstop:expiry", {f"public:succeeded:{answers['book']['id']}": 2**50})
        with running_stack(folder, redis_url=url, store=folder / "store", threads=1) as stack:
            yield stack.http, answers, redis


@pytest.mark.parametrize("name", ["put", "book", "calibration"])
def test_a_finished_job_is_read_whole_and_has_a_title(restored, name):
    http, answers, _ = restored
    route = f"/jobs/{answers[name]['id']}"
    assert contains(http.get(route).json(), answers[name])
    assert contains(http.get(f"{route}/result").json(), answers[name]["result"])
    listed = http.get("/jobs?kind=all&view=summary").json()["jobs"]
    summary = http.get(f"{route}?view=summary").json()
    assert summary in listed
    assert {"put": "put, strike 40", "book": "book of 4"}.get(name, "chain") in summary["title"]


def test_a_large_job_takes_less_room_and_reads_the_same(restored):
    http, answers, redis = restored
    key = f"roughstop:job:{answers['book']['id']}"
    eventually(lambda: redis.hget(key, "format") == b"2", "the migration")
    assert redis.memory_usage(key, samples=0) < len(json.dumps(answers["book"])) / 2
    assert contains(http.get(f"/jobs/{answers['book']['id']}").json(), answers["book"])


def test_a_waiting_job_runs_and_keeps_its_key_and_its_format(restored):
    http, answers, redis = restored
    job_id = answers["waiting"]["id"]
    assert finished(http, job_id)["status"] == "succeeded"
    reordered = dict(reversed(cheap(seed=1).items()))
    again = http.post("/price", json=reordered, headers={"Idempotency-Key": "waiting"})
    assert again.json().get("id") == job_id, again.text
    # Workers are upgraded first, so the API that queued a job of format 1 must be able to read it.
    written, result = redis.hmget(f"roughstop:job:{job_id}", "format", "result")
    assert result.startswith(b"{") == (written == b"1")
