"""The warnings of a fit to a history. Each check yields pairs of a code and a text."""

from calendar import month_name
from collections.abc import Iterator

import numpy as np

from roughstop.history.curves import step_at
from roughstop.history.distribution import misses
from roughstop.history.forms import MOST_ALPHA
from roughstop.history.plan import HistoryPlan
from roughstop.history.report import FittedHistory
from roughstop.history.series import PriceSeries, days_of
from roughstop.market.calendar import DAY
from roughstop.schema.fitted import HistoryFit

_STALE_DAYS = 3  # the age beyond which the last price is a stale spot
_MARKED_PATTERN = 0.1  # the range of a week's mean prices, as a fraction of their size
_POOR_RATIO = 1.5  # of the history's variogram to the model's, or the reverse
# The mean autocorrelation over a year from which options' values can miss the long run's by 20%.
# `benchmarks.history_tails` set it.
_SLOW = 0.04
_SHORT_LAG = 14  # steps, up to which the variograms are compared


def warnings_of(fitted: FittedHistory, fit: HistoryFit) -> Iterator[tuple[str, str]]:
    plan, parameters = fitted.plan, fitted.parameters
    yield from _check_market(plan)
    yield from _check_given_curve(fitted)
    yield from _check_seasons(plan.series)
    series, stderr = plan.series, fit.stderr
    if "lambda" in stderr and (parameters.decay - 1.96 * stderr["lambda"]) * series.years < 1:
        yield (
            "undetermined_parameter",
            "The history says little of lambda, nor therefore of sigma; it does fix how far the "
            "price moves in a few days. Values over months depend on both. Give a longer history, "
            "or hold lambda.",
        )
    year = (np.arange(365) + 0.5) * DAY
    if series.dated and (kept := 1 - parameters.decorrelation(year).mean()) > _SLOW:
        yield (
            "slow_reversion",
            f"The price reverts slowly: on average over the coming year, {kept:.0%} of today's "
            "distance from its usual level remains. So that year's prices are not distributed as "
            "in the long run, for which the fit reports. Forward quotes would settle their level.",
        )
    if "alpha" in stderr and abs(parameters.alpha) > MOST_ALPHA - 1e-3:
        yield (
            "parameter_at_limit",
            f"alpha lies at the end of its range, {parameters.alpha:.2f}: the model fits badly.",
        )
    if parameters.spikes and parameters.spikes.mean >= 0.5:
        yield (
            "heavy_tails",
            "The spikes' mean is 0.5 or more, so that the price has no finite variance.",
        )
    if missed := [each.text for each in misses(fitted.distribution) if each.size > 1]:
        remedy = "" if parameters.link else " A fitted link would follow the history's."
        yield (
            "distribution_differs",
            f"The model's distribution is not the history's: {'; '.join(missed)}.{remedy}",
        )
    short = _SHORT_LAG * series.step
    ratios = [each.data / each.model for each in fit.variogram if each.lag <= short]
    if ratios and not 1 / _POOR_RATIO < (ratio := float(np.median(ratios))) < _POOR_RATIO:
        yield (
            "poor_fit",
            f"At short lags the history's variogram is {ratio:.2g} times the model's. Look for "
            "wrong prices, a change of regime, or a held parameter that does not suit it.",
        )


def _check_seasons(series: PriceSeries) -> Iterator[tuple[str, str]]:
    """Warns of the months whose daily shape an hourly history neither has nor borders on."""
    if not (series.shapes and series.dated):
        return
    near = {(month + move) % 12 for month in series.shapes.seen.tolist() for move in (-1, 0, 1)}
    if far := [month_name[month + 1] for month in range(12) if month not in near]:
        named = f"in {', '.join(far)}" if near else "in other months"
        yield (
            "seasonal_shape",
            f"The history cannot tell the shape of a day {named}. Where solar power or heating "
            "changes that with the season, a battery's value can be off by a factor of 2. Give a "
            "year of hours, or those of the delivery's season; a history may have gaps.",
        )


def _check_given_curve(fitted: FittedHistory) -> Iterator[tuple[str, str]]:
    """Warns if the request's forward curve is too coarse to hold a marked weekly pattern."""
    plan, model = fitted.plan, fitted.plan.request.model
    if not model.forward_curve or model.curve_shape == "pattern" or not plan.series.per_day:
        return
    gaps = np.diff(sorted(step_at(plan, each.time) for each in model.forward_curve))
    week, unit = fitted.week(), "day" if plan.series.per_day == 1 else "hour"
    coarse = not gaps.size or np.median(gaps) > 1
    if coarse and np.ptp(week) > _MARKED_PATTERN * np.abs(week).mean():
        yield (
            "coarse_curve",
            f"Within a week the mean price runs from {week.min():.4g} to {week.max():.4g}, but the "
            f"given curve has no point for each {unit}, so a swing would be valued without that. "
            "Give the quotes as forwards, over which the pattern is laid.",
        )


def _check_market(plan: HistoryPlan) -> Iterator[tuple[str, str]]:
    """Warns of what the market takes from the history or assumes, for want of market data."""
    request, series = plan.request, plan.series
    if not (request.model.forward_curve or request.model.forwards):
        pattern = f", with its weekly {'and yearly ' * series.yearly}pattern"
        detail = (
            f"The forward curve is the history's mean{pattern if series.per_day else ''}. It is no "
            "market price: give the market's quotes as forwards before you trade on a value."
        )
        if not series.yearly:
            detail += " It has no seasons, which take two years of prices."
        if series.per_day and len(series.weekdays) < 7:
            detail += " Weekdays that the history lacks have the mean of the others."
        yield "curve_from_history", detail
    if request.rate is None:
        yield (
            "rate_assumed",
            "No rate follows from a history, so it is 0. Give rate, if that matters.",
        )
    if plan.later:
        yield "later_prices", f"{plan.later:,} prices lie after valuation_date, and were left out."
    if request.valuation_date and series.dated and request.model.spot is None:
        age = days_of(request.valuation_date) - series.steps[-1] * series.step / DAY
        if age > _STALE_DAYS:
            yield (
                "stale_spot",
                f"The spot is the last price, which is {age:.0f} days old. Give model.spot.",
            )
