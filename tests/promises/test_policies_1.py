"""Policies of every model and kind, as commit 8cdd467 stored them, decide as they did then."""

import json

import pytest

import roughstop
from tests.promises.samples import FIXTURES, copied_store

SAMPLE = FIXTURES / "policies_v1"
CASES = json.loads((SAMPLE / "decisions.json").read_text())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return copied_store(SAMPLE, tmp_path_factory.mktemp("v1"))


@pytest.mark.parametrize("name", CASES)
def test_decisions(store, name):
    case = CASES[name]
    policy, stride = store.load_policy(case["id"]), case["steps_per_date"]
    assert store.policy_info(case["id"]).rule == case["rule"]
    for path, chances, marks in zip(
        case["paths"], case["stop_probabilities"], case["extrapolated"], strict=True
    ):
        found = [roughstop.decide(policy, path[: end + 1]) for end in range(0, len(path), stride)]
        assert [each.date_index for each in found] == list(range(len(chances)))
        assert [each.stop_probability for each in found] == pytest.approx(chances, abs=1e-3)
        assert [each.extrapolated for each in found] == marks


def test_all_are_listed(store):
    listed = store.list_policies(100).policies
    assert {info.id for info in listed} == {case["id"] for case in CASES.values()}


def test_a_path_set_of_several_channels_keeps_its_values_and_its_id(store):
    expected = json.loads((SAMPLE / "path_set.json").read_text())
    paths = store.load_paths(expected["id"])
    assert (paths.shape, paths.sum()) == ((512, 7, 2), pytest.approx(expected["sum"]))
    assert store.save_paths(paths, max_total_mb=1).id == expected["id"]
