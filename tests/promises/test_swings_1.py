"""Stored swing policies take the volumes that they took when they were stored."""

import json
import shutil

import pytest

import roughstop
from models_store import ModelsStore
from tests.support.stack import ROOT

SAMPLE = ROOT / "tests" / "fixtures" / "swings_v1"
CASES = json.loads((SAMPLE / "decisions.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_decisions(name, tmp_path):
    case, store = CASES[name], ModelsStore(str(shutil.copytree(SAMPLE, tmp_path / "s")))
    policy = store.of("public").load_policy(case["id"])
    for path, volumes in zip(case["paths"], case["volumes"], strict=True):
        dates = range(len(volumes))
        found = [roughstop.decide(policy, path[: at + 2], volumes[:at]).volume for at in dates]
        assert found == pytest.approx(volumes)
