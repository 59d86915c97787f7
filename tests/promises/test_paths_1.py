"""Stored policies of Asians, lookbacks and barriers stop where they did when they were stored."""

import json

import pytest

import roughstop
from tests.promises.samples import FIXTURES, copied_store

SAMPLE = FIXTURES / "paths_v1"
CASES = json.loads((SAMPLE / "decisions.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_decisions(name, tmp_path):
    case, store = CASES[name], copied_store(SAMPLE, tmp_path)
    policy = store.load_policy(case["id"])
    for path, stop in zip(case["paths"], case["stops"], strict=True):
        found = [roughstop.decide(policy, path[:end]).exercise for end in case["ends"]]
        assert found == [end >= stop for end in case["ends"]]
