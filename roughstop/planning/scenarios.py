"""A plan in a scenario, from which Greeks are taken as differences."""

from dataclasses import replace

import numpy as np

from roughstop.contracts.terms import Exercise
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.planning.american import dividend_times
from roughstop.planning.grids import Grids, choose_grids
from roughstop.planning.plan import Plan
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.grid import Grid

# Time passes by squeezing the start of the grid. A quarter of it gave the least noise.
_SQUEEZED_FRACTION, _LEAST_SQUEEZED = 0.25, 30 * DAY


def squeezed_span(plan: Plan) -> float:
    """Returns the years at the grid's start that passing time shortens. They hold no event."""
    exercise = plan.contract.exercise
    longest = max(_SQUEEZED_FRACTION * exercise.maturity, _LEAST_SQUEEZED)
    return min([longest, exercise.times[0], *dividend_times(plan.market)])


def shifted_plan(plan: Plan, shift: Shift) -> Plan:
    """Returns the plan in a scenario, which must end before maturity.

    Its grids keep their shape, so that both have the same random numbers, unless the time that
    passes holds a dividend or an exercise date.
    """
    market, contract, grids = plan.market.shifted(shift), plan.contract, plan.grids
    if years := shift.years:
        contract = replace(contract, exercise=contract.exercise.later(years))
        span, method = squeezed_span(plan), plan.method

        def squeezed(grid: Grid) -> Grid:
            return grid.at_times(grid.times - years * np.minimum(grid.times / span, 1.0))

        if years < span - SAME_TIME:
            second = grids.second and squeezed(grids.second)
            grids = Grids(squeezed(grids.main), second, grids.weight)
        else:
            grids = choose_grids(
                plan.model, market, contract, method.accuracy, method.steps_per_date
            )
    return replace(plan, market=market, contract=contract, grids=grids)


def held_to_maturity(plan: Plan) -> Plan:
    """Returns the plan of the European: on the same grid, whose dates are then no events."""
    exercise = Exercise((plan.contract.exercise.maturity,), today=False)
    method = replace(plan.method, steps_per_date=None)
    return replace(plan, method=method, contract=replace(plan.contract, exercise=exercise))
