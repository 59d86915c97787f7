"""Totals without a label, and paths that run over several rows, are never read in silence."""

import io

import numpy as np
import pytest

from roughstop.pathfiles import read_path_set

STEPS = np.random.default_rng(0).normal(0, 0.03, (200, 12)) * (np.arange(12) > 0)
PRICES = 100 * np.exp(STEPS.cumsum(axis=1))


def csv(table, transpose=False):
    np.savetxt(data := io.BytesIO(), table.T if transpose else table, "%.2f", ",")
    return data.getvalue()


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    ("table", "at", "name"),
    [
        (np.vstack([PRICES, PRICES.sum(0)]), 201, "sum"),
        (np.vstack([PRICES, PRICES.std(0)]), 201, "standard deviation"),
        (np.vstack([PRICES[:16], PRICES[:16].std(0, ddof=1)]), 17, "standard deviation"),
        (np.vstack([PRICES, PRICES.sum(0), PRICES.max(0)]), 201, "sum"),
        (np.vstack([PRICES, PRICES.mean(0), PRICES.sum(0)]), 202, "sum"),
        (np.vstack([PRICES, PRICES.min(0), PRICES.max(0), PRICES.sum(0)]), 203, "sum"),
    ],
)
def test_a_path_that_is_a_total_is_refused(refused, table, at, name, transpose):
    noun = "column" if transpose else "row"
    error = refused(csv(table, transpose), transpose=transpose, header=False, index=False)
    assert f"{noun} {at} is the {name} of the other {noun}s" in error.detail


def test_a_point_that_is_a_total_is_refused(refused):
    assert "column 13 is the sum" in refused(csv(np.c_[PRICES, PRICES.sum(1)])).detail


def test_a_total_below_channels_is_refused(refused):
    both = np.c_[PRICES, PRICES[::-1] / 2]
    assert "row 201 is the sum" in refused(csv(np.vstack([both, both.sum(0)])), channels=2).detail


@pytest.mark.parametrize(
    ("table", "place"),
    [
        (np.vstack([PRICES, PRICES.mean(0)]), "Row 201"),
        (np.vstack([PRICES.mean(0), PRICES]), "Row 1"),
        (np.c_[PRICES, PRICES.mean(1)], "Column 13"),
    ],
)
def test_a_mean_is_read_and_named(table, place):
    found = read_path_set(csv(table))
    assert found.values.shape[:2] == table.shape
    assert [each.split(" of ")[0] for each in found.notes] == [f"{place} is the mean"]


@pytest.mark.parametrize("rows", [2, 3, 4])
def test_wrapped_paths_are_asked_about(refused, rows):
    data = csv(PRICES.reshape(-1, 12 // rows))
    assert f"a path seems to run over {rows} rows" in refused(data).detail
    assert len(read_path_set(data, channels=1).values) == 200 * rows


def test_plain_paths_of_many_kinds_raise_no_alarm():
    rng = np.random.default_rng(1)
    for _ in range(40):
        steps = rng.normal(size=(rng.integers(16, 80), rng.integers(2, 30)))
        steps[:, 0] = 0
        walk, antithetic = steps.cumsum(axis=1), np.vstack([steps, -steps]).cumsum(axis=1)
        spikes = 50 + 200 * (steps > 1.5) * steps
        for table in (walk, antithetic, 100 * np.exp(walk / 4), np.sign(steps).cumsum(1), spikes):
            assert not read_path_set(csv(table), header=False, index=False).notes


@pytest.mark.parametrize("points", range(5, 14))
def test_straight_paths_from_zero_hold_no_total(points):
    table = 100 * STEPS[:, 1:2] * np.arange(points)
    assert read_path_set(csv(table), header=False, index=False).values.shape[:2] == table.shape
