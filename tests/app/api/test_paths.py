"""Upload sample paths, and price from them."""

import io
import socket

import numpy as np
import pytest

import roughstop
from roughstop.pathfiles import MAX_BYTES
from tests.support import path_tables as tables
from tests.support.service import await_computing, endless, finished, price, problem, submit


def random_walks(seed, paths=512, steps=4):
    moves = np.random.default_rng(seed).normal(size=(paths, steps))
    return np.round(100 + np.pad(moves, [(0, 0), (1, 0)]).cumsum(axis=1), 2)


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def csv(array, separator=","):
    return "\r\n".join(separator.join(map(str, row)) for row in array)


def request_for(set_id):
    model, settings = {"type": "paths", "id": set_id}, {"train_steps": 20}
    return {"model": model, "strikes": [101], "maturity": 1, "rate": 0.05, "settings": settings}


def test_upload_describe_price_decide_and_delete(http):
    paths = random_walks(0)
    response = http.post("/paths", content=npy(paths))
    assert response.status_code == 201
    info, url = response.json(), response.headers["Location"]
    unlabelled = {"names": None, "times": None, "notes": []}
    assert info == {"id": info["id"], "paths": 512, "steps": 4, "channels": 1, **unlabelled}
    assert http.get(url).json() == info

    (row,) = price(http, request_for(info["id"]))["prices"]
    (expected,) = roughstop.price(request_for(None), paths=paths, device="cpu", threads=1).prices
    assert (row["price"], row["upper"]) == (expected.price.model_dump(), None)

    assert http.delete(url).status_code == 204
    problem(http.get(url), 404)
    problem(http.post("/price", json=request_for(info["id"])), 422)
    decision = http.post(f"/policies/{row['policy_id']}/decision", json={"path": [100, 99.5]})
    assert decision.json()["date_index"] == 1


def test_names_are_no_part_of_an_id_and_uneven_times_are(http):
    values = tables.prices(512, seed=3)
    named = http.post("/paths", content=tables.long(values, tables.MONTHS).to_csv()).json()
    plain = http.post("/paths", content=npy(values)).json()
    assert (plain["id"], plain["names"], plain["times"]) == (named["id"], ["power", "gas"], None)

    book = tables.workbook(tables.frames(values, tables.UNEVEN))
    uneven = http.post("/paths", content=book).json()
    assert uneven["times"] == pytest.approx(np.array(tables.DAYS) / 365)
    assert uneven["id"] != plain["id"]
    assert uneven in http.get("/paths?limit=1000").json()["paths"]
    listed = http.post("/paths", content=npy(values), params={"times": "0,1,2,7,30,180,365"})
    assert listed.json()["id"] == uneven["id"]
    problem(http.post("/paths", content=npy(values), params={"times": "0,1,x"}), 422)

    request = request_for(uneven["id"]) | {"maturity": 2, "exercise_dates": 3}
    (row,) = price(http, request)["prices"]
    assert row["exercise_times"] == pytest.approx(np.array([0, 2, 30, 365]) * 2 / 365)
    times = http.get(f"/policies/{row['policy_id']}").json()["times"]
    assert times == pytest.approx(np.array(tables.DAYS) * 2 / 365)


def test_the_same_values_get_the_same_id_in_any_form(http):
    paths = random_walks(1)
    labelled = np.vstack([[7, 3, 9, 4, 1, 8], np.c_[np.arange(512)[::-1] * 3, paths]])
    forms = [
        (npy(paths), {}),
        (npy(paths[:, :, None]), {}),
        (csv(paths), {}),
        (csv(paths.T), {"transpose": True}),
        (csv(paths, ";").replace(".", ",").encode("utf-16"), {"decimal": ","}),
        (csv(labelled), {"header": True, "index": True}),
    ]
    answers = [http.post("/paths", content=body, params=query) for body, query in forms]
    assert [answer.status_code for answer in answers] == [201] * len(forms)
    assert len({answer.json()["id"] for answer in answers}) == 1


def test_a_large_file_is_read_as_a_small_one_is(http):
    paths = random_walks(4, paths=4096, steps=49)
    small, large = npy(paths.astype(np.float32)), npy(paths.astype(np.float32).astype(np.float64))
    assert len(small) < 2**20 < len(large)  # the second goes to a process of its own
    assert http.post("/paths", content=large).json() == http.post("/paths", content=small).json()
    paths[7, 9] = np.nan
    assert "path 7, point 9" in problem(http.post("/paths", content=npy(paths)), 422)["detail"]


@pytest.mark.parametrize(
    ("options", "status", "named"),
    [
        ({"content": csv(random_walks(2)) + "\r\n100,,1,2,3"}, 422, "row 513"),
        ({"content": npy(np.array([[{}]]))}, 422, "object"),
        ({"content": csv(random_walks(2)), "params": {"transposed": True}}, 422, "transposed"),
        ({"files": {"file": b"1,2"}}, 415, "--data-binary"),
        ({"content": b"1,2", "headers": {"Content-Encoding": "gzip"}}, 415, "uncompressed"),
    ],
    ids=["gap", "pickle", "option", "form", "gzip"],
)
def test_a_bad_upload_names_the_cause(http, options, status, named):
    assert named in problem(http.post("/paths", **options), status)["detail"]


def test_too_large_an_upload_is_refused_before_it_is_sent(http):
    with socket.create_connection((http.base_url.host, http.base_url.port), 120) as connection:
        head = f"POST /paths HTTP/1.1\r\nHost: localhost\r\nContent-Length: {MAX_BYTES + 1}\r\n\r\n"
        connection.sendall(head.encode())
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_a_set_deleted_while_its_job_waits_fails_the_job_clearly(http):
    set_id = http.post("/paths", content=npy(random_walks(3))).json()["id"]
    blocker = submit(http, endless())
    await_computing(http, blocker)
    job_id = submit(http, request_for(set_id))
    http.delete(f"/paths/{set_id}")
    http.post(f"/jobs/{blocker}/cancel")
    job = finished(http, job_id)
    assert (job["status"], job["error"]["errors"][0]["pointer"]) == ("failed", "/model/id")


def test_a_repeat_gets_its_job_after_the_set_is_deleted(http):
    set_id = http.post("/paths", content=npy(random_walks(5))).json()["id"]
    request, key = request_for(set_id), {"Idempotency-Key": set_id}
    job_id = finished(http, submit(http, request, **key))["id"]
    http.delete(f"/paths/{set_id}")
    assert submit(http, request, **key) == job_id
    problem(http.post("/price", json=request | {"rate": 0}, headers=key), 422)
