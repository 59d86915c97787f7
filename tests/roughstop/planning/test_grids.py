"""Whatever the contract, its grid holds the times that matter."""

import numpy as np
import pytest

from references.random_contracts import contract
from roughstop.planning.parsing import checked_book, read_fields
from roughstop.simulation.grid import Grid


def holds(times, wanted):
    return all(np.abs(times - each).min() < 1e-9 for each in wanted)


@pytest.mark.parametrize("number", range(60))
def test_a_grid_and_its_companion_hold_every_event(number):
    request = contract(number, seed=2) | {"accuracy": ["fast", "standard", "high"][number % 3]}
    plan = checked_book(read_fields(request), None).plans[0]
    exercise, paid = plan.contract.exercise, [cash.time for cash in plan.market.dividends]
    grids = sorted(filter(None, plan.grids[:2]), key=lambda grid: grid.steps)
    assert holds(grids[-1].times, grids[0].times)
    for grid in grids:
        assert (grid.times[0], grid.maturity) == (0, exercise.maturity)
        assert grid.lengths.min() > 1e-10
        assert set(grid.date_points) <= set(grid.stage_points) & set(grid.observed)
        assert holds(grid.times[grid.stage_points], paid)
        assert holds(grid.times[grid.date_points], paid if exercise.american else exercise.times)
        assert exercise.american or grid.dates == len(exercise.times)
        assert Grid.from_json(grid.to_json()).to_json() == grid.to_json()
    other = checked_book(read_fields(request | {"strikes": [1, 500]}), None).plans[0]
    assert other.grid.to_json() == plan.grid.to_json()
