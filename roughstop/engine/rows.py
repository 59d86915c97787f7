"""Result rows in money."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.engine.findings import Details, Finding, PackedNoise
from roughstop.engine.greeks.risk import Risk, greeks_of
from roughstop.engine.marks import Marks, settle
from roughstop.engine.problem import PricingProblem
from roughstop.errors import PricingError
from roughstop.european.implied import implied_volatility
from roughstop.methods.between_dates import gain_today
from roughstop.methods.bounds import Valuation
from roughstop.methods.strategy import Strategy
from roughstop.schema.power import RoughElectricity
from roughstop.schema.result import CurveDelta, Estimate, Greeks, PriceRow
from roughstop.simulation.estimates import European, Figure

_FLOAT32_ERROR = 3e-7  # relative; no simulated figure claims a smaller standard error


@dataclass(frozen=True)
class Outcome:
    """All that was computed for one row. `delta`, if there is one, replaces the valuation's."""

    claim: Claim
    strategy: Strategy
    european: European
    valuation: Valuation
    cached: bool
    delta: Figure | None = None
    risk: Risk | None = None


class Plots(NamedTuple):
    """Where the sample paths stop, and the exercise boundary on each date."""

    stops: list[int]
    boundary: list[float | None]


def make_row(
    problem: PricingProblem, outcome: Outcome, policy_id: str, plots: Plots | None
) -> Finding:
    """Without `plots`, the row leaves out its lists by date."""
    strategy, european, valuation = outcome.strategy, outcome.european, outcome.valuation
    claim, grid = outcome.claim, problem.plan.grid
    marks, trained = settle(claim, strategy.rule, valuation, problem), strategy.policy is not None
    spot = claim.units.spot

    def money(figure: Figure, simulated: bool = False) -> Estimate:
        value, stderr = figure
        stderr = max(stderr, simulated * _FLOAT32_ERROR * abs(value))
        if spot is not None and value == claim.now():  # free of the rounding of two conversions
            return estimate((claim.today(spot)[0], claim.unit * stderr))
        return estimate((claim.offset + claim.unit * value, claim.unit * stderr))

    reference, bias = money((european.value, european.stderr)), european.grid_bias
    delta = outcome.delta or valuation.delta
    listed = slice(0) if plots is None else slice(int(not claim.exercise.today), None)
    price = money(marks.price, simulated=strategy.rule == "policy")
    row = PriceRow(
        strike=claim.strike,
        price=price,
        upper=money(marks.upper, simulated=trained) if marks.upper else None,
        european=reference,
        delta=estimate(delta) if delta else None,
        early_exercise_premium=price.value - reference.value,
        implied_volatility=implied_volatility(problem.model, claim, european),
        grid_bias=estimate((claim.unit * bias[0], claim.unit * bias[1])) if bias else None,
        exercise_probabilities=valuation.probabilities[listed],
        sample_exercise_dates=plots.stops if plots else [],
        exercise_boundary=plots.boundary[listed] if plots else [],
        rule=strategy.rule,
        policy_id=policy_id,
        cached=outcome.cached,
        fair_value=money(marks.fair, simulated=trained and marks.waits) if marks.fair else None,
        exercise_times=grid.times[grid.date_points[listed]].tolist(),
        greeks=_greeks(problem, outcome, marks) if problem.plan.request.greeks else None,
    )
    gain = 0.0
    if valuation.waiting and marks.fair and isinstance(claim, Option):
        waiting = valuation.waiting[0]
        gain = max(waiting + valuation.between - marks.fair[0], gain_today(claim, waiting))
    noise = {"fair_value": claim.unit * valuation.noise} | (
        outcome.risk.noise if outcome.risk else {}
    )
    early = 1 - valuation.probabilities[-1]
    noises = {name: PackedNoise.of(each) for name, each in noise.items()}
    return Finding(row, Details(claim.unit * marks.margin, claim.unit * gain, early, noises))


def _greeks(problem: PricingProblem, outcome: Outcome, marks: Marks) -> Greeks:
    claim, waiting = outcome.claim, outcome.valuation.waiting
    if outcome.risk is None or waiting is None:
        return Greeks()
    value = claim.offset + claim.unit * waiting[0]
    return as_greeks(problem, *greeks_of(problem, claim, outcome.risk, value, marks.waits))


def as_greeks(
    problem: PricingProblem, figures: dict[str, Figure], curve: list[Figure] | None
) -> Greeks:
    """A curve's deltas come in the order of time, and those of quotes in the request's."""
    if curve is None:
        return Greeks.model_validate({name: estimate(each) for name, each in figures.items()})
    figures["delta"] = math.fsum(delta for delta, _ in curve), figures["delta"][1]
    model, deltas = problem.plan.request.model, []
    assert isinstance(model, RoughElectricity)
    if model.forwards:
        for quote, delta in zip(model.forwards, map(estimate, curve), strict=True):
            deltas.append(CurveDelta(time=quote.first, to=quote.to, **delta.model_dump()))
    else:
        times = [point.time for point in model.forward_curve or []]
        rank = sorted(times, key=problem.plan.market.calendar.years)
        by_time = dict(zip(rank, map(estimate, curve), strict=True))
        deltas = [CurveDelta(time=time, **by_time[time].model_dump()) for time in times]
    found = {name: estimate(each) for name, each in figures.items()}
    return Greeks.model_validate(found | {"curve": deltas})


def estimate(figure: Figure) -> Estimate:
    value, stderr = figure
    if not math.isfinite(value + stderr):
        raise PricingError(
            "the payoff overflowed on simulated paths; lower the volatility, the maturity or "
            "the polynomial's degree"
        )
    return Estimate(value=value + 0.0, stderr=stderr)
