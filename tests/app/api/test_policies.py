"""The policy cache and the decisions of stored policies, over HTTP."""

import pytest

import roughstop
from models_store import ModelsStore
from roughstop.storage import SHEET_ID_LENGTH
from tests.support.clients import DATED
from tests.support.service import (
    await_computing,
    cheap,
    deep,
    endless,
    fetch,
    numbers,
    price,
    problem,
    submit,
)


def cached(result):
    return [row["cached"] for row in result["prices"]]


def test_a_repeat_trains_nothing_and_a_new_strike_trains_only_itself(http):
    request = deep(20, strikes=[38, 40])
    first, second = price(http, request), price(http, request)
    wider = price(http, {**request, "strikes": [38, 39, 40]})
    assert (cached(first), cached(second)) == ([False, False], [True, True])
    assert cached(wider) == [True, False, True]
    assert numbers(first) == numbers(second) == numbers(wider)[::2]


def test_policies_are_listed_described_and_deleted(http):
    request = cheap(strikes=[39, 41])
    result = price(http, request)
    row = result["prices"][0]
    url = f"/policies/{row['policy_id']}"
    info = http.get(url).json()
    assert (info["strike"], info["rule"]) == (39, row["rule"])
    assert info["request"]["model"]["type"] == "black_scholes"

    def from_page(page):
        more = page["next_cursor"] and {"cursor": page["next_cursor"], "limit": 1000}
        return page["policies"] + (
            from_page(http.get("/policies", params=more).json()) if more else []
        )

    everything = from_page(http.get("/policies?limit=1000").json())
    assert info in everything
    assert from_page(http.get("/policies?limit=1").json()) == everything

    assert http.delete(url).status_code == 204
    problem(http.get(url), 404)
    problem(http.delete(url), 404)
    problem(http.post(f"{url}/decision", json={"path": [36]}), 404)
    again = price(http, request)
    assert (cached(again), numbers(again)) == ([False, True], numbers(result))


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: data[:-1] + bytes([data[-1] ^ 1])],
    ids=["truncated", "one bit"],
)
def test_a_damaged_policy_is_noticed_and_retrained(service, http, damage):
    request = cheap()
    first = price(http, request)
    policy_id = first["prices"][0]["policy_id"]
    fit = (
        ModelsStore(str(service.data_dir / "store")).of("public").load_policy(policy_id).meta["fit"]
    )
    # While its fit is intact, a policy is made again without training.
    for folders in ([policy_id[:SHEET_ID_LENGTH]], [policy_id[:SHEET_ID_LENGTH], fit]):
        for folder in folders:
            (file,) = service.data_dir.rglob(f"{folder}/policy.safetensors")
            file.write_bytes(damage(file.read_bytes()))
        problem(http.get(f"/policies/{policy_id}"), 404)
        again = price(http, request)
        assert (cached(again), numbers(again)) == ([fit not in folders], numbers(first))
    assert cached(price(http, request)) == [True]


@pytest.mark.parametrize("request_", [cheap(), deep(200)], ids=["regression", "deep"])
def test_decisions_are_the_librarys_and_do_not_wait_for_training(service, http, request_):
    policy_id = price(http, request_)["prices"][0]["policy_id"]
    policy = ModelsStore(str(service.data_dir / "store")).of("public").load_policy(policy_id)
    training = submit(http, endless())
    await_computing(http, training)
    answers = []
    for path in ([36, 45], [36, 31, 25]):
        answers.append(http.post(f"/policies/{policy_id}/decision", json={"path": path}).json())
        assert answers[-1] == pytest.approx(roughstop.decide(policy, path).model_dump())
    assert [(a["exercise"], a["date_index"]) for a in answers] == [(False, 1), (True, 2)]
    assert fetch(http, training)["status"] == "running"
    http.post(f"/jobs/{training}/cancel")


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ([36], ""),
        ({}, "/path"),
        ({"path": []}, "/path"),
        ({"path": [36], "paths": 1}, "/paths"),
        ({"path": [36, "35"]}, "/path"),
        ({"path": [36, True]}, "/path"),
        ({"path": [36, None]}, "/path"),
        ({"path": [36, {}]}, "/path"),
        ({"path": [36, [35]]}, "/path"),
        ({"path": [36, -1]}, "/path"),
        ({"path": [36] * 6}, "/path"),
    ],
)
def test_a_bad_path_gets_a_422(http, body, pointer):
    policy_id = price(http, cheap(seed=1))["prices"][0]["policy_id"]
    errors = problem(http.post(f"/policies/{policy_id}/decision", json=body), 422)["errors"]
    assert "/".join(errors[0]["pointer"].split("/")[:2]) == pointer  # the field, without an index


def test_a_policy_tells_when_its_path_is_observed(http):
    row = price(http, DATED | {"settings": {"steps_per_date": 2}})["prices"][1]
    url = f"/policies/{row['policy_id']}"
    info = http.get(url).json()
    assert info["times"] == pytest.approx([0, 0.1, 0.2, 0.4, 0.6, 0.7, 0.8])
    assert info["exercise_times"] == row["exercise_times"] == pytest.approx([0.2, 0.6, 0.8])
    answer = http.post(f"{url}/decision", json={"path": [36, 33, 30]}).json()
    assert (answer["date_index"], answer["exercise"]) == (1, True)
