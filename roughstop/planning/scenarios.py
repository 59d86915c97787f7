"""A plan in a scenario, from which Greeks are taken as differences."""

from dataclasses import replace

import numpy as np

from roughstop.contracts.terms import cum_dividend
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.planning.american import dividend_times
from roughstop.planning.plan import Plan
from roughstop.schema.models import OwnPaths
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.grid import Grid

# Time passes by squeezing the start of the grid. A quarter of it gave the least noise.
_SQUEEZED_FRACTION, _LEAST_SQUEEZED = 0.25, 30 * DAY


def squeezed_span(plan: Plan) -> float:
    """Returns the years at the grid's start that passing time shortens. They hold no event."""
    first = plan.contract.exercise.allowed[0]
    return min([_longest_squeeze(plan), first, *plan.contract.events, *dividend_times(plan.market)])


def shifted_plan(plan: Plan, shift: Shift) -> Plan:
    """Returns the plan in a scenario, which must end before maturity.

    Its grids keep their shape, so that both can have the same random numbers. They lose their steps
    up to the last dividend, fixing or date that passes, and the next ones take up the rest.
    """
    market = cum_dividend(plan.market, shift.years).shifted(shift)
    contract, grids = plan.contract, plan.grids
    if years := shift.years:
        events = [0.0, *contract.exercise.allowed, *contract.events, *dividend_times(plan.market)]
        start = max(each for each in events if each <= years + SAME_TIME)
        end = min(each for each in events if each > years + SAME_TIME)
        end = min(end, max(_longest_squeeze(plan), 2 * years))

        def later(grid: Grid) -> Grid:
            grid, passed = grid.after(grid.point_at(start)), max(years - start, 0.0)
            return grid.at_times(grid.times - passed * np.minimum(grid.times / (end - start), 1.0))

        assert not isinstance(plan.model, OwnPaths)
        contract = contract.later(years, plan.market, plan.model.spot)
        grids = grids.changed(later)
    return replace(plan, market=market, contract=contract, grids=grids)


def _longest_squeeze(plan: Plan) -> float:
    return max(_SQUEEZED_FRACTION * plan.contract.exercise.maturity, _LEAST_SQUEEZED)


def held_to_maturity(plan: Plan) -> Plan:
    """Returns the plan of the European: on the same grid, whose dates are then no events."""
    exercise = plan.contract.exercise.at_maturity()
    method = replace(plan.method, steps_per_date=None)
    return replace(plan, method=method, contract=replace(plan.contract, exercise=exercise))
