"""The request that the files and the flags of `roughstop price` make."""

import json

import pytest

from app.cli.price_request import contract_of, read_request
from roughstop import InvalidRequest


def test_flags_win_over_the_contract_and_that_over_the_file(tmp_path):
    files = {
        "market": {"model": {"type": "fbm", "hurst": 0.1}, "exercise_dates": 5, "strikes": [1]},
        "contract": {"model": {"hurst": 0.3}, "swing": {"total": [0, 9], "min_gap": 2}},
    }
    for name, fields in files.items():
        (tmp_path / name).write_text(json.dumps(fields))
    flags = contract_of(False, [0.0], "2027-02-27:2027-03-01") | {"swing": {"total": [1, 2.5]}}
    assert read_request(str(tmp_path / "market"), str(tmp_path / "contract"), flags) == {
        "model": {"type": "fbm", "hurst": 0.3},
        "payoff": "put",
        "strikes": [0],
        "exercise": ["2027-02-27", "2027-02-28", "2027-03-01"],
        "maturity": "2027-03-01",
        "swing": {"total": [1, 2.5], "min_gap": 2},
    }


def test_days_of_delivery_may_be_in_any_iso_form():
    found = contract_of(None, None, "20270103:2027-W01-1")
    assert found["exercise"] == ["2027-01-03", "2027-01-04"]


@pytest.mark.parametrize("delivery", ["2027-03-01:2027-02-01", "March"])
def test_a_range_that_cannot_be_read_names_its_flag(delivery):
    with pytest.raises(InvalidRequest, match="--delivery"):
        contract_of(None, None, delivery)
