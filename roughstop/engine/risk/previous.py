"""Warnings that a previous market and today's disagree on what has happened between them."""

from collections.abc import Iterator
from datetime import date

from roughstop.market.calendar import Calendar
from roughstop.planning.holdings import Holdings
from roughstop.schema.models import EquityParameters

_SPLIT = 1.4  # the factor between two spots from which a split is as likely as a move


def previous_warnings(held: Holdings) -> Iterator[tuple[str, str]]:
    """Yields the code and the detail of each warning about all positions on a name."""
    if held.previous is None:
        return
    old, new = held.previous.model, held.market.model
    if not (isinstance(old, EquityParameters) and isinstance(new, EquityParameters)):
        return
    if max(old.spot / new.spot, new.spot / old.spot) > _SPLIT:
        detail = (
            f"The spot has gone from {old.spot:g} to {new.spot:g}, and the explained P&L counts "
            "all of that as a move. After a split, divide the previous market's spot and cash "
            "dividends by its ratio."
        )
        yield "far_spot", detail
    then, now = (Calendar.for_request(each).valuation for each in (held.previous, held.market))
    assert then is not None
    assert now is not None
    expected, paid = (_dividends(each, then.date(), now.date()) for each in (old, new))
    # Today's market need not list a dividend that has been paid.
    if unknown := sorted(paid - expected):
        detail = (
            f"Today's market has a dividend with the ex-date {unknown[0][0]}, which the previous "
            "one lacks or gives otherwise. The explained P&L counts the previous market's "
            "dividends as paid, so correct them there."
        )
        yield "dividend_changed", detail


def _dividends(model: EquityParameters, after: date, until: date) -> set[tuple[date, float, float]]:
    """Returns the ex-date, the amount and the fraction of each dated dividend in these days."""
    return {
        (day, each.amount or 0.0, each.fraction or 0.0)
        for each in model.dividends
        if isinstance(each.time, str) and (each.amount or each.fraction)
        if after < (day := date.fromisoformat(each.time[:10])) <= until
    }
