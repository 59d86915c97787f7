"""The OpenAPI document, its pages, and what a fuzzer makes of it."""

import re
import subprocess
import sys

import jsonschema
from openapi_spec_validator import validate

from roughstop.planning.parsing import parse_request
from roughstop.schema.catalog import describe_models
from tests.support.clients import DATED
from tests.support.service import finished, price
from tests.support.stack import running_stack


def test_the_document_is_valid(http):
    document = http.get("/openapi.json").json()
    validate(document)
    assert "HTTPValidationError" not in document["components"]["schemas"]  # errors are problems


def test_a_jobs_request_and_the_models_are_typed(http):
    document = http.get("/openapi.json").json()
    request = document["components"]["schemas"]["Job"]["properties"]["request"]
    models = document["paths"]["/models"]["get"]["responses"]["200"]["content"]["application/json"]
    kinds = [each["$ref"].rpartition("/")[2] for each in request["anyOf"]]
    assert kinds == ["PriceRequest", "CalibrationRequest", "HistoryRequest", "RiskRequest"]
    assert models["schema"]["items"]["$ref"].endswith("/ModelInfo")
    assert http.get("/models").json() == describe_models()
    for sent in (
        DATED,
        *(model["example"] for model in describe_models() if model["type"] != "paths"),
    ):
        jsonschema.validate(parse_request(sent).to_json(), document | request)


def test_the_docs_page_loads_nothing_from_elsewhere(http):
    page = http.get("/docs").text
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(addresses) >= 2
    assert all(re.match(r"/\w", a) and http.get(a).status_code == 200 for a in addresses)
    assert '"validatorUrl": null' in page


def test_the_examples_work(http):
    routes = http.get("/openapi.json").json()["paths"]

    def content(route):
        return routes[route]["post"]["requestBody"]["content"]

    examples = content("/price")["application/json"]["examples"]
    models = {model["type"] for model in http.get("/models").json()}
    assert {*examples, "paths"} == {*models, "asian", "lookback", "barrier", "swing", "storage"}
    for example in examples.values():
        response = http.post("/price", json=example["value"])
        assert response.status_code == 202
        http.post(f"/jobs/{response.json()['id']}/cancel")

    assert http.post("/paths", content=content("/paths")["text/csv"]["example"]).status_code == 201

    assert http.post("/quotes", content=content("/quotes")["text/csv"]["example"]).json()["quotes"]
    (quoted,) = content("/calibrate")["application/json"]["examples"].values()
    fitted = finished(http, http.post("/calibrate", json=quoted["value"]).json()["id"])
    assert fitted["result"]["fit"]["rmse"] < 0.01

    quick = {"strikes": 100, "exercise_dates": 4, "accuracy": "fast"}
    (row,) = price(http, examples["rough_electricity"]["value"] | quick)["prices"]
    path, _ = content("/policies/{policy_id}/decision")["application/json"]["examples"].values()
    assert http.post(f"/policies/{row['policy_id']}/decision", json=path["value"]).is_success


def fuzz(tmp_path, phases, examples):
    checks = [
        "not_a_server_error",
        "status_code_conformance",
        "content_type_conformance",
        "response_schema_conformance",
    ]
    # No workers: the jobs that it invents may take hours. /readyz then rightly answers 503.
    with running_stack(tmp_path, workers=0) as stack:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{stack.url}/openapi.json"]
        command += ["--seed", "1", "--max-examples", str(examples), "--checks", ",".join(checks)]
        command += ["--phases", phases, "--exclude-path", "/readyz"]
        command += ["--suppress-health-check", "all", "--request-timeout", "120"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr
        statuses = [event["status"] for event in stack.events("request")]
    assert {200, 202, 404, 422} <= set(statuses)
    assert max(statuses) < 500


def test_schemathesis_finds_no_server_error(tmp_path):
    fuzz(tmp_path, "examples,fuzzing", 4)
