"""A plan in a scenario, from which Greeks are taken as differences."""

from dataclasses import replace

import numpy as np

from roughstop.contracts.terms import Exercise
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.planning.american import dividend_times
from roughstop.planning.grids import Grids
from roughstop.planning.plan import Plan, choose_grids
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.grid import Grid

# Time passes by squeezing the start of the grid. A quarter of it gave the least noise.
_SQUEEZED_SHARE, _LEAST_SQUEEZED = 0.25, 30 * DAY


def squeezed_span(plan: Plan) -> float:
    """The start of the grid that passing time shortens. No event lies within it."""
    exercise = plan.contract.exercise
    longest = max(_SQUEEZED_SHARE * exercise.maturity, _LEAST_SQUEEZED)
    return min([longest, exercise.times[0], *dividend_times(plan.market)])


def shifted_plan(plan: Plan, shift: Shift) -> Plan:
    """Its grids keep their shape, unless an event passes. Maturity must not."""
    market, exercise, grids = plan.market.shifted(shift), plan.contract.exercise, plan.grids
    if years := shift.years:
        exercise, span = exercise.later(years), squeezed_span(plan)

        def squeezed(grid: Grid) -> Grid:
            return grid.at_times(grid.times - years * np.minimum(grid.times / span, 1.0))

        if years < span - SAME_TIME:
            second = grids.second and squeezed(grids.second)
            grids = Grids(squeezed(grids.main), second, grids.weight)
        else:
            grids = choose_grids(plan.filled_request(), market, exercise)
    contract = replace(plan.contract, exercise=exercise)
    return replace(plan, market=market, contract=contract, grids=grids)


def held_to_maturity(plan: Plan) -> Plan:
    """The plan for European pricers alone: on the same grid, whose dates are no events."""
    exercise = Exercise((plan.contract.exercise.maturity,), today=False)
    settings = plan.request.settings.model_copy(update={"steps_per_date": None})
    request = plan.request.model_copy(update={"settings": settings})
    return replace(plan, request=request, contract=replace(plan.contract, exercise=exercise))
