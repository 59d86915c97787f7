"""Large requests and results are in the store, and Redis holds little more than a job's state."""

import contextlib
import io
import json
import shutil

import openpyxl
import pandas as pd
import pytest
from redis import Redis

import roughstop
from app.serve.valkey import embedded_url
from roughstop.schema.job import Job
from tests.support.service import await_computing, endless, finished, problem, submit
from tests.support.stack import Command, eventually, running_stack

BOOK = {
    "model": {"type": "black_scholes", "spot": 100, "sigma": 0.25},
    "rate": 0.05,
    "maturity": 0.5,
    "exercise": "european",
    "accuracy": "fast",
    "options": [{"id": f"{row**5:x}", "strike": 80 + row**0.5} for row in range(1, 1501)],
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running_stack(tmp_path_factory.mktemp("large"), threads=1, max_redis_mb=64) as stack:
        yield stack


def files(stack, job_id):
    return sorted((stack.data_dir / "store" / "jobs").glob(f"{job_id}.*"))


def held_bytes(stack, job_id):
    with Redis.from_url(embedded_url(stack.data_dir)) as redis:
        return redis.memory_usage(f"roughstop:job:{job_id}", samples=0)


@contextlib.contextmanager
def broken_store(stack):
    """A loop of links fails every read and write, for root too."""
    store = stack.data_dir / "store"
    aside = store.rename(store.with_name("aside"))
    store.symlink_to(store)
    try:
        yield
    finally:
        store.unlink()
        aside.rename(store)


def test_a_large_job_leaves_redis_and_comes_back_whole(service, http):
    job = finished(http, submit(http, BOOK))
    assert held_bytes(service, job["id"]) < 3000
    assert len(files(service, job["id"])) == 2
    expected = roughstop.price(BOOK, threads=1).model_dump(mode="json")["prices"]
    assert [row["european"] for row in job["result"]["prices"]] == [r["european"] for r in expected]
    assert Job.model_validate(job).model_dump(mode="json") == job
    assert http.get("/jobs?limit=1").json()["jobs"] == [job]
    assert http.delete(f"/jobs/{job['id']}").status_code == 204
    assert not files(service, job["id"])


@pytest.mark.parametrize(
    ("accepted", "sent"), [("br, gzip", "gzip"), ("identity", None), ("gzip;q=0", None)]
)
def test_a_large_result_is_compressed_if_the_client_accepts_gzip(http, accepted, sent):
    job = finished(http, submit(http, BOOK))
    answer = http.get(f"/jobs/{job['id']}/result", headers={"Accept-Encoding": accepted})
    assert answer.headers.get("Content-Encoding") == sent
    assert answer.json() == job["result"]


def test_the_spreadsheets_of_a_large_job_have_every_row(client):
    job = client.wait(client.submit(BOOK))
    values = [row.fair_value.value for row in job.result.prices]
    table = pd.read_csv(io.BytesIO(client.download(job, "csv")))
    assert table["fair_value"].tolist() == pytest.approx(values, rel=1e-12)
    assert (
        openpyxl.load_workbook(io.BytesIO(client.download(job, "xlsx")))["prices"].max_row == 1501
    )


def test_a_job_outlasts_a_store_that_is_away_and_is_filed_afterwards(service, http):
    await_computing(http, blocker := submit(http, endless()))
    before = submit(http, BOOK)
    with broken_store(service):
        during = submit(http, BOOK)
        http.post(f"/jobs/{blocker}/cancel")
        jobs = [finished(http, each) for each in (before, during)]
        assert [len(job["result"]["prices"]) for job in jobs] == [1500, 1500]
    for job in jobs:
        eventually(lambda job=job: held_bytes(service, job["id"]) < 3000, "the job to be filed")
        assert http.get(f"/jobs/{job['id']}").json() == job


def test_while_the_store_is_away_a_filed_job_has_its_summary_and_is_not_deleted(service, http):
    route = f"/jobs/{finished(http, submit(http, BOOK))['id']}"
    with broken_store(service):
        assert http.get(f"{route}?view=summary").json()["status"] == "succeeded"
        for answer in (http.get(route), http.get(f"{route}/result"), http.delete(route)):
            assert problem(answer, 503)["code"] == "store_unavailable"
    assert len(http.get(f"{route}/result").json()["prices"]) == 1500


def test_nothing_is_filed_in_the_empty_folder_that_a_lost_mount_leaves(service, http):
    earlier, folder = finished(http, submit(http, BOOK)), service.data_dir / "store" / "jobs"
    aside = folder.rename(service.data_dir / "aside")
    try:
        job = finished(http, submit(http, BOOK))
        word = (aside / "mark").read_text()
        eventually(lambda: word in str(service.events("jobs not filed")), "the warning")
        assert not folder.exists()
        assert "jobs/" in problem(http.get(f"/jobs/{earlier['id']}"), 503)["detail"]
    finally:
        aside.rename(folder)
    eventually(lambda: len(files(service, job["id"])) == 2, "the job to be filed")
    assert [http.get(f"/jobs/{each['id']}").json() for each in (earlier, job)] == [earlier, job]


def test_the_request_of_a_canceled_job_is_filed_too(service, http):
    await_computing(http, blocker := submit(http, endless()))
    job = http.post(f"/jobs/{submit(http, BOOK)}/cancel").json()
    http.post(f"/jobs/{blocker}/cancel")
    eventually(lambda: held_bytes(service, job["id"]) < 3000, "the job to be filed")
    assert http.get(f"/jobs/{job['id']}").json() == job


@pytest.mark.parametrize("harm", [lambda file: file.unlink(), lambda file: file.write_bytes(b"{}")])
def test_a_lost_file_is_named_and_hides_no_other_job(service, http, harm):
    intact, lost = (finished(http, submit(http, BOOK)) for _ in range(2))
    harm(max(files(service, lost["id"]), key=lambda file: file.stat().st_size))
    for route in (f"/jobs/{lost['id']}", f"/jobs/{lost['id']}/result?format=csv"):
        assert problem(http.get(route), 410)["code"] == "job_lost"
    listed = http.get("/jobs?limit=2").json()["jobs"]
    assert (listed[0]["error"]["code"], listed[1]) == ("job_lost", intact)
    assert http.delete(f"/jobs/{lost['id']}").status_code == 204


def test_the_embedded_valkey_keeps_room_for_what_it_has_accepted(http):
    await_computing(http, blocker := submit(http, endless()))
    accepted = [blocker]
    while (answer := http.post("/price?view=summary", json=BOOK)).status_code == 202:
        accepted.append(answer.json()["id"])
        assert len(accepted) < 100
    assert "--max-redis-mb" in problem(answer, 503)["detail"]
    for job_id in reversed(accepted):
        http.post(f"/jobs/{job_id}/cancel?view=summary")


def test_a_worker_with_another_store_loses_nothing_and_expired_files_go(tmp_path):
    with running_stack(tmp_path, workers=0, retention_days=5 / 86400) as stack:
        settings = {"data_dir": stack.data_dir, "store": tmp_path / "own", "threads": 1}
        with Command(["worker"], tmp_path, device="cpu", **settings):
            job = finished(stack.http, submit(stack.http, BOOK))
        shutil.rmtree(tmp_path / "own")
        eventually(lambda: len(files(stack, job["id"])) == 2, "the job to be filed")
        assert json.loads(stack.http.get(f"/jobs/{job['id']}/result").text) == job["result"]
        eventually(lambda: not files(stack, job["id"]), "its files to expire")
        assert stack.http.get(f"/jobs/{job['id']}").status_code == 404
