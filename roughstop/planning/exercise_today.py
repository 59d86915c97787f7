"""When options may last be exercised today, and the plan of a holder who waits instead."""

from dataclasses import replace
from datetime import timedelta

from roughstop.market.calendar import DAY
from roughstop.market.market import Market, Shift
from roughstop.planning.plan import Plan
from roughstop.planning.revaluation import market_in, plan_after, replanned
from roughstop.schema.times import SAME_TIME

_FRIDAY = 4


def _time_to_close(market: Market) -> float:
    """Returns the years to today's 16:00; 0 if that has passed, or the market has no date."""
    calendar = market.calendar
    return max(calendar.years(str(calendar.valuation.date())), 0.0) if calendar.valuation else 0.0


def last_exercise_today(plan: Plan) -> float | None:
    """Returns the last time up to today's close at which the options may be exercised, if any."""
    exercise, close = plan.contract.exercise, _time_to_close(plan.market)
    times = (*[0.0] * exercise.today, *exercise.times)
    times = (min(close, exercise.maturity),) if exercise.american else times
    first, last = exercise.start - SAME_TIME, close + SAME_TIME
    return max((each for each in times if first <= each <= last), default=None)


def waiting_plan(plan: Plan, years: float) -> Plan:
    """Returns the plan after these years, for a holder who will not exercise again today.

    An American can then be exercised from tomorrow's close on. Nobody can exercise at a weekend, so
    before a Monday's ex-date that is Monday's close. It keeps the right to be exercised just before
    a fixing at that close, or as a barrier is hit.
    """
    market, exercise = market_in(plan.market, Shift(years=years)), plan.contract.exercise
    calendar, start = market.calendar, years + DAY
    if calendar.valuation:
        today = calendar.valuation.date()
        following, monday = today + timedelta(1), today + timedelta(7 - today.weekday())
        ex_monday = (0 <= each.time < calendar.midnight(monday) for each in plan.market.dividends)
        following = monday if today.weekday() >= _FRIDAY and any(ex_monday) else following
        start = calendar.years(str(following))
    plan = plan_after(plan, years)
    later = replace(plan.contract.exercise, today=False)
    if later.american and (start < exercise.maturity - SAME_TIME or plan.contract.path):
        return replanned(plan, market, replace(later, start=min(start - years, later.maturity)))
    return replanned(plan, market, replace(later, american=False))
