"""Chains and calibrations over HTTP, as jobs of the same queue as prices."""

import pytest

import roughstop
from tests.support.chains import americans, as_csv, europeans
from tests.support.service import await_computing, cheap, finished, problem, submit
from tests.support.stack import running_stack


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running_stack(tmp_path_factory.mktemp("fits"), threads=1, lease_seconds=3) as stack:
        yield stack


def queued(http, request, **headers):
    response = http.post("/calibrate", json=request, headers=headers)
    assert response.status_code == 202, response.text
    assert response.headers["location"] == f"/jobs/{response.json()['id']}"
    return response.json()["id"]


@pytest.mark.parametrize("copies", [1, 100], ids=["here", "in a process of its own"])
def test_a_chain_is_read(http, copies):
    response = http.post("/quotes", content=as_csv(europeans()) * copies + b"2027-03-19,9,put,,1\n")
    assert response.status_code == 200, response.text
    chain = response.json()
    assert (chain["spot"], chain["valuation_date"]) == (None, None)
    assert chain["quotes"] == europeans()["quotes"] * copies
    assert [(each["reason"], each["count"]) for each in chain["skipped"]] == [("it has no bid", 1)]


def test_an_ambiguous_chain_a_misspelt_option_and_a_form_are_refused(http):
    data = b"expiry,strike,type,bid,ask\n03/04/2027,100,p,1,2\n"
    assert problem(http.post("/quotes", content=data), 422)["errors"][0]["pointer"] == "/day_first"
    assert (
        http.post("/quotes?day_first=true", content=data).json()["quotes"][0]["maturity"]
        == "2027-04-03"
    )
    problem(http.post("/quotes?dayfirst=true", content=data), 422)
    problem(http.post("/quotes", files={"file": data}), 415)


def test_from_a_file_to_a_price(client):
    chain = client.read_quotes(as_csv(request := europeans()))
    result = client.calibrate(request | {"quotes": chain.quotes})
    here = roughstop.calibrate(request, threads=1)
    assert result.model_dump(exclude={"seconds"}) == here.model_dump(exclude={"seconds"})
    quote = next(each for each in result.quotes[::-1] if not each.reason)
    option = {"payoff": quote.payoff, "strikes": [quote.strike], "maturity": quote.maturity}
    (row,) = client.price(result.market | option | {"exercise": "european"}).prices
    assert quote.bid < row.fair_value.value < quote.ask


def test_too_few_quotes_are_refused_at_once(http):
    request = europeans()
    answer = http.post("/calibrate", json=request | {"quotes": request["quotes"][:6]})
    assert "too few" in problem(answer, 422)["detail"]


def test_jobs_are_listed_by_kind(http, client):
    for job in client.list_jobs(kind="all"):
        client.delete_job(job)
    ids = [each for _ in range(3) for each in (submit(http, cheap()), queued(http, europeans()))]
    jobs = [finished(http, each) for each in ids]
    assert [each["kind"] for each in jobs] == ["price", "calibration"] * 3

    def listed(**query):
        found, page = [], {"next_cursor": None}
        while not found or page["next_cursor"]:
            cursor = {"cursor": page["next_cursor"]} if found else {}
            page = http.get("/jobs", params=query | cursor | {"limit": 2}).json()
            found += [each["id"] for each in page["jobs"]] or [None]
        return found

    assert listed() == listed(kind="price", status="succeeded") == ids[-2::-2]
    assert listed(kind="calibration") == listed(kind="calibration", status="succeeded") == ids[::-2]
    assert (listed(kind="all"), listed(kind="calibration", status="failed")) == (ids[::-1], [None])
    assert (
        finished(http, queued(http, jobs[1]["request"]))["result"]["fit"]
        == jobs[1]["result"]["fit"]
    )


def test_an_idempotency_key_holds_for_its_own_route(http):
    key = {"Idempotency-Key": "the close"}
    assert queued(http, europeans(), **key) == queued(http, europeans(), **key)
    assert (
        problem(http.post("/price", json=cheap(), headers=key), 422)["code"]
        == "idempotency_conflict"
    )
    assert (
        problem(http.post("/price", json=europeans(), headers=key), 422)["code"]
        == "invalid_request"
    )


def test_a_running_calibration_is_canceled(http):
    job_id = queued(http, americans())
    await_computing(http, job_id)
    assert http.post(f"/jobs/{job_id}/cancel").json()["status"] == "canceled"
    assert finished(http, submit(http, cheap()))["status"] == "succeeded"
    assert finished(http, job_id)["result"] is None


def test_a_calibration_whose_process_is_killed_runs_again(service, http):
    job_id = queued(http, americans())
    await_computing(http, job_id)
    service.descendants("worker.compute")[0].kill()
    job = finished(http, job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    assert job["result"]["market"] == roughstop.calibrate(americans(), threads=1).market
