"""Asians, lookbacks and barriers through the service and its Python client."""

import csv
import io

import numpy as np
import openpyxl
import pytest

from app.titles import title_of
from roughstop import InvalidRequest
from roughstop.planning.parsing import parse_request
from tests.support.path_options import BOOK, LABELS, RISK
from tests.support.service import cheap


def sheet(client, job, title):
    workbook = openpyxl.load_workbook(io.BytesIO(client.download(job, "xlsx")))
    header, *rows = workbook[title].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_a_books_files_have_the_contracts_and_the_gaps(client):
    job = client.wait(client.submit(BOOK))
    assert [row.contract for row in job.result.prices] == LABELS
    rows = list(csv.DictReader(io.StringIO(client.download(job, "csv").decode())))
    assert [row["contract"] or None for row in rows] == LABELS
    assert (rows[2]["strike"], rows[1]["mark"]) == ("", "")
    assert float(rows[1]["surface_gap_at_barrier"]) == pytest.approx(-0.05)
    rows = sheet(client, job, "prices")
    assert list(rows[0])[2:5] == ["payoff", "contract", "strike"]
    assert (rows[2]["strike"], rows[2]["warnings"]) == (None, "far_from_spot surface_gap")


def test_a_risk_reports_workbook_has_the_contracts(client):
    job = client.wait(client.submit_risk(RISK))
    assert [row["contract"] for row in sheet(client, job, "positions")] == LABELS
    (advice,) = sheet(client, job, "exercise")
    assert (advice["contract"], advice["reason"], advice["strike"]) == (LABELS[2], "path", None)


@pytest.mark.parametrize(
    ("changes", "title"),
    [
        (
            {"strikes": None, "asian": {"times": [1], "window": 1, "floating_strike": True}},
            "put, floating-strike Asian on the last 1, 1 year · fixings 1",
        ),
        (
            {"barrier": {"type": "up_and_in", "level": 50, "times": "continuous"}},
            "put, strike 40, up-and-in at 50, 1 year · watched continuously",
        ),
        (
            {"strikes": None, "options": [{"strike": 9}], "lookback": {"times": [], "past": [8]}},
            "book of 1, lookback, 1 year · past fixings 8",
        ),
    ],
)
def test_a_title_names_the_contract(changes, title):
    found = title_of(parse_request(cheap(**changes)).to_json(), b"")
    assert found.replace(" · spot 36 · sigma 0.2", "").startswith(f"Black-Scholes: {title} · rate")


def test_a_policy_lists_its_fixings_and_decides_on_the_spots_alone(client):
    asian = {"times": np.array([0.1, 0.4, 1]), "floating_strike": True}
    request = cheap(strikes=None, asian=asian, exercise_dates=2)
    (row,) = client.price(request).prices
    info = client.policy(row.policy_id)
    assert (info.strike, info.exercise_times) == (None, [0.5, 1])
    assert info.request["asian"]["times"] == [0.1, 0.4, 1]
    assert row.policy_id in [each.id for each in client.list_policies()]
    times = [each for each in info.times if each <= 0.5]
    assert {0.1, 0.4} < set(times)
    # Both paths end at the same spot, so only the average tells them apart.
    high, low = (np.interp(times, [0, 0.1, 0.4, 0.5], [36, x, x, 34]) for x in (42, 32))
    assert [client.decide(row.policy_id, each).exercise for each in (high, low)] == [True, False]
    with pytest.raises(InvalidRequest, match="must list a number for each point"):
        client.decide(row.policy_id, np.stack([high, low], 1))
