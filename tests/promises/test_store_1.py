"""A store that format 1 wrote stays readable, and its policies decide as they did."""

import json

import pytest

import roughstop
from models_store import formats
from tests.promises.samples import FIXTURES, copied_store

SAMPLE = FIXTURES / "store_v1"
EXPECTED = json.loads((SAMPLE / "expected.json").read_text())


@pytest.fixture
def store(tmp_path):
    return copied_store(SAMPLE, tmp_path)


def test_policies(store):
    listed = store.list_policies(10).policies
    assert {info.id: info.strike for info in listed} == dict.fromkeys(EXPECTED["decisions"], 40)
    for policy_id, expected in EXPECTED["decisions"].items():
        decision = roughstop.decide(store.load_policy(policy_id), EXPECTED["path"])
        assert decision.model_dump() == pytest.approx(expected, abs=1e-4)


def test_rows():
    rows = [formats.decode_json(file.read_bytes()) for file in SAMPLE.rglob("rows/*.json")]
    assert [set(row.content) for row in rows] == [{"policy_sha256", "row"}] * 2


def test_path_set(store):
    paths = store.load_paths(EXPECTED["path_set"]["id"])
    assert (paths.shape, paths[12, :, 0].tolist()) == ((32, 3, 1), [36, 42, 31])
