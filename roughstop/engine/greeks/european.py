"""The sensitivities of a claim that is held to maturity, from its European pricer."""

import math
from dataclasses import replace

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.risk import Risk, lasts_a_day, nudges
from roughstop.engine.problem import Problem
from roughstop.european.base import Effort
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.planning.scenarios import held_to_maturity
from roughstop.simulation.estimates import European, Figure

_NUDGE = 3e-4
_EXACT_BUMP, _SIMULATED_BUMP = 0.003, 0.05  # of the spot's range
_BATCHES, _FEWER_PATHS = 16, 5


def european_risks(
    problem: Problem, payoffs: list[Payoff], europeans: list[European], effort: Effort
) -> list[Risk]:
    """A simulated pricer runs in batches, each with one seed for all scenarios."""
    problem = replace(problem, plan=held_to_maturity(problem.plan))
    model, simulated = problem.dynamics, europeans[0].simulated
    size = (_SIMULATED_BUMP if simulated else _EXACT_BUMP) * model.spot_range
    moved = nudges(problem, _NUDGE)
    shifts = {"up": Shift(spot=size), "down": Shift(spot=-size)}
    shifts |= {name: shift for name, (_, shift) in moved.items()}
    shifts |= {"later": Shift(years=DAY)} if lasts_a_day(problem) else {}
    scenarios = {name: problem.shifted(shift) for name, shift in shifts.items()}
    paths = max(effort.paths // (_BATCHES * _FEWER_PATHS), 1024)
    loadings, batches = model.curve_loadings(), _BATCHES if simulated else 1

    def price(scenario: Problem, batch: int) -> list[European]:
        seed, grid = effort.seed + ((batch + 1) << 64), scenario.plan.grids.companion
        part = replace(
            effort, seed=seed, paths=paths, tolerance=None, companion=grid, report=lambda _: None
        )
        return scenario.europeans(list(map(scenario.claim, payoffs)), part)

    def slopes(found: list[European], scenario: Problem) -> Array:
        if (weights := scenario.dynamics.curve_loadings()) is None:
            return np.array([each.delta[0] for each in found if each.delta])
        return np.array(
            [weights.sum(axis=0) @ each.by_point for each in found if each.by_point is not None]
        )

    samples = []
    units = np.array([problem.claim(payoff).unit for payoff in payoffs])
    for batch in range(batches):
        effort.runner.check()
        found = {name: price(scenario, batch) for name, scenario in scenarios.items()}
        found["base"] = price(problem, batch) if simulated else europeans
        values = {name: units * [row.value for row in rows] for name, rows in found.items()}
        up, down = (slopes(found[name], scenarios[name]) for name in ("up", "down"))
        sample = {"delta": slopes(found["base"], problem), "gamma": (up - down) / (2 * size)}
        sample |= {
            name: (values[name] - values["base"]) / step for name, (step, _) in moved.items()
        }
        samples.append(sample | {"change": values.get("later", values["base"]) - values["base"]})
        effort.report((batch + 1) / batches)

    risks = []
    for row, european in enumerate(europeans):
        figures = {name: _mean([each[name][row] for each in samples]) for name in samples[0]}
        change, curve = figures.pop("change"), None
        if loadings is not None and european.by_point is not None:
            curve = [(delta, 0.0) for delta in (loadings @ european.by_point).tolist()]
        risks.append(Risk(figures, change if "later" in scenarios else None, curve))
    return risks


def _mean(values: list[float]) -> Figure:
    spread = np.std(values, ddof=1) if len(values) > 1 else 0.0
    return float(np.mean(values)), float(spread) / math.sqrt(len(values))
