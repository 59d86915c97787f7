"""What to know about the forward prices on which a power contract was valued."""

from collections.abc import Iterator
from datetime import datetime
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np

from roughstop.arrays import Array
from roughstop.market.calendar import DAY, Calendar
from roughstop.market.forwards import QuotedCurve
from roughstop.market.recent import Recent
from roughstop.planning.plan import Plan
from roughstop.schema.power import RoughElectricity
from roughstop.schema.times import SAME_TIME

_DISAGREEING = 0.005  # in money; quotes are rounded to cents
_UNLIKELY = 0.5  # by this part of their size, a period's other days may lie beyond its quotes
_OTHER_UNIT = 5  # the ratio of a quote for a month or more to the history's mean, or the reverse
_STALE = 3 * DAY
_CLOCKS = {"Europe": "Europe/Berlin", "North America": "America/New_York"}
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
        yield from _of_recent_prices(model, Recent.of(model, calendar), plan.exercise_times[0])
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
    if plan.origin.terms.listed and calendar.valuation and (np.diff(times) < 0.9 * DAY).any():
        yield from _of_hours(model, calendar, times, hourly)


def _of_hours(
    model: RoughElectricity, calendar: Calendar, times: Array, hourly: bool
) -> Iterator[tuple[str, str]]:
    """Yields the warnings about a contract that has several exercise times in a day."""
    if model.pattern and not (hourly or model.pattern.hourly):
        yield (
            "daily_model",
            "The contract has several exercise times a day, but the model is of daily prices. It "
            "knows no cheap and dear hours, from which a battery earns most of its value, so this "
            "value can be many times too low. Fit the history by the hour (period hour).",
        )
    assert calendar.valuation is not None
    if isinstance(calendar.valuation.tzinfo, ZoneInfo):
        return
    days = sorted({calendar.clock_at(each).date() for each in times.tolist()})
    for region, name in _CLOCKS.items():
        for day in (each for each in days if each.weekday() == 6):
            early, late = (datetime(*day.timetuple()[:3], h, tzinfo=ZoneInfo(name)) for h in (0, 6))
            if early.utcoffset() != late.utcoffset():
                yield (
                    "clock_change",
                    f"Clocks in {region} change on {day}, but without a timezone every day has 24 "
                    f'hours. Give the market\'s, such as "{name}".',
                )
                return


def _of_recent_prices(
    model: RoughElectricity, recent: Recent, first_exercise: float
) -> Iterator[tuple[str, str]]:
    if recent.today is None and len(recent.times) > 1 and recent.prices[-2] == model.spot:
        age = -float(recent.times[-2])
        if age > _STALE or first_exercise <= SAME_TIME:
            yield (
                "stale_spot",
                f"The spot, {model.spot:g}, is the price of {recent.calendar.date_at(-age)}, and "
                "was taken as that of the valuation. Give today's spot, or fit a newer history.",
            )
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
    if model.pattern and (model.returns_to_pattern or model.forwards):
        shaping = [price for week in model.pattern.weeks for price in week]
        given = shaping if model.returns_to_pattern else given + shaping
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
    yield from _unlikely_quotes(model, curve, times)


def _unlikely_quotes(
    model: RoughElectricity, curve: QuotedCurve, times: Array
) -> Iterator[tuple[str, str]]:
    """Yields the first of the contract's periods whose mean looks like a slip or another unit."""
    quotes, pattern = model.forwards or [], model.pattern
    # Only a fit's pattern is sure to be in money.
    usual = fmean(pattern.week) if pattern and pattern.stand_in else 0.0
    for owner in np.unique(curve.owners(times)).tolist():
        own, mean = quotes[owner], float(curve.means[owner])
        within = [each.value for each in quotes if own.first <= each.first and each.to <= own.to]
        room = _UNLIKELY * max(map(abs, within))
        if not min(within) - room <= mean <= max(within) + room:
            yield (
                "unlikely_quote",
                f"The quote for {own.first} to {own.to} is {own.value:g}, and the shorter ones in "
                f"that period leave {mean:.4g} for its other days. Check these quotes.",
            )
            return
        if (
            usual > 0
            and own.days >= 28
            and not usual / _OTHER_UNIT < own.value < usual * _OTHER_UNIT
        ):
            yield (
                "unlikely_quote",
                f"The quote for {own.first} to {own.to} is {own.value:g}, and the history's mean "
                f"price {usual:.4g}. Check that both are in one unit and currency.",
            )
            return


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
    if max(late, early) > 1.01 * DAY and not (flat or model.returns_to_pattern):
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
