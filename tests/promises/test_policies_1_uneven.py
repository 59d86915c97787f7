"""Policies with a fit for one strike on an uneven grid, from commit 4249798, decide as then."""

import json

import pytest

import roughstop
from tests.promises.samples import FIXTURES, copied_store

SAMPLE = FIXTURES / "policies_v1_uneven"
CASES = json.loads((SAMPLE / "decisions.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_decisions(name, tmp_path):
    case, store = CASES[name], copied_store(SAMPLE, tmp_path)
    policy = store.load_policy(case["id"])
    for path, probabilities in zip(case["paths"], case["stop_probabilities"], strict=True):
        found = [roughstop.decide(policy, path[:end]).stop_probability for end in case["lengths"]]
        assert found == pytest.approx(probabilities, abs=1e-3)
