"""Which scenarios give a swing's Greeks."""

import math

from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.sensitivities import (
    Sensitivities,
    bump_of,
    lasts_a_day,
    nudges,
    spot_tomorrow,
)
from roughstop.engine.greeks.stopping import MILD_SQUEEZE
from roughstop.engine.scenarios import Scenarios
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.curve_deltas import curve_deltas
from roughstop.methods.differences import Difference, Nudge, ScenarioChange
from roughstop.methods.swing.greeks import SwingBump
from roughstop.methods.swing.martingale import SwingGridFit, SwingWalk
from roughstop.methods.swing.value import SwingValue
from roughstop.planning.scenarios import squeezed_span
from roughstop.runtime.threads import Runner
from roughstop.simulation.allowances import ALLOWANCES

# The least bumps, as fractions of the spot's range. Where each bump has a fit of its own, the two
# fits' errors would outweigh gamma below the second.
_NARROWEST, _NARROWEST_REFITTED = 0.04, 0.1
_FITTING = 0.5  # of the work

_ALLOWANCES = {"delta": ALLOWANCES.swing_delta, "gamma": ALLOWANCES.swing_gamma}
_ALLOWANCES |= dict.fromkeys(("vega", "rho", "change"), 0.0)


def swing_risk(
    scenarios: Scenarios[SwingValue, SwingGridFit], payoff: Payoff, gap: float, runner: Runner
) -> Sensitivities:
    """Returns a swing's sensitivities. `gap` is its duality gap, in its own units."""
    problem, base = scenarios.problem, scenarios.at([payoff])
    model, grid, swing = problem.dynamics, problem.plan.grid, base[0].claim
    # The value bends on the scale of the first period's move, if that date's nomination is open.
    first = math.sqrt(grid.times[grid.date_points[1]] / grid.maturity) / 2
    least = _NARROWEST if model.spot_is_state else _NARROWEST_REFITTED
    size = bump_of(model, min(max(first, least), _NARROWEST_REFITTED))
    fitting, runner = runner.split(_FITTING)
    # With no date near, a day's passing is one more small shift, under which the nominations hold.
    near = squeezed_span(problem.plan) * MILD_SQUEEZE < DAY
    tomorrow, bumping = fitting.split(near * (1.0 if model.spot_is_state else 1 / 3))
    refit = tomorrow if near else None
    later = scenarios.at([payoff], Shift(years=DAY), refit) if lasts_a_day(problem) else []
    up, down = (
        scenarios.at([payoff], Shift(spot=each), None if model.spot_is_state else refit)
        for each, refit in zip((size, -size), bumping.split(0.5), strict=True)
    )
    wanted: list[Difference[SwingWalk]] = [SwingBump(size, up, down)]
    wanted.append(ScenarioChange("change", later) if near else Nudge("change", 1.0, later))
    for name, (step, shift) in nudges(problem).items():
        wanted.append(Nudge(name, step, scenarios.at([payoff], shift)))
    (figures,) = scenarios.figures(base, wanted, _ALLOWANCES, runner)
    change = figures["change"].allowing(ALLOWANCES.swing_theta * swing.unit * gap)
    ended = 0.0 if later else swing.expiry_payoff(spot_tomorrow(problem))
    figures["change"] = change.at(change.value + ended)
    held, own = model.curve_loadings(), model.quote_loadings()
    if held is None or own is None:
        return Sensitivities(figures)
    pathwise, method = base[0].pathwise_deltas, problem.plan.method
    (curve,) = curve_deltas(model, pathwise, own, held.sum(0), [figures["delta"]], method, runner)
    return Sensitivities(figures, curve)
