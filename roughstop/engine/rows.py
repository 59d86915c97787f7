"""From what was computed for a row to its result, in money."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from roughstop.contracts.base import GridContract
from roughstop.contracts.inventory import Inventory
from roughstop.contracts.option import Option
from roughstop.engine.findings import Details, Fields, Finding, packed_directions
from roughstop.engine.greeks.sensitivities import Sensitivities, greeks_of
from roughstop.engine.problem import PricingProblem
from roughstop.engine.quoting import Quotation, settle
from roughstop.errors import PricingError
from roughstop.european.implied import implied_volatilities
from roughstop.market.market import current_points
from roughstop.methods.between_dates import gain_today
from roughstop.methods.valuation import Nominations, Valuation
from roughstop.planning.plan import Plan
from roughstop.schema.power import RoughElectricity
from roughstop.simulation.estimates import European, Figure


@dataclass(frozen=True)
class Outcome:
    """All that was computed for one row, of any contract.

    Attributes:
        european: The value with no decisions after today; of a swing, its intrinsic value.
        cached: Whether nothing had to be trained for it.
        sampled: Whether its bounds come from paths, and not from the European alone.
        greeks: Those of the continuation value, if they were asked for.
        stops: The date on which each of the result's sample paths is exercised.
        boundary: The exercise boundary on each date, in money.
    """

    claim: GridContract
    european: European
    valuation: Valuation
    cached: bool
    sampled: bool = True
    greeks: Sensitivities | None = None
    stops: list[int] = field(default_factory=list)
    boundary: list[float | None] = field(default_factory=list)


def with_greeks(outcomes: Sequence[Outcome], greeks: Sequence[Sensitivities]) -> list[Outcome]:
    """Returns the outcomes, each with its own sensitivities."""
    return [replace(each, greeks=own) for each, own in zip(outcomes, greeks, strict=True)]


def make_rows(
    problem: PricingProblem, outcomes: Sequence[Outcome], policy_ids: Sequence[str], brief: bool
) -> list[Finding]:
    """Returns the finished rows. `brief` ones leave out their lists by date."""
    made = [_row(problem, *each, brief) for each in zip(outcomes, policy_ids, strict=True)]
    packed = iter(packed_directions([each for _, sampled in made for each in sampled.values()]))
    claims, europeans = [each.claim for each in outcomes], [each.european for each in outcomes]
    volatilities = implied_volatilities(problem.model, claims, europeans)
    for (finding, sampled), volatility in zip(made, volatilities, strict=True):
        finding.row["implied_volatility"] = volatility
        finding.details.directions.update(zip(sampled, packed, strict=False))
    return [finding for finding, _ in made]


def _row(
    problem: PricingProblem, outcome: Outcome, policy_id: str, brief: bool
) -> tuple[Finding, dict[str, Figure]]:
    """Returns a row but for what `make_rows` adds, and the figures that need a direction."""
    claim, european, valuation = outcome.claim, outcome.european, outcome.valuation
    plan, rule, spot, now = problem.plan, valuation.rule, claim.units.spot, claim.now()
    quoted, unit = settle(claim, valuation, problem.stepped, plan.method.tolerance), claim.unit

    def money(figure: Figure, sampled: bool = False) -> Fields:
        if sampled:
            figure = figure.no_surer_than(claim.rounding * abs(figure.value))
        if figure.value == now and spot is not None:  # free of the rounding of two conversions
            value = claim.expiry_payoff(spot)
        else:
            value = claim.in_money(figure.value)
        return _estimate(value, unit * figure.error, unit * figure.allowance)

    price, reference = money(quoted.price, rule == "policy"), money(european)
    row = {
        "strike": claim.strike,
        "price": price,
        "upper": money(quoted.upper, outcome.sampled) if quoted.upper else None,
        "european": reference,
        "delta": None,
        "early_exercise_premium": price["value"] - reference["value"],
        "exercise_probabilities": [],
        "rule": rule,
        "policy_id": policy_id,
        "cached": bool(outcome.cached),
    }
    if valuation.delta and plan.contract.kind.continuous:
        row["delta"] = estimate(valuation.delta)
    if bias := european.grid_bias:
        row["grid_bias"] = _estimate(unit * bias.value, unit * bias.error, unit * bias.allowance)
    if outcome.stops:
        row["sample_exercise_dates"] = outcome.stops
    if not brief:
        listed = slice(int(not claim.exercise.today), None)
        row["exercise_probabilities"] = valuation.probabilities[listed]
        row["exercise_times"] = plan.grid.times[plan.grid.date_points[listed]].tolist()
        row["exercise_boundary"] = outcome.boundary[listed]
    if nominations := valuation.nominations:
        row |= {"intrinsic": reference} | _nominated(plan, nominations, brief)
    if valuation.on_grid:
        lower, upper = valuation.on_grid
        row["grid_bounds"] = {"lower": money(lower), "upper": money(upper) if upper else None}
    summed: dict[str, Figure] = {"european": european}
    if quoted.fair:
        row["fair_value"] = money(quoted.fair, outcome.sampled and quoted.waits)
        summed["fair_value"] = quoted.fair
    if outcome.greeks and valuation.continuation:
        continuation = valuation.continuation.times(unit)
        continuation = continuation.at(claim.offset + continuation.value)
        greeks = greeks_of(problem, claim, outcome.greeks, continuation, quoted.waits)
        row["greeks"] = _as_greeks(plan, greeks)
        summed |= greeks.figures
    elif plan.method.greeks:
        row["greeks"] = {}
    sampled = {name: figure for name, figure in summed.items() if figure.error}
    return Finding(row, _details(outcome, quoted)), sampled


def _nominated(plan: Plan, nominations: Nominations, brief: bool) -> Fields:
    """Returns the fields that only the row of a swing or a storage has."""
    expected, prices, volumes, injected = nominations
    found: Fields = {"expected_volumes": [] if brief else expected}
    if isinstance(limits := plan.contract.limits, Inventory):
        held = (limits.start + np.cumsum(expected)).clip(0, limits.capacity) / limits.unit
        found["expected_inventory"] = [float(f"{x:.7g}") for x in held.round(4) * limits.unit]
        found["expected_injection"] = injected
    return found | {"trigger_prices": prices, "trigger_volumes": volumes}


def _details(outcome: Outcome, quoted: Quotation) -> Details:
    """Returns what warnings and marks need to know of a row. `make_rows` adds the directions."""
    claim, valuation, gain = outcome.claim, outcome.valuation, 0.0
    if valuation.continuation and quoted.fair and isinstance(claim, Option):
        value = valuation.continuation.value
        gain = max(value + valuation.between - quoted.fair.value, gain_today(claim, value))
    early = 1 - sum(valuation.probabilities[-1:])
    bias = claim.unit * outcome.european.bias_left
    return Details(claim.unit * quoted.margin, claim.unit * gain, early, {}, bias)


def _as_greeks(plan: Plan, greeks: Sensitivities) -> Fields:
    """Returns the fields of `Greeks`, with a curve's deltas in the request's order."""
    figures, model = {name: estimate(each) for name, each in greeks.figures.items()}, plan.model
    if greeks.curve is None:
        return figures
    assert isinstance(model, RoughElectricity)
    total = math.fsum(each.value for each in greeks.curve)
    figures["delta"] = estimate(greeks.figures["delta"].at(total))
    deltas = list(map(estimate, greeks.curve))
    if model.forwards:
        pairs = zip(model.forwards, deltas, strict=True)
        curve = [delta | {"time": quote.first, "to": quote.to} for quote, delta in pairs]
    else:
        points, calendar = model.forward_curve or [], plan.market.calendar
        used = sorted((each.time for each in current_points(points, calendar)), key=calendar.years)
        by_time, unused = dict(zip(used, deltas, strict=True)), estimate(Figure(0.0))
        curve = [by_time.get(each.time, unused) | {"time": each.time} for each in points]
    return {**figures, "curve": curve}


def estimate(figure: Figure) -> Fields:
    """Returns a figure as an `Estimate`'s fields, or raises `PricingError` if it is not finite."""
    return _estimate(figure.value, figure.error, figure.allowance)


def _estimate(value: float, error: float, allowance: float) -> Fields:
    value, stderr = float(value) + 0.0, math.hypot(error, allowance)
    if not math.isfinite(value + stderr):
        raise PricingError(
            "the payoff overflowed on simulated paths; lower the volatility, the maturity or "
            "the polynomial's degree"
        )
    if not stderr:
        return {"value": value, "stderr": 0.0}
    return {
        "value": value,
        "stderr": stderr,
        "sampling_error": float(error),
        "bias_allowance": float(allowance),
    }
