"""Policies of value tables, as the third release stored them, still decide next to the boundary."""

import json
import shutil

import pytest

import roughstop
from models_store import ModelsStore
from tests.support.stack import ROOT

SAMPLE = ROOT / "tests" / "fixtures" / "tables_v1"
CASES = json.loads((SAMPLE / "expected.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_decisions(name, tmp_path):
    store = ModelsStore(str(shutil.copytree(SAMPLE, tmp_path / "store"))).of("public")
    for row in CASES[name]["rows"]:
        policy, (paths, expected) = (
            store.load_policy(row["id"]),
            zip(*row["decisions"], strict=True),
        )
        assert tuple(roughstop.decide(policy, path).stop_probability for path in paths) == expected
        assert set(expected) == {0, 1}
