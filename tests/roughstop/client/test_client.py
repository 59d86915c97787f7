"""The Python client, against a real service."""

import itertools
import re
import subprocess
import sys
import threading
import uuid

import numpy as np
import pandas as pd
import pytest

import roughstop
from roughstop import Canceled, Client, InvalidRequest, PricingError, ServiceError, WaitTimeout
from roughstop.planning.parsing import parse_request
from tests.support.clients import (
    AUTHORIZED,
    ENDLESS,
    EUROPEAN_AT_40,
    FAILING,
    KEY,
    ON_PATHS,
    PUT,
    environment,
    held_port,
    sample_paths,
)
from tests.support.relay import LOSE_ANSWER, relay
from tests.support.stack import PATIENCE, ROOT, eventually, running_stack


def test_price_gives_a_typed_result_whose_rows_pandas_takes(client):
    reports = []
    result = client.price(PUT, progress=lambda *report: reports.append(report))
    assert isinstance(result, roughstop.PriceResult)
    assert reports[-1][1] == 1
    frame = pd.DataFrame(result.rows())
    assert list(frame["strike"]) == PUT["strikes"]
    assert frame["european"][0] == pytest.approx(EUROPEAN_AT_40, abs=1e-5)
    assert (frame["price"] > frame["european"]).all()


def test_the_service_and_the_library_agree(priced):
    here = roughstop.price(PUT, device="cpu", threads=1)
    assert [row.price for row in here.prices] == [row.price for row in priced.result.prices]


def test_a_request_may_be_typed_or_hold_numpy_values(client, priced):
    with_numpy = {**PUT, "strikes": np.array(PUT["strikes"]), "exercise_dates": np.int64(10)}
    for request in (with_numpy, parse_request(PUT), priced.request):
        assert client.submit(request).request == priced.request


@pytest.mark.parametrize("sigma", [-1, float("nan"), "0.2"])
def test_a_refused_request_names_its_field(client, sigma):
    with pytest.raises(InvalidRequest) as refusal:
        client.submit({**PUT, "model": {**PUT["model"], "sigma": sigma}})
    assert [error.pointer for error in refusal.value.errors] == ["/model/sigma"]


def test_wait_times_out_and_leaves_the_job_to_be_canceled(idle_service):
    with Client(idle_service.url, api_key=KEY) as client:
        job = client.submit(PUT)
        with pytest.raises(WaitTimeout, match=f"{job.id} has not ended"):
            client.wait(job, timeout=0.3)
        assert client.job(job.id).status == "queued"
        assert client.cancel(job).status == client.cancel(job.id).status == "canceled"
        assert client.wait(job.id).status == "canceled"


def test_wait_keeps_its_timeout_when_the_service_is_silent():
    with held_port(listening=True) as port:
        with Client(f"http://127.0.0.1:{port}", timeout=3600) as client:
            with pytest.raises(WaitTimeout, match="no answer"):
                client.wait("any", timeout=0.2)


def test_price_raises_if_somebody_cancels_its_job(client, service):
    def cancel_once_running():
        [job] = eventually(lambda: service.http.get("/jobs?status=running").json()["jobs"])
        client.cancel(job["id"])

    client.price(PUT)  # so that no earlier job is still running
    thread = threading.Thread(target=cancel_once_running)
    thread.start()
    with pytest.raises(Canceled):
        client.price(ENDLESS, timeout=PATIENCE)
    thread.join()


def test_price_raises_the_error_of_a_failed_job(client):
    with pytest.raises(PricingError, match="steps are too long"):
        client.price(FAILING, timeout=PATIENCE)


def test_a_key_is_sent_and_its_absence_is_explained(idle_service):
    with Client(idle_service.url) as client, pytest.raises(ServiceError, match="API key") as error:
        client.submit(PUT)
    assert error.value.status == 401


def test_an_unknown_job_is_a_404(client):
    with pytest.raises(ServiceError, match="no such job") as error:
        client.wait("missing")
    assert error.value.status == 404


def test_lost_answers_and_proxy_errors_are_retried_without_a_second_job(idle_service):
    seed = uuid.uuid4().int % 10**9
    with relay(idle_service, [LOSE_ANSWER, 503, LOSE_ANSWER]) as (url, received):
        with Client(url, api_key=KEY, retry_for=PATIENCE) as client:
            job = client.submit({**PUT, "seed": seed})
    assert received == [("POST", "/price")] * 4
    listed = idle_service.http.get("/jobs", headers=AUTHORIZED).json()
    assert [j["id"] for j in listed["jobs"] if j["request"]["seed"] == seed] == [job.id]


def test_the_callers_idempotency_key_returns_the_same_job(idle_service):
    key = uuid.uuid4().hex
    with Client(idle_service.url, api_key=KEY) as client:
        first, second = (client.submit(PUT, idempotency_key=key) for _ in range(2))
        assert first.id == second.id != client.submit(PUT).id
        with pytest.raises(InvalidRequest):
            client.submit({**PUT, "seed": 1}, idempotency_key=key)


def test_jobs_are_listed_across_pages_and_deleted(idle_service):
    with Client(idle_service.url, api_key=KEY) as client:
        ids = [client.submit(PUT).id for _ in range(105)][::-1]
        assert [job.id for job in client.list_jobs()][:105] == ids
        assert [job.id for job in client.list_jobs(limit=3)] == ids[:3]
        with pytest.raises(ServiceError, match="cancel it first"):
            client.delete_job(ids[0])
        assert client.cancel(ids[0]) == client.list_jobs(status="canceled")[0]
        with relay(idle_service, [LOSE_ANSWER]) as (url, received), Client(url, api_key=KEY) as far:
            far.delete_job(ids[0])
        assert len(received) == 2
        with pytest.raises(ServiceError, match="no such job"):
            client.delete_job(ids[0])


def test_policies_and_path_sets_are_listed_and_deleted(client, priced):
    policy = client.policy(priced.result.prices[0].policy_id)
    assert policy in client.list_policies()
    client.delete_policy(policy)
    assert policy.id not in [each.id for each in client.list_policies()]
    sets = [client.upload_paths(sample_paths(count)) for count in (300, 301)]
    assert all(each in client.list_paths() for each in sets)
    client.delete_paths(sets[0])
    assert [each in client.list_paths() for each in sets] == [False, True]


def test_retries_come_to_an_end(idle_service):
    with relay(idle_service, itertools.repeat(502)) as (url, received):
        with Client(url, retry_for=0.5) as client, pytest.raises(ServiceError) as error:
            client.job("any")
    assert error.value.status == 502
    assert len(received) > 1


def test_retry_after_holds_the_client_back_until_its_last_try(idle_service):
    with relay(idle_service, itertools.repeat(429)) as (url, received):
        with Client(url, retry_for=1) as client, pytest.raises(ServiceError, match="429"):
            client.submit(PUT)
    assert len(received) == 2


@pytest.mark.parametrize(("status", "message"), [(500, "answered 500"), (200, "check the URL")])
def test_other_answers_are_not_retried(idle_service, status, message):
    with relay(idle_service, itertools.repeat(status)) as (url, received):
        with Client(url) as client, pytest.raises(ServiceError, match=message):
            client.submit(PUT)
    assert len(received) == 1


def test_wait_outlasts_a_restart_of_the_service(tmp_path):
    with running_stack(tmp_path, workers=0) as before:
        client = Client(before.url, retry_for=PATIENCE)
        job = client.submit(PUT)
    ended = []
    waiting = threading.Thread(target=lambda: ended.append(client.wait(job, timeout=PATIENCE)))
    waiting.start()
    with client, running_stack(tmp_path, workers=0, port=before.url.rpartition(":")[2]):
        client.cancel(job)
        waiting.join()
    assert ended[0].status == "canceled"


@pytest.mark.parametrize(("listening", "message"), [(False, "cannot reach"), (True, "no answer")])
def test_an_absent_service_is_named_without_its_password(listening, message):
    with held_port(listening=listening) as port:
        with Client(f"http://me:secret@127.0.0.1:{port}", timeout=0.2, retry_for=0) as client:
            with pytest.raises(ServiceError, match=f"{message} .*//127.0.0.1:{port}") as error:
                client.submit(PUT)
    assert error.value.status is None


@pytest.mark.parametrize("url", ["localhost:8000", "", "http://", "http://localhost:port"])
def test_a_malformed_url_is_refused(url):
    with pytest.raises(InvalidRequest, match="must look like"):
        Client(url)


def test_an_array_and_a_file_upload_the_same_paths(client, tmp_path):
    paths = sample_paths()
    np.save(tmp_path / "paths.npy", paths)
    info = client.upload_paths(paths)
    assert (info.paths, info.steps, info.channels) == (512, 4, 1)
    assert client.upload_paths(tmp_path / "paths.npy") == info
    assert client.upload_paths(paths.T, transpose=True) == info
    with pytest.raises(InvalidRequest, match="rectangular"):
        client.upload_paths([[1, 2], [3]])
    result = client.price({**ON_PATHS, "model": {"type": "paths", "id": info.id}})
    assert result.prices[0].upper is None


def test_decide_exercises_deep_in_the_money_only(client, priced):
    policy = priced.result.prices[1].policy_id  # of the strike 36
    assert not client.decide(policy, [36, 37, 45]).exercise
    decision = client.decide(policy, np.array([36, 33, 28]))
    assert (decision.exercise, decision.date_index) == (True, 2)


def test_the_manuals_python_examples_run(service, capsys):
    manual = (ROOT / "docs" / "reference" / "clients.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL))
    exec(code.replace("http://127.0.0.1:8000", service.url), {})
    assert "exercise=True" in capsys.readouterr().out


def test_the_client_does_not_import_torch():
    code = "import sys; from roughstop import Client; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], env=environment()).returncode == 0
