"""Fits, sheets and rows that the second release stored still decide."""

import json

import pytest

import roughstop
from tests.promises.samples import FIXTURES, copied_store
from tests.support.library import assert_agrees

SAMPLE = FIXTURES / "sheets_v1"
CASES = json.loads((SAMPLE / "expected.json").read_text())


@pytest.fixture
def store(tmp_path):
    return copied_store(SAMPLE, tmp_path)


def test_every_policy_is_listed(store):
    stored = {row["id"] for case in CASES.values() for row in case["rows"]}
    assert {each.id for each in store.list_policies(100).policies} == stored


@pytest.mark.parametrize("name", CASES)
def test_decisions(name, store):
    for row in CASES[name]["rows"]:
        policy = store.load_policy(row["id"])
        for path, probability in row["decisions"]:
            found = roughstop.decide(policy, path).stop_probability
            assert found == pytest.approx(probability, abs=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_the_request_is_priced_again_and_leaves_its_old_policies_alone(name, store):
    """Today's method has other numbers, and so other ids."""
    result = roughstop.price(CASES[name]["request"], store=store, threads=1)
    for row, stored in zip(result.prices, CASES[name]["rows"], strict=True):
        assert row.policy_id != stored["id"]
        assert_agrees(row.price, roughstop.Estimate(value=stored["price"], stderr=stored["stderr"]))
    test_decisions(name, store)
