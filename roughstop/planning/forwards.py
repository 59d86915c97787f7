"""Checking forward quotes against the calendar and the contract."""

from collections.abc import Iterator

import numpy as np

from roughstop.errors import FieldError
from roughstop.market.calendar import DAY, Calendar
from roughstop.market.forwards import QuotedCurve
from roughstop.planning.terms import Terms, contract_of
from roughstop.schema.fields import MAX_AMOUNT
from roughstop.schema.forwards import Forward
from roughstop.schema.power import RoughElectricity
from roughstop.schema.remembering import remembered
from roughstop.schema.request import PriceRequest

MAX_QUOTED_YEARS = 30


@remembered
def _last_day(quotes: list[Forward]) -> str:
    return max(each.to for each in quotes)


def forward_faults(request: PriceRequest, terms: Terms) -> Iterator[FieldError]:
    """Yields where the quotes leave a price below 0, or an exercise time without a price."""
    calendar = Calendar.for_request(request)
    if not (isinstance(model := request.model, RoughElectricity) and model.forwards):
        return
    if calendar.valuation is None:
        yield FieldError("/valuation_date", "is required, since the forward quotes have dates")
        return
    if calendar.years(_last_day(model.forwards)) > MAX_QUOTED_YEARS:
        yield FieldError("/model/forwards", f"must end within {MAX_QUOTED_YEARS} years")
        return
    if any(model.faults(0.0)):
        return
    curve = QuotedCurve.of(model, calendar)
    contract = contract_of(request, terms, None)
    times = tuple(sorted({*contract.exercise.times, *contract.events}))
    for index in np.flatnonzero(curve.means < 1 / MAX_AMOUNT) if model.positive else ():
        yield FieldError(
            f"/model/forwards/{index}/value",
            f"leaves {curve.means[index]:.4g} for the days that no shorter quote covers, and "
            f"that must be above 0{model.if_negative}",
        )
    if request.polynomial and request.polynomial.running:  # it is paid all the time
        times = (*np.arange(DAY, times[-1], DAY), times[-1])
    if lacking := [times[at] for at in np.flatnonzero(~curve.covers(np.array(times)))]:
        days = f"{calendar.clock_at(lacking[0]):%Y-%m-%d}"
        if len(lacking) > 1:
            kind = "times" if contract.path else "exercise times"
            days = f"{len(lacking):,} {kind}, from {days} to "
            days += f"{calendar.clock_at(lacking[-1]):%Y-%m-%d}"
        even = ", or list the days of delivery as exercise" * (terms.exercise is None)
        yield FieldError("/model/forwards", f"has no quote for {days}; add one{even}")
