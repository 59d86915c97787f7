"""Requests and small helpers that the service's tests share."""

import contextlib
import functools
import itertools
import json

from prometheus_client.parser import text_string_to_metric_families

import roughstop
from app.serve.valkey import EmbeddedValkey, embedded_url
from tests.support.stack import eventually

JSON = {"Content-Type": "application/json"}

_seeds = itertools.count(1000)


def cheap(**changes):
    """A request of some milliseconds whose policy no other call has trained."""
    return {
        "model": {"type": "black_scholes", "spot": 36, "sigma": 0.2},
        "strikes": [40],
        "maturity": 1,
        "rate": 0.06,
        "exercise_dates": 4,
        "policy": "regression",
        "accuracy": "fast",
        "seed": next(_seeds),
        **changes,
    }


def deep(train_steps, **changes):
    settings = {"train_steps": train_steps, "train_paths": 1024, "price_paths": 1024}
    return cheap(policy="deep", N=2, settings=settings, **changes)


def slow():
    """A request of a second or two: long enough to be caught in the middle."""
    return deep(2000)


def endless():
    """A request of minutes."""
    return deep(200_000)


def submit(http, request, **headers):
    response = http.post("/price", json=request, headers=headers)
    assert response.status_code == 202, response.text
    return response.json()["id"]


def fetch(http, job_id):
    response = http.get(f"/jobs/{job_id}")
    assert response.status_code == 200, response.text
    return response.json()


def finished(http, job_id):
    """Wait for the job's final state and return it, even through an outage of Redis."""

    def final():
        response = http.get(f"/jobs/{job_id}", headers={"Prefer": "wait=5"})
        assert response.status_code in (200, 503), response.text
        return response.is_success and response.json()["finished_at"] and response.json()

    return eventually(final, "the job to finish")


def price(http, request):
    job = finished(http, submit(http, request))
    assert job["status"] == "succeeded", job["error"]
    return job["result"]


def await_computing(http, job_id, attempt=1):
    def computing():
        job = fetch(http, job_id)
        assert job["finished_at"] is None, job
        under_way = job["status"] == "running" and job["progress"]["stage"] != "starting"
        return under_way and job["attempts"] == attempt and job

    return eventually(computing, f"attempt {attempt} of the job")


def numbers(result):
    """The rows of a result, without what depends on the cache."""
    return [{k: v for k, v in row.items() if k != "cached"} for row in result["prices"]]


def expected_numbers(request):
    """The rows that the library gives in this process, on one thread like the tests' workers."""
    return _expected_numbers(json.dumps(request))


@functools.cache
def _expected_numbers(text):
    result = roughstop.price(json.loads(text), device="cpu", threads=1)
    return numbers(result.model_dump(mode="json"))


def problem(response, status):
    """The body of an answer that must be a problem document with this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    assert body["title"]
    assert body["detail"]
    return body


def metrics(http):
    """Samples by name, or by (name, label value)."""
    response = http.get("/metrics")
    assert response.status_code == 200, response.text
    return {
        (sample.name, *sample.labels.values()) if sample.labels else sample.name: sample.value
        for family in text_string_to_metric_families(response.text)
        for sample in family.samples
    }


@contextlib.contextmanager
def outside_redis(folder):
    """A persistent Valkey that no `serve` looks after, and its URL."""
    folder.mkdir(parents=True, exist_ok=True)
    server = EmbeddedValkey(folder)
    server.start()
    try:
        yield server, embedded_url(folder)
    finally:
        server.stop()
