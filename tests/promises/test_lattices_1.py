"""Stored policies of storages, one under a link, and of a written swing nominate what they did."""

import json
import shutil

import pytest

import roughstop
from models_store import ModelsStore
from tests.support.stack import ROOT

SAMPLE = ROOT / "tests" / "fixtures" / "lattices_v1"
CASES = json.loads((SAMPLE / "decisions.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_decisions(name, tmp_path):
    case, store = CASES[name], ModelsStore(str(shutil.copytree(SAMPLE, tmp_path / "s")))
    policy = store.of("public").load_policy(case["id"])
    for path, volumes in zip(case["paths"], case["volumes"], strict=True):
        found = [roughstop.decide(policy, path[: n + 2], volumes[:n]) for n in range(len(volumes))]
        assert [each.volume for each in found] == volumes
