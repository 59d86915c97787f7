"""From a history to a swing's value and today's volume, over HTTP."""

import pytest

from references.histories import as_history, prices
from tests.support.service import problem

HISTORY = as_history(
    prices({"alpha": -0.2, "lambda": 50, "sigma": 0.6, "sinh_scale": 40}, 120, 0, 20)
)
FILE = "\n".join(
    ["date,price", *(f"{each['time']},{each['value']:.2f}" for each in HISTORY)]
).encode()


def test_from_a_file_to_a_volume(client, http):
    read = client.read_history(FILE)
    assert (len(read.history), read.skipped) == (120, [])
    fitted = client.calibrate({"model": {"type": "rough_electricity"}, "history": read.history})
    assert fitted.market["model"]["sinh_scale"] > 0
    assert client.list_jobs(kind="calibration", limit=1)[0].result == fitted

    days = ["2024-04-30", "2024-05-01", "2024-05-02"]
    contract = {"payoff": "call", "strikes": [20], "maturity": days[-1], "exercise": days}
    swing = {"swing": {"per_date": [0, 10], "total": [15, 15]}, "accuracy": "fast"}
    result = client.price(fitted.market | contract | swing)
    assert "forward curve" in result.notes[0]
    assert sum(result.prices[0].expected_volumes) == pytest.approx(15)
    policy, spot = result.prices[0].policy_id, fitted.market["model"]["spot"]
    assert client.policy(policy).request["swing"]["total"] == [15, 15]
    assert client.decide(policy, [spot, 500]).volume == 10
    assert client.decide(policy, [spot, 500, -200], taken=[10]).volume == 0
    assert client.decide(policy, [spot, 500, -200, -200], taken=[10, 0]).volume == 5
    for taken, pointer in (([True], "/taken/0"), (3, "/taken"), ([], "/taken")):
        answer = http.post(
            f"/policies/{policy}/decision", json={"path": [spot, 1, 2], "taken": taken}
        )
        assert problem(answer, 422)["errors"][0]["pointer"] == pointer


def test_a_history_takes_options_and_a_large_one_a_process_of_its_own(http):
    hours = (
        f"{each['time']} {hour:02}:00;{hour},5;{'1' * 99}" for each in HISTORY for hour in range(24)
    )
    data = "\n".join(["time;a;b", *hours]).encode()
    assert problem(http.post("/history", content=data), 422)["errors"][0]["pointer"] == "/column"
    days = http.post("/history?column=a", content=data).json()
    assert days["history"][0] == {"time": "2024-01-01", "value": 12}
    assert len(http.post("/history?column=2&period=hour", content=data).json()["history"]) == 2880
    problem(http.post("/history?period=week", content=FILE), 422)
