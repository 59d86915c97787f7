"""`view=summary`, and the titles that it has."""

import json

import pytest

from app.titles import title_of
from roughstop import Client
from roughstop.planning.parsing import parse_request
from roughstop.schema.catalog import describe_models
from roughstop.storage import PathShape
from tests.support.clients import DATED, FAILING, PUT
from tests.support.relay import relay
from tests.support.service import cheap, endless, finished, problem, submit


def title(request):
    text = json.dumps(parse_request(request).to_json()).encode()
    return title_of(json.loads(text), text)


@pytest.mark.parametrize("request_", [PUT, FAILING])
def test_a_summary_is_the_job_with_a_title_for_its_request_and_result(http, request_):
    job = finished(http, submit(http, request_))
    assert "title" not in job
    state = {name: value for name, value in job.items() if name not in ("request", "result")}
    summary = state | {"title": title(request_)}
    assert http.get(f"/jobs/{job['id']}?view=summary").json() == summary
    assert http.get("/jobs?view=summary&limit=1").json()["jobs"] == [summary]
    assert http.post(f"/jobs/{job['id']}/cancel?view=summary").json() == summary
    assert "view" in problem(http.get("/jobs?view=brief"), 422)["detail"]


def test_a_summary_can_be_awaited(http):
    answer = http.post("/price?view=summary", json=cheap(), headers={"Prefer": "wait=60"})
    assert (answer.status_code, answer.json()["status"]) == (200, "succeeded")
    answer = http.post("/price?view=summary", json=endless())
    polled = http.get(answer.headers["Location"] + "?view=summary", headers={"Prefer": "wait=1"})
    http.post(answer.headers["Location"] + "/cancel")
    assert (answer.status_code, polled.headers["Retry-After"]) == (202, "1")
    assert not {"request", "result"} & {*answer.json(), *polled.json()}


def test_the_client_polls_with_summaries_and_fetches_the_result_once(service, client):
    with relay(service, []) as (url, received), Client(url) as relayed:
        result = relayed.price(cheap(), progress=lambda *_: None)
    assert all(path.endswith("?view=summary") for _, path in received[:-1])
    (latest,) = client.list_summaries(limit=1)
    assert received[-1] == ("GET", f"/jobs/{latest.id}/result")
    assert (client.summary(latest), client.job(latest).result) == (latest, result)


def test_a_title_has_the_terms_as_they_were_typed():
    assert title(DATED | {"underlying": "ZZQ"}).rpartition(" · #")[0] == (
        "Black-Scholes on ZZQ: put, 2 strikes from 38 to 40, 2027-10-23 · spot 36 · "
        "dividends (1 given) · sigma 0.2 · valuation date 2027-01-04 · rate (2 given) · "
        "exercise 2027-03-18, 0.6 · regression · N 3 · fast · greeks"
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": PUT["model"] | {"sigma": 0.25}}, "sigma 0.25"),
        ({"policy": "deep", "N": 2}, "deep · N 2"),
        ({"seed": 2**62}, f"seed {2**62}"),
        ({"upper_bound": False}, "no upper bound"),
        ({"swing": {"per_date": [0, 2], "total": [1, 5]}}, "0 to 2 on a date · 1 to 5 in all"),
        ({"underlying": "A · B"}, "on A - B: put"),
        ({"maturity": 1.00004}, "1.00004 years"),
        ({"maturity": 88 / 365}, "88 days"),
    ],
)
def test_a_title_spells_out_what_a_variant_changes(change, words):
    assert words in title(PUT | change)
    assert words not in title(PUT)


@pytest.mark.parametrize("change", [{"strikes": [40, 36, 38]}, {"settings": {"price_paths": 999}}])
def test_the_digest_tells_apart_variants_with_the_same_terms(change):
    (terms, digest), (other_terms, other_digest) = (
        title(r).split("#") for r in (PUT, PUT | change)
    )
    assert terms == other_terms
    assert digest != other_digest


@pytest.mark.parametrize("model", describe_models(), ids=lambda model: model["type"])
def test_every_model_has_a_name_in_titles(model):
    filled = parse_request(model["example"], lambda _: PathShape(512, 50, 1)).to_json()
    assert title_of(filled, b"").startswith(f"{model['title']}: ")
