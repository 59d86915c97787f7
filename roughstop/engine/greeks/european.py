"""The sensitivities of a claim that is held to maturity, from its European pricer."""

from dataclasses import replace
from typing import Any

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.sensitivities import Sensitivities, lasts_a_day, nudges
from roughstop.engine.problem import PricingProblem
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.planning.scenarios import held_to_maturity
from roughstop.runtime.threads import Runner
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import European, Figure, packed

_EXACT_NUDGE, _SIMULATED_NUDGE = 3e-4, 5e-3  # the latter outweighs float32's rounding
_EXACT_BUMP, _SIMULATED_BUMP = 0.003, 0.05  # of the spot's range
_FEWER_PATHS = 4


def european_sensitivities(
    problem: PricingProblem,
    payoffs: list[Payoff],
    europeans: list[European],
    runner: Runner,
    spot_alone: bool = False,
) -> list[Sensitivities]:
    """Returns each row's sensitivities, as differences of the European between scenarios.

    Gamma is the central difference of the pricer's own delta. Vega and rho are one-sided, since a
    variance of 0 cannot be moved down: (V(h) − V)/h, or with the wider nudge h of a simulated
    pricer 2·(V(h) − V)/h − (V(2h) − V)/2h, which is of second order. A simulated pricer has one
    seed for all scenarios, so that their noise mostly cancels. With `spot_alone`, there are only
    delta and gamma.
    """
    problem = replace(problem, plan=held_to_maturity(problem.plan))
    model, simulated = problem.dynamics, europeans[0].simulated
    size = (_SIMULATED_BUMP if simulated else _EXACT_BUMP) * model.spot_range
    nudge = _SIMULATED_NUDGE if simulated else _EXACT_NUDGE
    moved = {} if spot_alone else nudges(problem, nudge)
    shifts = {"up": Shift(spot=size), "down": Shift(spot=-size)}
    shifts |= {name: shift for name, (_, shift) in moved.items()}
    if simulated and moved:
        shifts |= {f"2 {name}": shift for name, (_, shift) in nudges(problem, 2 * nudge).items()}
    shifts |= {"later": Shift(years=DAY)} if moved and lasts_a_day(problem) else {}
    scenarios = {name: problem.shifted(shift) for name, shift in shifts.items()} | {"base": problem}
    # Each table holds, for each row, a figure and then its errors by batch.
    values, deltas, shared = {}, {}, dict[str, Any]()
    for done, (name, scenario) in enumerate(scenarios.items(), 1):
        runner.check()
        claim, found = scenario.claim(payoffs), europeans
        if (simulated and moved) or name != "base":
            shift = shifts.get(name, Shift())
            alike = None if shift.volatility or shift.years else shared
            found = scenario.europeans(claim, runner.silent(), _FEWER_PATHS, alike)
        values[name] = claim.unit * packed(found)
        deltas[name] = packed([_delta(each, scenario) for each in found])
        runner.report(done / len(scenarios))
    tables = {"delta": deltas["base"], "gamma": (deltas["up"] - deltas["down"]) / (2 * size)}
    for name, (step, _) in moved.items():
        slope = (values[name] - values["base"]) / step
        wider = (values[f"2 {name}"] - values["base"]) / (2 * step) if simulated else slope
        tables[name] = 2 * slope - wider
    if "later" in scenarios:
        tables["change"] = values["later"] - values["base"]
    sensitivities, loadings = [], model.quote_loadings()
    for row, european in enumerate(europeans):
        curve = None
        if loadings is not None and european.by_point is not None:
            curve = list(map(Figure, (loadings @ european.by_point).tolist()))
        figures = {name: _figure(table[row]) for name, table in tables.items()}
        for name in ("gamma", *moved):
            figures[name] = figures[name].allowing(ALLOWANCES.bump * figures[name].value)
        sensitivities.append(Sensitivities(figures, curve))
    return sensitivities


def _figure(row: Array) -> Figure:
    return Figure(float(row[0]), float(np.linalg.norm(row[1:])), 0.0, row[1:])


def _delta(european: European, scenario: PricingProblem) -> Figure:
    """Returns the delta in the spot, or in the forward curve that moves in its place."""
    if (weights := scenario.dynamics.curve_loadings()) is None:
        assert european.delta is not None
        return european.delta
    assert european.by_point is not None
    return Figure(float(weights.sum(axis=0) @ european.by_point))
