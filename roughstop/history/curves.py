"""Forward curves with a point for each step of a history's grid, which carry its pattern."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.history.likelihood import PowerParameters
from roughstop.history.plan import HistoryPlan
from roughstop.history.series import days_of
from roughstop.market.calendar import Calendar
from roughstop.market.recent import Recent
from roughstop.models.power.links import Rounded
from roughstop.models.power.outlook import PatternOutlook
from roughstop.models.power.periods import FactorLaw
from roughstop.schema.curves import MAX_CURVE_POINTS, PricePoint
from roughstop.schema.power import RoughElectricity

Points = list[dict[str, float | str]]
MeanPrices = Callable[[Indexes], Array]  # the pattern's mean price at any steps

_HORIZON = 2.0  # a curve's least length in years, unless it would have too many points
_ROUNDING = 1e-6  # in steps


def own_curve(plan: HistoryPlan, mean_prices: MeanPrices) -> Points:
    """Returns the history's own mean prices from today on, for a request without a curve."""
    steps = _today(plan) + np.arange(_length(plan, 0))
    return _points(plan, steps, mean_prices(steps))


def returning_curve(plan: HistoryPlan, model: dict[str, Any]) -> Points:
    """Returns a fitted model's curve with the prices that are expected, given its recent ones."""
    parameters = RoughElectricity.model_validate(model | {"forwards": None})
    calendar = Calendar.of(plan.valuation_date, plan.request.timezone)
    times = [each["time"] for each in model["forward_curve"]]
    years = np.array(list(map(calendar.years, times))).clip(min=0)
    prices, _ = PatternOutlook(parameters, Recent.of(parameters, calendar)).expected(years)
    pairs = zip(times, prices.tolist(), strict=True)
    return [{"time": time, "value": float(f"{price:.8g}")} for time, price in pairs]


def patterned_curve(
    plan: HistoryPlan,
    quotes: Sequence[PricePoint],
    mean_prices: MeanPrices,
    parameters: PowerParameters,
) -> Points:
    """Returns the pattern, moved so that each quote is its mean until the next quote's time.

    The pattern is scaled, with a sinh shifted, and with a link shifted in the factor. Before the
    first quote and from the last one on, no delivery period has an end, and so each week is taken
    as one.
    """
    starts, values = np.array(sorted((step_at(plan, q.time), q.value) for q in quotes)).T
    today, week = _today(plan), max(7 * plan.series.per_day, 1)
    length = _length(plan, int(starts[-1]) - today)
    steps = today + np.arange(3 * length)  # so that the last period shown is whole
    quote = np.searchsorted(starts, steps, side="right") - 1
    since = starts[quote.clip(min=0)]
    endless = (quote < 0) | (quote == len(starts) - 1)
    _, period = np.unique(since + endless * ((steps - since) // week * week), return_inverse=True)
    pattern, quoted = mean_prices(steps), values[quote.clip(min=0)]
    means = (np.bincount(period, pattern) / np.bincount(period))[period]
    if parameters.link:
        link, prices = Rounded(parameters.link, variance := parameters.sigma**2), np.empty(length)
        seasons = link.line.middle(pattern, variance)[0]
        for own in (np.flatnonzero(period == each) for each in np.unique(period[:length])):
            law = FactorLaw(seasons[own], *np.full((2, len(own)), variance / 2))
            moved = law.means(link, law.offset_for(link, quoted[own[0]])[0])[0]
            prices[own[own < length]] = moved[own < length]
    else:
        prices = quoted + (pattern - means) if parameters.sinh_scale else quoted * (pattern / means)
    return _points(plan, steps[:length], prices[:length])


def step_at(plan: HistoryPlan, time: float | str) -> int:
    """Returns the step that holds a curve point's time. A bare date counts from its midnight."""
    series = plan.series
    if series.dated and isinstance(time, str):
        return math.floor(days_of(time) * series.per_day + _ROUNDING)
    years = Calendar.of(plan.valuation_date, plan.request.timezone).years(time)
    return _today(plan) + math.ceil(years / series.step - _ROUNDING)


def _today(plan: HistoryPlan) -> int:
    given = plan.request.valuation_date
    return step_at(plan, given) if given and plan.series.dated else int(plan.series.steps[-1])


def _length(plan: HistoryPlan, last_quote: int) -> int:
    """Returns the number of points, which reach a year beyond the last quote's step from today."""
    year = 1 / plan.series.step
    return min(round(max(_HORIZON * year, last_quote + year)) + 1, MAX_CURVE_POINTS)


def _points(plan: HistoryPlan, steps: Indexes, prices: Array) -> Points:
    pairs = zip(steps.tolist(), prices.tolist(), strict=True)
    return [{"time": plan.series.time_of(step), "value": float(f"{p:.6g}")} for step, p in pairs]
