"""Jobs that commit 8cdd467 left in Redis are read whole, and those that were waiting still run."""

import json
import shutil

import pytest

from tests.promises.samples import FIXTURES, contains, restore
from tests.support.service import finished, outside_redis
from tests.support.stack import running_stack
from worker.connection import connect


def load(name):
    return json.loads((FIXTURES / "jobs_v1" / name).read_text())


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """A service that starts on the keys and the store of the first release."""
    folder = tmp_path_factory.mktemp("upgraded")
    store = shutil.copytree(FIXTURES / "policies_v1", folder / "store")
    with outside_redis(folder / "redis") as (_, url), connect(url) as redis:
        restore(redis, load("waiting.json")["keys"])
        for status in ("succeeded", "failed"):
            redis.hset(f"roughstop:job:{status}", mapping=load(f"{status}.json"))
        with running_stack(folder, redis_url=url, store=store, threads=1) as stack:
            yield stack.http


@pytest.mark.parametrize("name", load("requests.json"))
def test_a_waiting_job_runs(upgraded, name):
    waiting = load("waiting.json")["jobs"][name]
    job = finished(upgraded, waiting["id"])
    assert (job["status"], job["request"]) == ("succeeded", load("requests.json")[name])
    (row,) = job["result"]["prices"]
    assert len(row["exercise_probabilities"]) == job["request"]["exercise_dates"] + 1
    # Dividends have since moved to their true times, so this is only the same contract, roughly.
    assert row["european"]["value"] == pytest.approx(waiting["european"], rel=0.03, abs=1e-9)


@pytest.mark.parametrize("name", load("requests.json"))
def test_its_idempotency_key_still_finds_it(upgraded, name):
    request, headers = load("requests.json")[name], {"Idempotency-Key": name}
    for sent in (request, request | {"settings": {}}):
        answer = upgraded.post("/price", json=sent, headers=headers)
        assert answer.json()["id"] == load("waiting.json")["jobs"][name]["id"]
    assert upgraded.post("/price", json=request | {"seed": 99}, headers=headers).status_code == 422


@pytest.mark.parametrize(("status", "part"), [("succeeded", "result"), ("failed", "error")])
def test_a_finished_job_is_read_whole(upgraded, status, part):
    job, record = upgraded.get(f"/jobs/{status}").json(), load(f"{status}.json")
    assert job["status"] == status
    assert contains(job, {name: json.loads(record[name]) for name in ("request", part)})
