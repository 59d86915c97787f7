"""A storage and a swing's further terms over HTTP: titles, decisions and files."""

import csv
import io
import json
from datetime import datetime

import openpyxl

from tests.support.stack import PATIENCE
from tests.support.volumes import DATED, DAYS, STORAGE, SWING


def test_a_storage_is_titled_decided_and_downloaded(client):
    job = client.wait(client.submit(DATED | {"storage": STORAGE}), timeout=PATIENCE)
    (row,), title = job.result.prices, client.summary(job).title
    assert title.startswith("Rough electricity: storage of 4, 2027-02-02 · ")
    assert "2 at the start · 0 to 1 at the end · ratchets (2 given)" in title

    today = client.decide(row.policy_id, [70]).volume
    assert today == row.expected_volumes[0]
    assert client.decide(row.policy_id, [70, 500], taken=[-1]).volume == -1
    assert client.decide(row.policy_id, [70, 500], taken=[1]).volume == -2

    (record,) = csv.DictReader(io.StringIO(client.download(job, "csv").decode()))
    assert json.loads(record["trigger_prices"]) == row.trigger_prices
    book = openpyxl.load_workbook(io.BytesIO(client.download(job, "xlsx")))
    names, *lines = book["profile"].values
    assert names == ("date", "years", "expected_volume", "expected_inventory")
    assert [each[0] for each in lines] == list(map(datetime.fromisoformat, DAYS[1:]))
    assert [each[3] for each in lines] == row.expected_inventory
    _, *lines = book["triggers"].values
    ends = [None, *row.trigger_prices, None]
    assert [each[2:] for each in lines] == list(
        zip(ends, ends[1:], row.trigger_volumes, strict=False)
    )


def test_a_book_s_own_swing_has_its_lines_in_the_workbook(client):
    rows = [{"strike": 75}, {"strike": 70, "swing": SWING, "id": "=A1"}]
    job = client.wait(client.submit(DATED | {"options": rows}), timeout=PATIENCE)
    _, first, *_ = openpyxl.load_workbook(io.BytesIO(client.download(job, "xlsx")))["profile"].rows
    assert [(each.value, each.data_type) for each in first[2:4]] == [(1, "n"), ("=A1", "s")]
