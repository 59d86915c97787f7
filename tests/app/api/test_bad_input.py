"""Bad input gets a problem document that names the cause, and queues nothing."""

import json

import pytest

from tests.support.service import JSON, cheap, finished, metrics, numbers, price, problem


@pytest.mark.parametrize(
    ("changes", "pointer", "named"),
    [
        ({"model": {"type": "fbm", "hurst": 1.5}}, "/model/hurst", "[0, 1]"),
        ({"maturity": True}, "/maturity", "number"),
        ({"maturity": float("nan")}, "/maturity", "finite"),
        ({"payoff": "\ud800"}, "/payoff", "surrogate"),
        ({"strike": 40}, "/strike", "strikes"),
        ({"strikes": list(range(1, 102))}, "/strikes", "100"),
        ({"exercise_dates": 10**6}, "/exercise_dates", "2500"),
        ({"N": 99}, "/N", "[1, "),
        ({"settings": {"price_paths": 10**12}}, "/settings/price_paths", "67108864"),
        ({"exercise_dates": 2000, "settings": {"train_paths": 2**22}}, "/settings", "memory"),
        ({"exercise_dates": 2000, "settings": {"price_paths": 2**26}}, "/settings", "work"),
        ({"model": {"type": "paths", "id": "abc"}, "policy": "deep"}, "/model/id", "/paths"),
    ],
)
def test_a_422_names_the_field_and_what_is_allowed(http, changes, pointer, named):
    before = metrics(http)["roughstop_jobs_submitted_total"]
    response = http.post("/price", content=json.dumps(cheap(**changes)), headers=JSON)
    (error,) = problem(response, 422)["errors"]
    assert error["pointer"] == pointer
    assert named.replace(",", "") in error["detail"].replace(",", "")
    assert metrics(http)["roughstop_jobs_submitted_total"] == before


def test_two_thousand_dates_are_accepted(http):
    response = http.post("/price", json=cheap(exercise_dates=2000, policy="deep"))
    assert response.status_code == 202
    http.post(f"/jobs/{response.json()['id']}/cancel")


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b'{"maturity": 1,}', "trailing comma"),
        (b"", "empty"),
        (b"[]", "object"),
        (b"[" * 100_000, "limit of 16"),
    ],
    ids=["comma", "empty", "array", "nesting"],
)
def test_a_body_that_is_no_request(http, body, named):
    assert named in problem(http.post("/price", content=body, headers=JSON), 422)["detail"]


@pytest.mark.parametrize("declared", [None, "application/x-www-form-urlencoded", "text/plain"])
def test_the_content_type_must_be_json(http, declared):
    headers = {"Content-Type": declared} if declared else {}
    detail = problem(http.post("/price", content=json.dumps(cheap()), headers=headers), 415)
    assert f"Content-Type header is {declared or 'missing'}" in detail["detail"]


def test_a_large_body_is_refused_whether_or_not_it_announces_its_size(http):
    body = b" " * (8 * 2**20 + 1)
    for content in (body, iter([body[:1000], body[1000:]])):
        assert "8 MiB" in problem(http.post("/price", content=content, headers=JSON), 413)["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_as_people_send_it_gives_the_same_numbers(http, encoding):
    clean = cheap(seed=1)
    text = json.dumps({**clean, "strikes": 40, "exercise_dates": 4.0, "policy": "Regression"})
    headers = {"Content-Type": f"Application/JSON; charset={encoding}"}
    response = http.post("/price", content=text.encode(encoding), headers=headers)
    assert numbers(finished(http, response.json()["id"])["result"]) == numbers(price(http, clean))


@pytest.mark.parametrize(
    ("method", "path", "status", "named"),
    [
        ("GET", "/nowhere", 404, "/docs"),
        ("GET", "/jobs/unknown", 404, "30 days"),
        ("POST", "/jobs/unknown/cancel", 404, "no such job"),
        ("GET", "/policies/%2e%2e", 404, "no such policy"),
        ("DELETE", "/policies/%2e%2e", 404, "no such policy"),
        ("DELETE", "/policies/*", 404, "no such policy"),
        ("DELETE", "/paths/abc", 404, "no such path set"),
        ("GET", "/price", 405, "POST"),
        ("PUT", "/policies/abc", 405, "GET, DELETE"),
        ("GET", "/jobs?status=done", 422, "'succeeded'"),
        ("GET", "/jobs?limit=101", 422, "100"),
        ("GET", "/jobs?cursor=x", 422, "cursor"),
    ],
)
def test_other_errors_are_problem_documents_too(http, method, path, status, named):
    assert named in problem(http.request(method, path), status)["detail"]
