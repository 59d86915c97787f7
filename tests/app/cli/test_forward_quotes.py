"""`roughstop price --forwards` and `--delivery`, run as a process."""

import json

import pytest

from tests.support.clients import roughstop

MODEL = {"type": "rough_electricity", "spot": 4, "alpha": 0, "lambda": 20, "sigma": 0.3}
STRIP = "--call", "--strike", "4", "--per-date", "1:1", "--accuracy", "fast", "--format", "json"


@pytest.fixture
def priced(tmp_path, service):
    (tmp_path / "market.json").write_text(
        json.dumps({"model": MODEL, "valuation_date": "2026-12-28"})
    )
    (tmp_path / "quotes.csv").write_text("Month;Settle\n02.2027;4,50\n03.2027;3,65\n04.2027;-\n")
    files = tmp_path / "market.json", "--forwards", tmp_path / "quotes.csv", "--url", service.url
    return lambda *flags: roughstop("price", *files, *STRIP, *flags)


def test_a_strip_is_worth_its_month_s_quote(priced):
    result = json.loads(priced("--delivery", "2027-02-01:2027-02-28", "--greeks").stdout)
    (row,), (warning,) = result["prices"], result["warnings"]
    assert row["european"]["value"] == pytest.approx(14)
    assert [each["to"] for each in row["greeks"]["curve"]] == ["2027-02-28", "2027-03-31"]
    assert "it has no price: row 4" in warning["detail"]
    assert "no quote for 2027-04-01" in priced("--delivery", "2027-03-31:2027-04-01").stderr


@pytest.mark.parametrize(
    ("flags", "value"),
    [
        (["2027-02-28:2027-03-01", "--hourly"], 24 * 0.5 - 24 * 0.35),
        (["2027-02-28T22:00:2027-03-01T00:00"], 2 * 0.5 - 0.35),
        (["2027-03-28:2027-03-28", "--hourly", "--timezone", "Europe/Berlin"], -23 * 0.35),
    ],
)
def test_delivery_can_name_every_hour(priced, flags, value):
    row = json.loads(priced("--delivery", *flags).stdout)["prices"][0]
    assert row["european"]["value"] == pytest.approx(value)


def test_a_fault_in_a_further_file_names_that_file(tmp_path):
    (tmp_path / "history.csv").write_text("date,price\n2027-01-04,5\n")
    for name, text in (("given.json", '{"rate": 1,}'), ("given.csv", "Jan-27,1\nSoon,2\nFeb-27,3")):
        (tmp_path / name).write_text(text)
        done = roughstop("calibrate", tmp_path / "history.csv", "--given", tmp_path / name)
        assert (name in done.stderr, "history.csv" in done.stderr) == (True, False)
