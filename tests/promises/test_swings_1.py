"""Stored policies of swings and storages take the volumes that they took when they were stored."""

import json

import pytest

import roughstop
from tests.promises.samples import FIXTURES, copied_store

SAMPLES = [FIXTURES / name for name in ("swings_v1", "lattices_v1")]
SWINGS, LATTICES = (json.loads((each / "decisions.json").read_text()) for each in SAMPLES)


def nominated(sample, case, folder):
    """Yields what the policy takes now on each path, and what it took then."""
    policy = copied_store(sample, folder).load_policy(case["id"])
    for path, volumes in zip(case["paths"], case["volumes"], strict=True):
        dates = range(len(volumes))
        found = [roughstop.decide(policy, path[: at + 2], volumes[:at]).volume for at in dates]
        yield found, volumes


@pytest.mark.parametrize("name", SWINGS)
def test_decisions(name, tmp_path):
    for found, volumes in nominated(SAMPLES[0], SWINGS[name], tmp_path):
        assert found == pytest.approx(volumes)


@pytest.mark.parametrize("name", LATTICES)
def test_decisions_on_a_lattice(name, tmp_path):
    for found, volumes in nominated(SAMPLES[1], LATTICES[name], tmp_path):
        assert found == volumes
