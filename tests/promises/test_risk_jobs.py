"""A stored risk report is read whole, and jobs that were cut into parts before an upgrade run."""

import json
import shutil

import pytest

from roughstop.schema.job import Job
from tests.promises.samples import FIXTURES, contains, restore
from tests.support.service import finished, outside_redis
from tests.support.stack import running_stack
from worker.connection import connect

SAMPLE = FIXTURES / "risk_v2"
ANSWERS = json.loads((SAMPLE / "answers.json").read_text())


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restored")
    shutil.copytree(SAMPLE / "store", folder / "store")
    with outside_redis(folder / "redis") as (_, url), connect(url) as redis:
        restore(redis, json.loads((SAMPLE / "keys.json").read_text()))
        with running_stack(folder, redis_url=url, store=folder / "store", threads=1) as stack:
            yield stack


def test_a_finished_report_is_read_whole(http):
    stored = ANSWERS["report"]
    found = http.get(f"/jobs/{stored['id']}").json()
    assert contains(found, stored)
    assert contains(Job.model_validate(found).model_dump(mode="json"), stored)
    assert found in http.get("/jobs?kind=risk").json()["jobs"]
    assert http.get(f"/jobs/{stored['id']}/result?format=xlsx").status_code == 200


def test_waiting_jobs_run_in_their_parts(http):
    report, book = (finished(http, ANSWERS[f"waiting {each}"]["id"]) for each in ("report", "book"))
    for job in (report, book):
        assert (job["status"], job["progress"]["parts_done"]) == ("succeeded", 2), job["error"]
    found, stored = (each["result"]["totals"]["value"] for each in (report, ANSWERS["report"]))
    assert found["value"] == pytest.approx(stored["value"], abs=5)
