"""API keys, and what protects a service that has none."""

import httpx
import pytest

from tests.support.service import cheap, deep, finished, price, problem, submit
from tests.support.stack import running_stack

KEYS = ("alpha-0123456789", "beta-9876543210")


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed")
    with running_stack(folder, api_keys=" , ".join(KEYS), threads=1, log_level="debug") as stack:
        yield stack


@pytest.fixture
def clients(keyed):
    alpha, beta = (
        httpx.Client(
            base_url=keyed.url,
            headers={"Authorization": f"Bearer {key}"},
            timeout=120,
            trust_env=False,
        )
        for key in KEYS
    )
    with alpha, beta:
        yield alpha, beta


def test_every_route_but_the_public_ones_needs_a_key(keyed):
    public = set()
    for template, operations in keyed.http.get("/openapi.json").json()["paths"].items():
        for method in operations:
            response = keyed.http.request(method, template)
            if response.is_success:
                public.add(template)
            else:
                assert "Authorization: Bearer" in problem(response, 401)["detail"]
                assert response.headers["WWW-Authenticate"] == "Bearer"
    assert public == {"/healthz", "/readyz", "/models"}
    assert keyed.http.get("/").status_code == keyed.http.get("/docs").status_code == 200


@pytest.mark.parametrize(
    "header",
    [b"Bearer alpha", b"Bearer", b"Basic alpha-0123456789", b"alpha-0123456789", b"Bearer \xff"],
)
def test_a_wrong_key_is_refused(keyed, header):
    problem(keyed.http.get("/jobs", headers={"Authorization": header}), 401)


def test_a_key_sees_only_its_own_jobs_and_policies(clients):
    alpha, beta = clients
    request, once = cheap(), {"Idempotency-Key": "same"}
    job = finished(alpha, submit(alpha, request, **once))
    policy = f"/policies/{job['result']['prices'][0]['policy_id']}"

    problem(beta.get(f"/jobs/{job['id']}"), 404)
    problem(beta.post(f"/jobs/{job['id']}/cancel"), 404)
    problem(beta.get(policy), 404)
    problem(beta.delete(policy), 404)
    problem(beta.post(f"{policy}/decision", json={"path": [36]}), 404)
    assert beta.get("/jobs").json()["jobs"] == beta.get("/policies").json()["policies"] == []
    assert alpha.post(f"{policy}/decision", json={"path": [36]}).status_code == 200

    own = finished(beta, submit(beta, request, **once))
    assert own["id"] != job["id"]
    assert not own["result"]["prices"][0]["cached"]


def test_a_key_sees_only_its_own_path_sets(clients):
    alpha, beta = clients
    rows = "\n".join(f"36,{30 + i % 13},{30 + i % 11}" for i in range(512))
    set_id = alpha.post("/paths", content=rows).json()["id"]
    problem(beta.get(f"/paths/{set_id}"), 404)
    problem(beta.delete(f"/paths/{set_id}"), 404)
    request = deep(5, model={"type": "paths", "id": set_id}, exercise_dates=2)
    request["settings"] = {"train_steps": 5}
    assert problem(beta.post("/price", json=request), 422)["errors"][0]["pointer"] == "/model/id"
    assert price(alpha, request)["prices"]


def test_keys_reach_neither_the_log_nor_the_disk(keyed, clients):
    clients[0].get("/jobs", params={"key": KEYS[1]})
    keyed.http.get("/jobs", headers={"Authorization": f"Bearer {KEYS[1]}x"})
    price(clients[0], cheap())
    files = [path for path in keyed.data_dir.parent.rglob("*") if path.is_file()]
    assert keyed.log_path in files
    for file in files:
        assert not any(key.encode() in bytes(file) + file.read_bytes() for key in KEYS)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_without_keys_another_origin_cannot_submit(http, headers):
    for path in ("/price", "/paths"):
        refusal = problem(http.post(path, json=cheap(), headers=headers), 403)
        assert refusal["code"] == "cross_origin"
    preflight = http.options("/price", headers={**headers, "Access-Control-Request-Method": "POST"})
    assert "Access-Control-Allow-Origin" not in preflight.headers


def test_without_keys_the_services_own_page_can_submit(service, http):
    submit(http, cheap(), Origin=service.url)
    submit(http, cheap(), Host="localhost:8000", Origin="http://localhost:8000")


def test_without_keys_a_rebound_domain_name_is_refused(http):
    headers = {"Host": "rebound.example:8000", "Origin": "http://rebound.example:8000"}
    for response in (http.get("/jobs", headers=headers), http.post("/price", headers=headers)):
        assert "ROUGHSTOP_ALLOWED_HOSTS" in problem(response, 403)["detail"]
