"""POST /risk, its jobs in the listings, and their files."""

import io
import json

import jsonschema
import openpyxl
import pytest

import roughstop
from app.api.routes.risk import EXAMPLE
from app.api.submitting import LARGE_BYTES
from roughstop import InvalidRequest
from roughstop.schema.risk import MAX_RISK_BYTES
from tests.support.service import JSON, finished, problem

MARKET = EXAMPLE["markets"]["ZZQ"]
TWO_NAMES = EXAMPLE | {
    "markets": {"ZZQ": MARKET, "YYP": MARKET},
    "positions": [*EXAMPLE["positions"], EXAMPLE["positions"][0] | {"underlying": "YYP"}],
    "previous": None,
}


def padded(request, size=LARGE_BYTES):
    return json.dumps(request).encode() + b" " * size


def in_process(request):
    result = roughstop.risk(request, device="cpu", threads=1)
    return result.model_dump(mode="json", exclude={"seconds"})


@pytest.fixture(scope="module")
def job(service):
    response = service.http.post("/risk", json=TWO_NAMES)
    assert response.status_code == 202, response.text
    return finished(service.http, response.json()["id"])


def test_a_job_in_parts_has_the_librarys_numbers(http, job):
    assert (job["kind"], job["status"], job["attempts"]) == ("risk", "succeeded", 1), job["error"]
    assert job["progress"] == {"stage": "revaluing", "fraction": 1, "parts": 2, "parts_done": 2}
    assert job["result"] == in_process(TWO_NAMES) | {"seconds": job["result"]["seconds"]}
    document = http.get("/openapi.json").json()
    jsonschema.validate(job, document | {"$ref": "#/components/schemas/Job"})


def test_the_example_runs_whole(http):
    job = finished(http, http.post("/risk", json=EXAMPLE).json()["id"])
    assert job["progress"] == {"stage": "revaluing", "fraction": 1}
    assert job["result"] == in_process(EXAMPLE) | {"seconds": job["result"]["seconds"]}
    title = http.get(f"/jobs/{job['id']}?view=summary").json()["title"]
    assert title.startswith(
        "Risk: 2 positions on ZZQ · 1 scenario · valuation date 2027-01-04 · explained P&L · "
        "american · fast · #"
    )


def test_it_is_listed_only_for_clients_that_know_its_kind(http, job):
    def titles(query):
        found = http.get(f"/jobs?view=summary&limit=100&{query}").json()["jobs"]
        return [each["title"] for each in found if each["id"] == job["id"]]

    assert titles("") == titles("kind=all") == titles("kind=all&status=succeeded") == []
    assert titles("kind=risk") == titles("kind=any")
    assert titles("kind=risk")[0].startswith("Risk: 3 positions on 2 names · ")


def test_its_result_comes_as_each_kind_of_file(http, job):
    route = f"/jobs/{job['id']}/result"
    assert http.get(route).json() == job["result"]
    header, *rows = http.get(f"{route}?format=csv").text.splitlines()
    assert ("sticky_strike_delta" in header, len(rows)) == (True, 3)
    workbook = openpyxl.load_workbook(io.BytesIO(http.get(f"{route}?format=xlsx").content))
    assert {"positions", "scenarios"} <= set(workbook.sheetnames)


def test_a_large_body_is_checked_in_a_helper_as_a_small_one_is(http, job):
    headers = JSON | {"Idempotency-Key": "large risk"}
    body = padded(TWO_NAMES, 9 * 2**20)  # more than any other route takes
    first, again = (http.post("/risk", content=body, headers=headers).json() for _ in range(2))
    assert (first["id"], first["request"]) == (again["id"], job["request"])
    assert finished(http, first["id"])["result"]["positions"] == job["result"]["positions"]
    problem(http.post("/risk", json=EXAMPLE, headers=headers), 422)

    wrong = TWO_NAMES | {"markets": {"ZZQ": MARKET}}
    refusal = problem(http.post("/risk", content=padded(wrong), headers=JSON), 422)
    assert refusal == problem(http.post("/risk", json=wrong), 422)
    assert "YYP" in refusal["detail"]


def test_a_body_over_the_limit_is_refused(http):
    response = http.post("/risk", content=padded(EXAMPLE, MAX_RISK_BYTES), headers=JSON)
    assert "64 MiB" in problem(response, 413)["detail"]


def test_the_client_sends_a_file_of_positions_and_names_its_faulty_row(client, job):
    file = (
        b"id,underlying,payoff,strike,maturity,quantity,multiplier\n"
        b"a,ZZQ,put,95,2027-03-19,-2,100\nb,ZZQ,share,,,60,\na,YYP,put,95,2027-03-19,-2,100\n"
    )
    told = []
    result = client.risk(TWO_NAMES | {"positions": file}, progress=lambda *each: told.append(each))
    assert result.model_dump(mode="json")["positions"] == job["result"]["positions"]
    assert told[-1] == ("revaluing", 1)
    assert client.read_book(file, positions=True) == roughstop.read_book(file, positions=True)
    with pytest.raises(InvalidRequest, match="row 2"):
        client.risk(TWO_NAMES | {"positions": file.replace(b"2027-03-19", b"2227-03-19", 1)})


def test_the_client_reads_and_lists_a_risk_job(client):
    job = client.wait(client.submit_risk(TWO_NAMES))
    assert (job.kind, type(job.result), job.progress.parts) == ("risk", roughstop.RiskResult, 2)
    assert client.list_jobs(kind="any", limit=1) == client.list_jobs(kind="risk", limit=1) == [job]
    assert job.id not in [each.id for each in client.list_summaries(kind="all", limit=3)]
