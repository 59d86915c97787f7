"""The Greeks of a share's puts and calls, from their value tables.

As in the price, the European is a control variate: a Greek is the tables' Greek of
American − β·European, extrapolated over the two grids, plus β times the European pricer's. Delta
and gamma are derivatives of today's tables. For the others the tables are fitted again in a
scenario, on the same random numbers.
"""

import math
from collections.abc import Sequence

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.greeks.european import european_sensitivities
from roughstop.engine.greeks.sensitivities import Sensitivities, lasts_a_day, nudges
from roughstop.engine.problem import PricingProblem
from roughstop.engine.tables import SolvedRows, TableSolver, share_of
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.table.value import ValueTables
from roughstop.planning.scenarios import squeezed_span
from roughstop.planning.work import TABLE_NUMBERS, table_numbers
from roughstop.runtime.threads import Runner
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import Figure, figures_of

# A scenario moves the log-spot by this fraction of its spread. A premium bends within the size of
# the rate, so a short option's rate moves by less: by the usual shift, unless rounding needs the
# least fraction of the full one. `benchmarks.contracts` set these.
_NUDGE, _USUAL_RATE, _LEAST, _MOST_RATE = 5e-4, 2e-4, 0.2, 0.01
# Where the allowance for roughness exceeds this fraction of rho or theta, tables get this many
# times the intervals. `benchmarks.book_accuracy` set these, and those of `_states`.
_TOO_ROUGH, _FINER = 0.03, 3
_SPANS, _MOST_STATES = 5, 4


def table_sensitivities(solution: SolvedRows, runner: Runner) -> list[Sensitivities]:
    """Returns each row's sensitivities, in money."""
    problem, curves = solution.solver.problem, solution.curves
    claim, (first, rest) = curves.claim, runner.split(0.3)
    # So few simulated paths would add nothing to the tables' own vega, rho and theta.
    few = share_of(problem).branching.smooth and problem.plan.method.accuracy == "fast"
    held = european_sensitivities(
        problem, claim.terms, list(curves.europeans), first, spot_alone=few
    )
    gammas, allowances = curves.gammas()
    slopes, own = curves.slopes[:, 0], figures_of(gammas / claim.unit, allowances / claim.unit)
    found = {"gamma": _controlled(own, slopes, [each.figures["gamma"] for each in held])}
    wanted, richardson = table_scenarios(problem), problem.extrapolation
    shifts = [each[1] for each in wanted.values()]
    every, roughness = table_values(
        solution.solver, claim.scaled_strikes, shifts, rest, solution.tables
    )
    for (name, (step, _, fraction)), on_grids, rough in zip(
        wanted.items(), every[1:] - every[0], roughness[1:], strict=True
    ):
        europeans, scale = [each.figures.get(name, Figure(0.0)) for each in held], claim.unit / step
        added = richardson.weight * (on_grids[0] - on_grids[-1])
        american, european = on_grids[0] + added
        # A simulated European's Greek counts as far as it is surer than the tables' own.
        allowance = np.hypot(
            ALLOWANCES.table_european[name == "change"] * european,
            richardson.relative_allowance * added[1],
        )
        noise = np.array([each.error for each in europeans]) / scale
        weights = (1 - noise**2 / (allowance**2 + noise**2 + 1e-300)) * (not few)
        parts = (
            richardson.relative_allowance * (added[0] - slopes * added[1]),
            slopes * (1 - weights) * allowance,
            ALLOWANCES.table_greeks * fraction * curves.table_error,
            ALLOWANCES.table_rounding * curves.time_values,
            ALLOWANCES.table_changes * rough,
        )
        both = american - slopes * weights * european, np.sqrt(sum(each**2 for each in parts))
        own = [
            Figure(value, 0.0, allowance)
            for value, allowance in (scale * np.array(both).T).tolist()
        ]
        found[name] = _controlled(own, slopes * weights, europeans)
    found = {"delta": curves.deltas, **found}
    return [
        Sensitivities(dict(zip(found, row, strict=True)))
        for row in zip(*found.values(), strict=True)
    ]


def _controlled(own: list[Figure], slopes: Array, europeans: list[Figure]) -> list[Figure]:
    """Returns the tables' figures plus β times the European pricer's."""
    rows = zip(own, slopes.tolist(), europeans, strict=True)
    sums = (figure.plus(european.times(slope)) for figure, slope, european in rows)
    return [each.allowing(ALLOWANCES.table_step * each.value) for each in sums]


def table_scenarios(problem: PricingProblem) -> dict[str, tuple[float, Shift, float]]:
    """Returns for each Greek a step, a shift, and the fraction of the tables' error that it moves.

    A day shortens the steps up to the first event, whose errors are a random part of the whole.
    """
    moved = nudges(problem, _NUDGE)
    rate = min(moved["rho"][0], max(_USUAL_RATE, _LEAST * moved["rho"][0]), _MOST_RATE)
    found = {
        "vega": (*moved["vega"], _NUDGE),
        "rho": (rate, Shift(rate=rate), _NUDGE * rate / moved["rho"][0]),
    }
    if lasts_a_day(problem):
        years = max(squeezed_span(problem.plan), DAY) * problem.plan.grid.maturity
        found["change"] = 1.0, Shift(years=DAY), DAY / math.sqrt(years * _states(problem))
    return found


def _states(problem: PricingProblem) -> int:
    """Returns how many times the states a scenario's tables take.

    A dividend leaves a long option few steps to lose its day in, which makes theta noisy where
    paths part ways.
    """
    model, span = share_of(problem), max(squeezed_span(problem.plan), DAY)
    noisy = model.drops and model.branching.normals > 1 and not model.branching.smooth
    return min(math.ceil(model.grid.maturity / span / _SPANS), _MOST_STATES) if noisy else 1


def table_values(
    solver: TableSolver,
    strikes: Array,
    shifts: list[Shift],
    runner: Runner,
    fitted: list[ValueTables] | None = None,
    starts: Sequence[float] = (1.0,),
) -> tuple[Array, Array]:
    """Returns the values [cases, grids, 2, rows], and the roughness of their change since today.

    The two values are that of waiting and the European. The cases are today's market at each of the
    `starts`, of which the first is 1, and then the `table_scenarios` with these `shifts`. A shared
    table may be `fitted` already. Rows whose changes are too rough, which are next to the exercise
    boundary, take finer tables.
    """
    scenarios, (first, rest) = list(map(solver.problem.shifted, shifts)), runner.split(0.6)
    solver = solver.larger(states=states) if (states := _states(solver.problem)) > 1 else solver
    found, rough = _on_tables(solver, starts, scenarios, strikes, first, fitted)
    sizes = np.abs(found[:, 0] - found[0, 0]).max(1)
    coarse = (ALLOWANCES.table_changes * rough > _TOO_ROUGH * sizes)[len(starts) + 1 :].any(0)
    if len(rows := np.flatnonzero(coarse)):
        found[..., rows], rough[:, rows] = _on_tables(
            solver.larger(_FINER), starts, scenarios, strikes[rows], rest
        )
    return found, rough


def _on_tables(
    solver: TableSolver,
    starts: Sequence[float],
    scenarios: list[PricingProblem],
    every: Array,
    runner: Runner,
    fitted: list[ValueTables] | None = None,
) -> tuple[Array, Array]:
    """Returns the `table_values` of the strikes in `every`, from tables of one size.

    With cash dividends each strike gets tables of its own. Next to the exercise boundary, a change
    is too sharp a function of the dividends' size in strikes to be interpolated.
    """
    most = TABLE_NUMBERS // (4 * _FINER * table_numbers(solver.problem.plan))
    size, cases = len(every) if solver.shared else max(most, 1), len(starts) + len(scenarios)
    found = np.zeros((cases, len(solver.problem.on_each_grid), 2, len(every)))
    rough = np.zeros((cases, len(every)))
    for first in range(0, len(every), size):
        strikes = every[rows := slice(first, first + size)]
        today = fitted if fitted and solver.shared else solver.fit(runner.silent(), None, strikes)
        own = np.arange(len(strikes)) % len(today[0].values)
        for case, start in enumerate(starts):
            found[case, ..., rows] = [each.today.at(own, start / strikes - 1)[0] for each in today]
        for done, scenario in enumerate(scenarios, 1):
            if scenario.plan.market.shift.years:
                moved = solver.tomorrow(runner, scenario, strikes, today)
            else:
                moved = solver.fit(runner.silent(), scenario, strikes)
            case, excess = len(starts) + done - 1, share_of(scenario).start / strikes - 1
            found[case, ..., rows] = [each.today.at(own, excess)[0] for each in moved]
            change = today[0].today._replace(values=moved[0].today.values - today[0].today.values)
            rough[case, rows] = change.roughness(own, 1 / strikes - 1)
            runner.report((first + len(strikes) * done / len(scenarios)) / len(every))
    return every * found, every * rough
