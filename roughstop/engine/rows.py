"""From what was computed for a row to its result, in money."""

import math
from dataclasses import dataclass, field

from roughstop.contracts.base import GridContract
from roughstop.contracts.option import Option
from roughstop.engine.findings import Details, Finding, packed_direction
from roughstop.engine.greeks.risk import Risk, greeks_of
from roughstop.engine.problem import PricingProblem
from roughstop.engine.quoting import Quotation, settle
from roughstop.errors import PricingError
from roughstop.european.implied import implied_volatility
from roughstop.methods.between_dates import gain_today
from roughstop.methods.valuation import Valuation
from roughstop.planning.plan import Plan
from roughstop.schema.power import RoughElectricity
from roughstop.schema.result import CurveDelta, Estimate, Greeks, GridBounds, PriceRow
from roughstop.simulation.estimates import European, Figure


@dataclass(frozen=True)
class Outcome:
    """All that was computed for one row, of any contract.

    Attributes:
        european: The value with no decisions after today; of a swing, its intrinsic value.
        cached: Whether nothing had to be trained for it.
        sampled: Whether its bounds come from paths, and not from the European alone.
        stops: The date on which each of the result's sample paths is exercised.
        boundary: The exercise boundary on each date, in money.
    """

    claim: GridContract
    european: European
    valuation: Valuation
    cached: bool
    sampled: bool = True
    risk: Risk | None = None
    stops: list[int] = field(default_factory=list)
    boundary: list[float | None] = field(default_factory=list)


def make_row(problem: PricingProblem, outcome: Outcome, policy_id: str, brief: bool) -> Finding:
    """Returns the finished row. A `brief` one leaves out its lists by date."""
    claim, european, valuation = outcome.claim, outcome.european, outcome.valuation
    plan, rule, spot, now = problem.plan, valuation.rule, claim.units.spot, claim.now()
    quoted = settle(claim, valuation, problem.stepped, plan.method.tolerance)

    def money(figure: Figure, sampled: bool = False) -> Estimate:
        if sampled:
            figure = figure.no_surer_than(claim.rounding * abs(figure.value))
        if spot is not None and figure.value == now:  # free of the rounding of two conversions
            return estimate(figure.times(claim.unit).at(claim.expiry_payoff(spot)))
        return estimate(figure.times(claim.unit).at(claim.in_money(figure.value)))

    price, reference = money(quoted.price, rule == "policy"), money(european)
    listed = slice(0) if brief else slice(int(not claim.exercise.today), None)
    volumes, delta, bounds = valuation.volumes, valuation.delta, None
    if valuation.on_grid:
        lower, upper = valuation.on_grid
        bounds = GridBounds(lower=money(lower), upper=money(upper) if upper else None)
    greeks, risk = Greeks() if plan.method.greeks else None, None
    if outcome.risk and valuation.continuation:
        continuation = claim.in_money(valuation.continuation.value)
        risk = greeks_of(problem, claim, outcome.risk, continuation, quoted.waits)
        greeks = _as_greeks(plan, risk)
    row = PriceRow(
        strike=claim.strike,
        price=price,
        upper=money(quoted.upper, outcome.sampled) if quoted.upper else None,
        european=reference,
        delta=estimate(delta) if delta and plan.contract.kind.continuous else None,
        early_exercise_premium=price.value - reference.value,
        implied_volatility=implied_volatility(problem.model, claim, european),
        grid_bias=estimate(european.grid_bias.times(claim.unit)) if european.grid_bias else None,
        exercise_probabilities=valuation.probabilities[listed],
        sample_exercise_dates=outcome.stops,
        exercise_boundary=outcome.boundary[listed],
        rule=rule,
        policy_id=policy_id,
        cached=outcome.cached,
        fair_value=money(quoted.fair, outcome.sampled and quoted.waits) if quoted.fair else None,
        exercise_times=plan.grid.times[plan.grid.date_points[listed]].tolist(),
        grid_bounds=bounds,
        expected_volumes=[] if volumes and brief else volumes,
        greeks=greeks,
    )
    return Finding(row, _details(outcome, quoted, risk))


def _details(outcome: Outcome, quoted: Quotation, risk: Risk | None) -> Details:
    claim, valuation, gain = outcome.claim, outcome.valuation, 0.0
    if valuation.continuation and quoted.fair and isinstance(claim, Option):
        value = valuation.continuation.value
        gain = max(value + valuation.between - quoted.fair.value, gain_today(claim, value))
    figures = {"fair_value": quoted.fair} | (risk.figures if risk else {})
    directions = {name: packed_direction(f) for name, f in figures.items() if f and f.error}
    early = 1 - sum(valuation.probabilities[-1:])
    return Details(claim.unit * quoted.margin, claim.unit * gain, early, directions)


def _as_greeks(plan: Plan, risk: Risk) -> Greeks:
    """A curve's deltas come in the order of time, and are put in the request's."""
    figures, model = {name: estimate(each) for name, each in risk.figures.items()}, plan.model
    if risk.curve is None:
        return Greeks.model_validate(figures)
    assert isinstance(model, RoughElectricity)
    figures["delta"] = estimate(risk.figures["delta"].at(math.fsum(f.value for f in risk.curve)))
    deltas = [vars(estimate(each)) for each in risk.curve]
    if model.forwards:
        pairs = zip(model.forwards, deltas, strict=True)
        curve = [CurveDelta(time=quote.first, to=quote.to, **delta) for quote, delta in pairs]
    else:
        times = [point.time for point in model.forward_curve or []]
        by_time = dict(zip(sorted(times, key=plan.market.calendar.years), deltas, strict=True))
        curve = [CurveDelta(time=time, **by_time[time]) for time in times]
    return Greeks.model_validate(figures | {"curve": curve})


def estimate(figure: Figure) -> Estimate:
    """Returns a figure as a result has it, or raises `PricingError` if it is not finite."""
    value, stderr = figure.value + 0.0, figure.stderr
    if not math.isfinite(value + stderr):
        raise PricingError(
            "the payoff overflowed on simulated paths; lower the volatility, the maturity or "
            "the polynomial's degree"
        )
    if not stderr:
        return Estimate(value=value, stderr=0.0)
    return Estimate(
        value=value, stderr=stderr, sampling_error=figure.error, bias_allowance=figure.allowance
    )
