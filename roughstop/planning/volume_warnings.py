"""Where a swing or a storage on power may not be the contract that was meant."""

from collections.abc import Iterator

import numpy as np

from roughstop.contracts.volumes import ROUNDED
from roughstop.market.calendar import DAY
from roughstop.planning.plan import Plan
from roughstop.schema.storage import Storage
from roughstop.schema.swing import Swing
from roughstop.schema.times import SAME_TIME

_STEPS = {"quarter hours": DAY / 96, "half hours": DAY / 48, "hours": DAY / 24, "days": DAY}
_UNITS = "Volumes are for one exercise date: 1 MW is 24 MWh on a day, and 1 MWh in an hour."


def volume_warnings(plan: Plan) -> Iterator[tuple[str, str]]:
    """Yields the code and the text of each warning about a swing's or a storage's terms.

    One limit keeps another out of reach where MW was typed for MWh. In that check the listed dates
    that have passed count too, since the limits are those of the whole contract.
    """
    terms, calendar = plan.origin.terms, plan.market.calendar
    if (terms.swing or terms.storage) and terms.listed and isinstance(terms.maturity, str):
        last = max(map(calendar.years, terms.listed))
        if last < calendar.years(terms.maturity) - SAME_TIME:
            yield (
                "maturity_added",
                f"The maturity, {terms.maturity}, is not listed in exercise, but is an exercise "
                f"date too. If delivery ends with {calendar.date_at(last)}, make it the maturity.",
            )
    dates = max(len(plan.exercise_times), len(terms.listed))
    if terms.swing and (found := _idle_in_a_swing(terms.swing, dates)):
        yield "idle_limit", f"{found}. {_UNITS}"
    if terms.storage and (found := _idle_in_a_storage(terms.storage, dates)):
        yield "idle_limit", f"{found}. {_UNITS}"


def _idle_in_a_swing(swing: Swing, dates: int) -> str | None:
    if not swing.total or swing.taken:
        return None
    ranges = [swing.per_date, *(each.per_date for each in swing.steps or [] if each.per_date)]
    most, total = max(high for _, high in ranges), swing.total[1]
    if total < most * (1 - ROUNDED):
        return f"The most in total, {total:g}, is less than the most on one date, {most:g}"
    # Beside a least total that must be met, a large number is the way to write "no most".
    only_a_least = swing.total[0] and swing.penalty is None
    if total > dates * most * (1 + ROUNDED) and not only_a_least:
        return (
            f"The most in total, {total:g}, is out of reach: {dates:,} exercise dates of at most "
            f"{most:g} make {dates * most:g}"
        )
    return None


def _idle_in_a_storage(storage: Storage, dates: int) -> str | None:
    inject = max([storage.inject or 0.0, *(each.inject for each in storage.ratchets or [])])
    withdraw = max([storage.withdraw or 0.0, *(each.withdraw for each in storage.ratchets or [])])
    capacity = storage.capacity
    if max(inject, withdraw) > capacity:
        return (
            f"A rate of {max(inject, withdraw):g} on one date exceeds the capacity, {capacity:g}, "
            "which limits it instead"
        )
    if not storage.start and dates * inject < capacity * (1 - ROUNDED):
        return (
            f"The capacity, {capacity:g}, is out of reach: {dates:,} exercise dates of at most "
            f"{inject:g} make {dates * inject:g}"
        )
    return None


def contract_note(plan: Plan) -> str:
    """Returns a swing's or a storage's side, dates and valuation in words, to be checked."""
    terms, calendar, times = plan.origin.terms, plan.market.calendar, plan.exercise_times
    first, last = (
        calendar.date_at(each) if calendar.valuation else f"{each:.4g} years"
        for each in times[[0, -1]].tolist()
    )
    gaps = np.diff(times)  # within 5%, as a day may have 23 or 25 hours
    units = (name for name, length in _STEPS.items() if np.allclose(gaps, length, rtol=0.05))
    dates = f"each of {len(times):,} {next(units, 'exercise dates')} from {first} to {last}"
    dates = dates if len(gaps) else first
    if terms.storage:
        contract = f"This storage moves once on {dates}."
    else:
        right = "buys" if terms.payoff == "call" else "sells"
        contract = f"This swing is a {terms.payoff}: its holder {right} at the strike, on {dates}."
    return contract + (f" It is valued at {calendar.date_at(0.0)}." if calendar.valuation else "")
