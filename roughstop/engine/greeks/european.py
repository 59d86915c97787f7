"""The sensitivities of a claim that is held to maturity, from its European pricer."""

from dataclasses import replace

import numpy as np

from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.risk import Risk, lasts_a_day, nudges
from roughstop.engine.problem import PricingProblem
from roughstop.european.base import Effort
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.planning.scenarios import held_to_maturity
from roughstop.simulation.estimates import European

_EXACT_NUDGE, _SIMULATED_NUDGE = 3e-4, 5e-3  # the latter outweighs float32's rounding
_EXACT_BUMP, _SIMULATED_BUMP = 0.003, 0.05  # of the spot's range
_FEWER_PATHS = 4


def european_risks(
    problem: PricingProblem, payoffs: list[Payoff], europeans: list[European], effort: Effort
) -> list[Risk]:
    """A simulated pricer has one seed for all scenarios, so that their noise mostly cancels."""
    problem = replace(problem, plan=held_to_maturity(problem.plan))
    model, simulated = problem.dynamics, europeans[0].simulated
    size = (_SIMULATED_BUMP if simulated else _EXACT_BUMP) * model.spot_range
    moved = nudges(problem, share := _SIMULATED_NUDGE if simulated else _EXACT_NUDGE)
    shifts = {"up": Shift(spot=size), "down": Shift(spot=-size)}
    shifts |= {name: shift for name, (_, shift) in moved.items()}
    if simulated:  # for a difference of second order; a variance of 0 cannot be moved down
        shifts |= {f"2 {name}": shift for name, (_, shift) in nudges(problem, 2 * share).items()}
    shifts |= {"later": Shift(years=DAY)} if lasts_a_day(problem) else {}
    scenarios = {name: problem.shifted(shift) for name, shift in shifts.items()} | {"base": problem}
    fewer = replace(
        effort, paths=effort.paths // _FEWER_PATHS, tolerance=None, report=lambda _: None
    )
    values, deltas = {}, {}
    for done, (name, scenario) in enumerate(scenarios.items(), 1):
        effort.runner.check()
        claim = scenario.claim(payoffs)
        part = replace(fewer, second=scenario.plan.grids.second)
        found = scenario.europeans(claim, part) if simulated or name != "base" else europeans
        values[name] = claim.unit * np.array([[each.value, *each.noise] for each in found])
        deltas[name] = np.array([[_delta(each, scenario), *each.delta_noise] for each in found])
        effort.report(done / len(scenarios))

    # Each of these holds, for each row, a figure and then its noise.
    tables = {"delta": deltas["base"], "gamma": (deltas["up"] - deltas["down"]) / (2 * size)}
    for name, (step, _) in moved.items():
        slope = (values[name] - values["base"]) / step
        wider = (values[f"2 {name}"] - values["base"]) / (2 * step) if simulated else slope
        tables[name] = 2 * slope - wider
    tables["change"] = values.get("later", values["base"]) - values["base"]
    risks, loadings = [], model.curve_loadings()
    for row, european in enumerate(europeans):
        noise = {name: table[row, 1:] for name, table in tables.items()}
        figures = {k: (float(tables[k][row, 0]), float(np.linalg.norm(noise[k]))) for k in tables}
        change, noise["theta"], curve = figures.pop("change"), noise.pop("change") / DAY, None
        if loadings is not None and european.by_point is not None:
            curve = [(delta, 0.0) for delta in (loadings @ european.by_point).tolist()]
        risks.append(Risk(figures, change if "later" in scenarios else None, noise, curve))
    return risks


def _delta(european: European, scenario: PricingProblem) -> float:
    """In the spot, or in the forward curve that moves in its place."""
    if (weights := scenario.dynamics.curve_loadings()) is None:
        assert european.delta is not None
        return european.delta[0]
    assert european.by_point is not None
    return float(weights.sum(axis=0) @ european.by_point)
