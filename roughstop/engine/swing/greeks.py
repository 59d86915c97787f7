"""Which scenarios give a swing's Greeks."""

import math

import numpy as np
import torch
from torch import Tensor

from roughstop.engine.greeks.risk import Risk, bump_of, lasts_a_day, nudges, spot_tomorrow
from roughstop.engine.marks import doubt_of
from roughstop.engine.problem import PricingProblem
from roughstop.engine.swing.fitted import fit_values, holdings_of
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.bounds import Valuation
from roughstop.methods.curve_deltas import curve_deltas
from roughstop.methods.swing.greeks import Scenarios, differences
from roughstop.methods.swing.martingale import SwingGridFit
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.sampling import Chunk

# The least bumps, in the spot's range. Below the second, two fits' errors would outweigh gamma.
_NARROWEST, _NARROWEST_REFITTED = 0.04, 0.1
_BUMP_ERRORS = {"delta": 1e-3, "gamma": 0.01}  # relative: what the bump's size leaves
_FITTING = 0.5  # of the work


def swing_risk(
    problem: PricingProblem,
    base: list[SwingGridFit],
    valuation: Valuation,
    runner: Runner,
    report: Report,
) -> Risk:
    """With all five Greeks among its figures."""
    swing, method = base[0].swing, problem.plan.method
    wanted = _scenarios(problem, base, runner, lambda done: report(_FITTING * done))
    total = differences(
        wanted, method, runner, lambda done: report(_FITTING + (1 - _FITTING) * done)
    )
    figures, noise = {}, {}
    for name in ("delta", "gamma", "vega", "rho", "change"):
        value, stderr = total.estimate(**{name: 1})
        doubt = doubt_of(total.estimate(**{f"{name}_step": 1}), problem)
        stderr = math.hypot(stderr, doubt, _BUMP_ERRORS.get(name, 0.0) * value)
        figures[name] = swing.unit * value, swing.unit * stderr
        noise[name] = swing.unit * total.noise(**{name: 1})
    (change, stderr), noise["theta"] = figures.pop("change"), noise.pop("change") / DAY
    if not wanted.later:
        payoff = swing.terms.sign * (spot_tomorrow(problem) - swing.terms.strike)
        volumes = swing.volume_grids.whole.best_plan(np.full(swing.limits.exercises, payoff))
        change += swing.limits.unit * payoff * float(volumes.sum())
    # The two days' policies fall short by different amounts.
    figures["theta"] = change / DAY, math.hypot(stderr, swing.unit * valuation.shortfall / 10) / DAY
    if (loadings := problem.dynamics.curve_loadings()) is None:
        return Risk(figures, None, noise)

    def slopes(chunk: Chunk) -> list[Tensor]:
        paths = base[0].draw(chunk)[0]
        return [base[0].slopes(paths, torch.stack(base[0].follow(paths).volumes))]

    (curve,) = curve_deltas(base[0].model, slopes, loadings, [figures["delta"]], method, runner)
    return Risk(figures, None, noise, curve)


def _scenarios(
    problem: PricingProblem, base: list[SwingGridFit], runner: Runner, report: Report
) -> Scenarios:
    model, grid, terms = problem.dynamics, problem.plan.grid, base[0].swing.terms
    done, refits = 0, 1 if model.spot_is_state else 3

    def at(shift: Shift, refit: bool = False) -> list[SwingGridFit]:
        nonlocal done
        if not refit:
            return holdings_of(
                problem.shifted_in_place(shift), terms, [each.value for each in base]
            )
        scenario, done = problem.shifted(shift), done + 1
        values = fit_values(
            scenario, terms, runner, lambda share: report((done - 1 + share) / refits)
        )
        return holdings_of(scenario, terms, values)

    # The value bends on the scale of the first period's move, if a take on its date is in doubt.
    first = math.sqrt(grid.times[grid.date_points[1]] / grid.maturity) / 2
    least = _NARROWEST if model.spot_is_state else _NARROWEST_REFITTED
    bump = bump_of(model, min(max(first, least), _NARROWEST_REFITTED))
    up, down = (at(Shift(spot=each), not model.spot_is_state) for each in (bump, -bump))
    nudged = {name: (size, at(shift)) for name, (size, shift) in nudges(problem).items()}
    later = at(Shift(years=DAY), True) if lasts_a_day(problem) else []
    return Scenarios(base, bump, up, down, nudged, later)
