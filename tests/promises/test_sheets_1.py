"""Fits, sheets and rows that the second release stored still decide, and spare the training."""

import json
import shutil

import pytest

import roughstop
from models_store import ModelsStore
from tests.support.stack import ROOT

SAMPLE = ROOT / "tests" / "fixtures" / "sheets_v1"
CASES = json.loads((SAMPLE / "expected.json").read_text())


@pytest.fixture
def store(tmp_path):
    return ModelsStore(str(shutil.copytree(SAMPLE, tmp_path / "store"))).of("public")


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
def test_the_request_is_priced_again_from_its_stored_fit(name, store):
    """Its stored rows lack fields that a result has today, and so are not served."""
    result = roughstop.price(CASES[name]["request"], store=store, threads=1)
    for row, stored in zip(result.prices, CASES[name]["rows"], strict=True):
        assert (row.policy_id, row.cached) == (stored["id"], True)
        assert row.price.value == pytest.approx(stored["price"], abs=stored["stderr"])
        assert row.grid_bounds is not None
