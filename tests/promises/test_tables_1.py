"""Policies of value tables, as the third release stored them, still decide next to the boundary."""

import json

import pytest

import roughstop
from tests.promises.samples import FIXTURES, copied_store

SAMPLE = FIXTURES / "tables_v1"
CASES = json.loads((SAMPLE / "expected.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_decisions(name, tmp_path):
    store = copied_store(SAMPLE, tmp_path)
    for row in CASES[name]["rows"]:
        policy = store.load_policy(row["id"])
        paths, expected = zip(*row["decisions"], strict=True)
        assert tuple(roughstop.decide(policy, path).stop_probability for path in paths) == expected
        assert set(expected) == {0, 1}
