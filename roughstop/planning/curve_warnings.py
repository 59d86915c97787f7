"""What to know about the forward prices on which a power contract was valued."""

from collections.abc import Iterator

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import DAY, Calendar
from roughstop.market.forwards import QuotedCurve
from roughstop.market.recent import Recent
from roughstop.planning.plan import Plan
from roughstop.schema.power import RoughElectricity

_DISAGREEING = 0.005  # in money; quotes are rounded to cents
_USE_FORWARDS = "Give the market's quotes as forwards, each for its delivery period."


def curve_warnings(plan: Plan, model: RoughElectricity) -> Iterator[tuple[str, str]]:
    """Yields the code and the text of each warning about a part's forward prices."""
    calendar, times = plan.market.calendar, np.array(plan.contract.exercise.times)
    knots = np.sort([calendar.years(each.time) for each in model.forward_curve or []])
    hourly = len(knots) > 24 and np.median(np.diff(knots)) < DAY / 12
    if model.forwards:
        hourly = bool(model.pattern and model.pattern.hourly)
        yield from _of_quotes(model, calendar, times)
    elif model.forward_curve:
        yield from _of_a_curve(model, calendar, times, knots)
    elif model.pattern:
        yield "pattern_unused", "The pattern shapes forward quotes, and there are none."
    if model.recent_prices:
        yield from _of_recent_prices(model, Recent.of(model, calendar))
    if model.link:
        yield from _of_a_link(model)
    expiry = plan.origin.terms.expiry
    bare = isinstance(expiry, str) and "T" not in expiry
    if hourly and bare and (np.diff(times) > 0.9 * DAY).all():
        yield (
            "daily_dates",
            "The model is hourly, and a date without a time settles on the hour from 16:00 alone, "
            "not on the day's mean. For a daily contract fit the history by day; for an hourly "
            "one list every hour.",
        )


def _of_recent_prices(model: RoughElectricity, recent: Recent) -> Iterator[tuple[str, str]]:
    if recent.later:
        yield (
            "later_prices",
            f"{recent.later:,} of recent_prices lie after valuation_date, and were left out.",
        )
    if recent.today is not None and abs(recent.today - model.spot) > _DISAGREEING:
        yield (
            "spot_differs",
            f"Today's price is {recent.today:g} in recent_prices, but the spot is {model.spot:g}. "
            "The spot was used.",
        )
    if not model.forward_prices:
        yield (
            "level_from_recent_prices",
            "Without forward prices, the price reverts to the oldest of recent_prices, "
            f"{recent.prices[0]:g}. {_USE_FORWARDS}",
        )


def _of_a_link(model: RoughElectricity) -> Iterator[tuple[str, str]]:
    prices = [each.price for each in model.link or []]
    given = model.forward_prices or [model.spot]
    if model.pattern and model.returns_to_pattern:
        given = model.pattern.week
    elif model.pattern and model.forwards:
        given = given + model.pattern.week
    if outside := [each for each in given if not prices[0] <= each <= prices[-1]]:
        yield (
            "beyond_link",
            f"An expected price of {outside[0]:g} lies outside the link's prices, {prices[0]:.4g} "
            f"to {prices[-1]:.4g}. There the link is continued straight, so the spread of prices "
            "is a guess. Fit a history that has such prices.",
        )


def _of_quotes(
    model: RoughElectricity, calendar: Calendar, times: Array
) -> Iterator[tuple[str, str]]:
    quotes, curve = model.forwards or [], QuotedCurve.of(model, calendar)
    for quote, implied in zip(quotes, curve.implied.tolist(), strict=True):
        if abs(implied - quote.value) > _DISAGREEING:
            yield (
                "quotes_disagree",
                f"The quote for {quote.first} to {quote.to} is {quote.value:g}, but shorter ones "
                f"cover that period, and give {implied:.6g}. They were used, and its delta is 0.",
            )
    today, used = f"{calendar.clock_at(0.0):%Y-%m-%d}", np.abs(curve.slopes(times)).sum(1)
    if begun := [q for q, counts in zip(quotes, used, strict=True) if counts and q.first < today]:
        yield (
            "period_begun",
            f"Delivery of {begun[0].first} to {begun[0].to} has begun, and its quote was taken as "
            "the price of the days that are left.",
        )


def _of_a_curve(
    model: RoughElectricity, calendar: Calendar, times: Array, knots: Array
) -> Iterator[tuple[str, str]]:
    points, gaps, steps = model.forward_curve or [], np.diff(knots), model.curve_shape == "steps"
    values = [each.value for each in points]
    if _is_stand_in(model, values):
        yield (
            "curve_from_history",
            f"The forward curve is a history's mean, and no market price. {_USE_FORWARDS}",
        )
    monthly = 2 * np.isin(np.rint(gaps / DAY), [*range(28, 32), *range(90, 93)]).sum() > len(gaps)
    if monthly and not steps and len(set(values)) > 1:
        yield (
            "interpolated_quotes",
            "The forward curve looks like quotes for months, but it is interpolated, so that each "
            f"month slopes towards the next and misses its own quote. {_USE_FORWARDS}",
        )
    bare = [calendar.years(p.time) for p in points if isinstance(p.time, str) and "T" not in p.time]
    ahead = np.subtract.outer(bare[:400], times) / DAY
    if steps and ((ahead > 1e-3) & (ahead < 0.67)).any():
        yield (
            "step_at_close",
            "The forward curve steps at 16:00 on its dates, so the hours before that have the "
            f"earlier value. {_USE_FORWARDS}",
        )
    last_step = (gaps[-1] if len(gaps) else 0.0) if steps else 0.0
    late, early = times[-1] - knots[-1] - last_step, knots[0] - times[0]
    flat = len(points) == 1 and not isinstance(points[0].time, str)  # one level for all times
    if max(late, early) > 1.01 * DAY and not flat:
        days = (times[-1] - knots[-1] if late > early else early) / DAY
        where = "after its last" if late > early else "before its first"
        yield (
            "curve_ended",
            f"Exercise reaches {days:.3g} days beyond the forward curve, {where} point, whose "
            f"value was held. {_USE_FORWARDS}",
        )


def _is_stand_in(model: RoughElectricity, values: list[float]) -> bool:
    """Whether a forward curve is a history's mean, and no market's.

    A fit records that mean in its pattern. A fit of an earlier release did not, and is told by
    a curve that repeats the same week of hours.
    """
    if model.pattern:
        return model.has_stand_in
    return len(values) > 700 and values[168:] == values[:-168] and len(set(values)) > 5
