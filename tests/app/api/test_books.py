"""Books over HTTP."""

import json

import jsonschema

from references import books
from roughstop.planning.limits import result_bytes
from roughstop.planning.parsing import plan_request, read_fields
from tests.support.service import await_computing, finished, price, problem, submit

SHARE = {"type": "black_scholes", "spot": 100, "sigma": 0.25}


def test_5000_options_of_over_a_megabyte_fit_the_room_that_is_kept_for_them(http):
    request = books.book(SHARE, 625, exercise="european", greeks=True)
    request["options"] = [each | {"id": f"{at:0200}"} for at, each in enumerate(request["options"])]
    assert len(json.dumps(request)) > 2**20
    result = price(http, request)
    assert [row["id"] for row in result["prices"]] == [each["id"] for each in request["options"]]
    assert len(json.dumps(result)) < result_bytes(plan_request(read_fields(request), None))
    document = http.get("/openapi.json").json()
    totals = document | {"$ref": "#/components/schemas/Totals"}
    jsonschema.validate(result["totals"], totals)


def test_each_row_has_a_policy_that_outlives_its_neighbours(http):
    request = {"model": SHARE, "rate": 0.07, "maturity": 1, "exercise_dates": 4, "accuracy": "fast"}
    rows = price(http, request | {"options": [{"strike": k} for k in (85, 100, 110)]})["prices"]
    low, middle, high = (f"/policies/{row['policy_id']}" for row in rows)
    assert http.delete(middle).status_code == 204
    problem(http.post(f"{middle}/decision", json={"path": [100, 84]}), 404)
    answers = [http.post(f"{url}/decision", json={"path": [100, 84]}) for url in (low, high)]
    assert [each.json()["exercise"] for each in answers] == [False, True]
    assert [http.get(url).json()["strike"] for url in (low, high)] == [85, 110]


def test_a_422_lists_every_faulty_row(http):
    request = books.book(SHARE, 10)
    for each in request["options"][::2]:
        each["strike"] = 0
    errors = problem(http.post("/price", json=request), 422)["errors"]
    assert [each["pointer"] for each in errors] == [f"/options/{n}/strike" for n in range(0, 80, 2)]


def test_a_running_book_is_canceled(http):
    job = submit(http, books.book(accuracy="standard"))
    await_computing(http, job)
    http.post(f"/jobs/{job}/cancel")
    assert finished(http, job)["status"] == "canceled"


def test_a_books_file_is_read_and_its_faults_are_told_by_their_rows(http):
    book = http.post(
        "/options", content=b"Strike;Expiry;Qty;Desk\n\n97,5;19.03.2027;(10);A\n"
    ).json()
    assert book["options"] == [{"strike": 97.5, "maturity": "2027-03-19", "quantity": -10}]
    assert (book["rows"], book["notes"]) == ([3], ["these columns were not read: 'Desk'"])
    faults = problem(http.post("/options", content=b"strike,qty\n1,x\n2,3\n4,y\n"), 422)["errors"]
    assert [each["detail"].partition(":")[0] for each in faults] == [
        "row 2, column 'qty'",
        "row 4, column 'qty'",
    ]
    assert (
        "limits of 50,000 rows"
        in problem(http.post("/options", content=b"strike\n" + b"1\n" * 50_001), 422)["detail"]
    )


def test_an_export_gives_names_shares_and_warnings_that_a_request_can_pass_on(http):
    text = b"Symbol,Qty\nXYZ,200\nXYZ270319P95,-2\nABC270319P9,1\nTotal,199\n"
    book = http.post("/options", content=text).json()
    assert [each["underlying"] for each in book["options"]] == ["XYZ", "ABC"]
    assert book["shares"] == [{"underlying": "XYZ", "quantity": 200, "id": "XYZ"}]
    assert book["skipped"] == [{"reason": "it is a total", "count": 1, "first_row": 5}]
    model = {"type": "black_scholes", "spot": 100, "sigma": 0.2}
    request = {"model": model, "valuation_date": "2027-01-04", "exercise": "european"}
    refused = problem(http.post("/price", json=request | {"options": book["options"]}), 422)
    assert refused["errors"][0]["pointer"] == "/options/1/underlying"

    book = http.post("/options?underlying=XYZ", content=text).json()
    request |= {name: book[name] for name in ("options", "warnings")}
    job = http.post("/price", json=request, headers={"Prefer": "wait=60"}).json()
    assert job["result"]["warnings"] == book["warnings"] != []
    assert http.get(f"/jobs/{job['id']}/result").json() == job["result"]
    marks = http.get(f"/jobs/{job['id']}/result?format=csv")
    assert ",underlying,position_value,grid_lower," in marks.text.splitlines()[0]


def test_forward_quotes_and_one_series_of_a_history_are_read(http):
    found = http.post("/forwards", content=b"01.2027 110").json()
    assert found["forwards"] == [{"from": "2027-01-01", "to": "2027-01-31", "value": 110}]
    text = b"Area,Date,Price\nA,2027-01-04,1\nB,2027-01-04,2\n"
    assert problem(http.post("/history", content=text), 422)["errors"][0]["pointer"] == "/where"
    history = http.post("/history?where=Area:B&time_column=Date", content=text).json()["history"]
    assert history == [{"time": "2027-01-04", "value": 2}]
