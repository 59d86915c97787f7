"""The life of a job, through uvicorn, Valkey and a worker."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.serve.valkey import embedded_url
from roughstop.planning.limits import result_bytes
from roughstop.planning.parsing import plan_request, read_fields
from roughstop.schema.job import Job
from tests.support.clients import DATED
from tests.support.service import (
    JSON,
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
    problem,
    submit,
)
from tests.support.stack import eventually
from worker.connection import connect
from worker.jobs import JobQueue
from worker.orders import Order


@pytest.fixture
def busy(http):
    """The id of a job that keeps the only worker occupied."""
    job_id = submit(http, endless())
    await_computing(http, job_id)
    yield job_id
    http.post(f"/jobs/{job_id}/cancel")


def test_a_job_is_accepted_and_gives_the_librarys_numbers(http):
    request = cheap(strikes=[42, 38])
    response = http.post("/price", json=request)
    assert response.status_code == 202
    assert response.json()["status"] == "queued"
    assert response.headers["Location"] == f"/jobs/{response.json()['id']}"
    assert response.headers["Retry-After"] == "1"

    body = finished(http, response.json()["id"])
    job = Job.model_validate(body)
    assert (job.status, job.error, job.attempts, job.progress.fraction) == ("succeeded", None, 1, 1)
    assert job.created_at <= job.started_at <= job.finished_at
    assert [row.strike for row in job.result.prices] == [42, 38]
    assert numbers(body["result"]) == expected_numbers(request)


def test_the_echoed_request_has_its_defaults_and_can_be_posted_again(http):
    first = finished(http, submit(http, cheap(seed=2**63 - 1)))
    assert (first["request"]["payoff"], first["request"]["seed"]) == ("put", 2**63 - 1)
    second = finished(http, submit(http, first["request"]))
    assert second["request"] == first["request"]
    assert numbers(second["result"]) == numbers(first["result"])


def test_prefer_wait_answers_200_with_the_result(http):
    response = http.post("/price", json=cheap(), headers={"Prefer": "respond-async, wait=60"})
    assert (response.status_code, response.json()["status"]) == (200, "succeeded")
    assert "Retry-After" not in response.headers


def test_prefer_wait_answers_202_when_the_time_is_up(http, busy):
    response = http.post("/price", json=cheap(), headers={"Prefer": "wait=1"})
    assert (response.status_code, response.json()["status"]) == (202, "queued")
    assert response.elapsed.total_seconds() >= 1


def test_prefer_may_stand_on_several_lines(http):
    lines = [("Prefer", "respond-async"), ("Prefer", "wait=50")]
    assert http.post("/price", json=cheap(), headers=lines).json()["status"] == "succeeded"


def test_no_answer_about_a_job_may_be_cached(http):
    posted = http.post("/price", json=cheap())
    url = posted.headers["Location"]
    for response in (
        posted,
        http.get(url),
        http.get("/jobs"),
        http.post(f"{url}/cancel"),
        http.delete(url),
    ):
        assert response.is_success
        assert response.headers["Cache-Control"] == "no-store"
        assert response.headers["Vary"] == "Authorization, Prefer"
    assert http.get(url).headers["Cache-Control"] == "no-store"


def test_only_a_finished_job_is_deleted_and_its_key_is_free_again(http, busy):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    job_id = submit(http, cheap(), **key)
    assert [fetch(http, each)["queue_position"] for each in (busy, job_id)] == [None, 1]
    for each in (busy, job_id):
        assert problem(http.delete(f"/jobs/{each}"), 409)["code"] == "job_unfinished"
    http.post(f"/jobs/{job_id}/cancel")
    assert [http.delete(f"/jobs/{job_id}").status_code for _ in range(2)] == [204, 404]
    assert http.get("/jobs?limit=1").json()["jobs"][0]["id"] == busy
    assert submit(http, cheap(), **key) != job_id


@pytest.mark.parametrize("sent", [cheap(), cheap(exercise_dates=200, strikes=[38, 40, 42]), DATED])
def test_a_result_fits_the_room_that_is_kept_for_it(http, sent):
    room = result_bytes(plan_request(read_fields(sent), None))
    assert room / 5 < len(json.dumps(price(http, sent))) < room


def test_numbers_that_diverge_fail_the_job_and_name_what_to_change(http):
    model, polynomial = {"type": "fbm", "hurst": 0.3, "sigma": 1e15}, {"terminal": [0] * 6 + [1e15]}
    request = deep(20, model=model, payoff="polynomial", polynomial=polynomial, strikes=None)
    job = finished(http, submit(http, request))
    assert (job["status"], job["result"], job["error"]["code"]) == (
        "failed",
        None,
        "pricing_failed",
    )
    assert "lower the volatility" in job["error"]["detail"]


def test_progress_advances(http, busy):
    first = fetch(http, busy)["progress"]["fraction"]
    eventually(lambda: first < fetch(http, busy)["progress"]["fraction"] < 1, "more progress")
    assert http.get(f"/jobs/{busy}").headers["Retry-After"] == "1"


def test_cancel_stops_a_running_job_and_keeps_the_process_warm(service, http, busy):
    compute = service.descendants("worker.compute")
    canceled = http.post(f"/jobs/{busy}/cancel").json()
    assert (canceled["status"], canceled["result"]) == ("canceled", None)
    price(http, cheap())
    assert http.post(f"/jobs/{busy}/cancel").json() == canceled == fetch(http, busy)
    assert service.descendants("worker.compute") == compute


def test_a_canceled_queued_job_never_runs(http, busy):
    job_id = submit(http, cheap())
    assert http.post(f"/jobs/{job_id}/cancel").json()["status"] == "canceled"
    http.post(f"/jobs/{busy}/cancel")
    price(http, cheap())
    job = fetch(http, job_id)
    assert (job["status"], job["attempts"], job["started_at"]) == ("canceled", 0, None)


def test_cancel_leaves_a_finished_job_as_it_is(http):
    job = finished(http, submit(http, cheap()))
    assert http.post(f"/jobs/{job['id']}/cancel").json() == job


def test_jobs_are_listed_newest_first_in_pages_and_by_status(http, busy):
    ids = [submit(http, cheap()) for _ in range(5)]
    seen, query = [], {"status": "queued", "limit": 2}
    for size in (2, 2, 1):
        page = http.get("/jobs", params=query).json()
        assert len(page["jobs"]) == size
        seen += [job["id"] for job in page["jobs"]]
        query["cursor"] = page["next_cursor"]
    assert (seen, query["cursor"]) == (ids[::-1], None)
    assert [job["id"] for job in http.get("/jobs?status=running").json()["jobs"]] == [busy]
    assert [job["id"] for job in http.get("/jobs?limit=6").json()["jobs"]] == [*seen, busy]


def test_an_idempotency_key_gives_one_job_even_under_concurrency(http):
    request, key = cheap(), {"Idempotency-Key": uuid.uuid4().hex}
    before = metrics(http)["roughstop_jobs_submitted_total"]
    with ThreadPoolExecutor(16) as pool:
        (job_id,) = set(pool.map(lambda _: submit(http, request, **key), range(32)))
    finished(http, job_id)
    assert submit(http, dict(reversed(request.items())), **key) == job_id
    assert metrics(http)["roughstop_jobs_submitted_total"] == before + 1

    assert submit(http, request, **{name: f'"{text}"' for name, text in key.items()}) == job_id
    refusal = problem(http.post("/price", json={**request, "rate": 0.01}, headers=key), 422)
    assert refusal["code"] == "idempotency_conflict"


def test_a_setting_that_a_repeat_leaves_out_makes_it_another_request(http):
    request, key = cheap(), {"Idempotency-Key": uuid.uuid4().hex}
    finished(http, submit(http, request | {"settings": {"price_paths": 320}}, **key))
    problem(http.post("/price", json=request, headers=key), 422)


def test_a_key_that_release_1_stored_with_its_quotes_still_finds_its_job(service, http):
    body, key = json.dumps(cheap()).encode(), f'"{uuid.uuid4()}"'
    terms = {"owner": "public", "request_id": "r", "max_queue": 99, "retention_seconds": 99}
    with connect(embedded_url(service.data_dir)) as redis:
        job = JobQueue(redis).submit(
            Order("price", "put", body, 0, 1), idempotency_key=key, body=body, **terms
        )
    again = http.post("/price", content=body, headers=JSON | {"Idempotency-Key": key})
    assert again.json()["id"] == finished(http, job.id)["id"]


def test_metrics_count_jobs_durations_and_cache_hits(http, busy):
    request = cheap()
    ids = [submit(http, request), submit(http, request)]
    before = metrics(http)
    assert (before["roughstop_queue_depth"], before["roughstop_jobs_running"]) == (2, 1)
    assert before["roughstop_workers"] == 1
    http.post(f"/jobs/{busy}/cancel")
    finished(http, ids[1])
    after = metrics(http)
    growth = {
        "roughstop_queue_depth": -2,
        "roughstop_cache_hits_total": 1,
        "roughstop_cache_misses_total": 1,
        ("roughstop_jobs_finished_total", "succeeded"): 2,
        ("roughstop_jobs_finished_total", "canceled"): 1,
        "roughstop_job_duration_seconds_count": 2,
        ("roughstop_job_duration_seconds_bucket", "3600"): 2,
    }
    assert {name: after[name] - before[name] for name in growth} == growth


def test_logs_tie_the_request_to_its_job(service, http):
    response = http.post("/price", json=cheap(), headers={"X-Request-ID": "desk-7"})
    assert response.headers["X-Request-ID"] == "desk-7"

    def logged(event):
        return [e["job_id"] for e in service.events(event) if e["request_id"] == "desk-7"]

    for event in ("request", "job started", "job succeeded"):
        assert eventually(lambda event=event: logged(event), event) == [response.json()["id"]]


def test_only_a_request_that_names_no_exercise_is_told_of_the_american_value(http):
    model = {"type": "black_scholes", "spot": 100, "sigma": 0.2}
    request = {"model": model, "strikes": [110], "maturity": 5, "rate": 0.08}
    request |= {"policy": "regression", "accuracy": "fast"}
    job = finished(http, submit(http, request))
    assert job["request"]["exercise_dates"] == 50
    assert [each["code"] for each in job["result"]["warnings"]] == ["american_higher"]
    assert price(http, job["request"])["warnings"] == []
