"""From the bytes of a file to a `History`."""

from typing import Literal

from pydantic import ValidationError

from roughstop.errors import InvalidRequest
from roughstop.historyfiles.entries import Entries
from roughstop.historyfiles.layout import NO_HISTORY, Layout, recognised
from roughstop.historyfiles.periods import Days
from roughstop.schema.history import MAX_PRICES, History
from roughstop.schema.quotes import Skipped
from roughstop.tables.cells import quoted
from roughstop.tables.sheets import headed_sheets


def read_history(
    data: bytes,
    *,
    period: Literal["day", "hour"] = "day",
    column: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
) -> History:
    """Read a price history. What an argument leaves open is worked out, or asked for.

    Args:
        period: what its prices are averaged to.
        column: the heading, or the number from 1, of the column of prices.
        decimal: the decimal mark of the file's text.
        day_first: whether 03/04/2027 is in April.

    >>> found = read_history(b"Zeit;Preis\\n19.03.2027 00:00;-1,5\\n19.03.2027 01:00;4,5\\n")
    >>> found.history[0].model_dump()
    {'time': '2027-03-19', 'value': 1.5}
    """
    if period not in ("day", "hour"):
        raise InvalidRequest.at("/period", "must be day or hour")
    if not (sheets := headed_sheets(data, recognised)):
        raise InvalidRequest.at("", NO_HISTORY)
    sheet = max(sheets, key=lambda each: len(each.rows))
    entries = Entries(sheet, Layout.of(sheet.rows, column), decimal, day_first)
    skips, notes = entries.skips, [*sheet.notes, *entries.notes]
    if len(sheets) > 1:
        notes.append(f"of its sheets, the longest was read: {quoted(sheet.name)}")
    if not entries.found:
        raise InvalidRequest.at(
            "", f"has no price that can be read; row {skips[0].row}: {skips[0].reason}"
        )
    days = Days(entries.found, skips, notes)
    try:
        prices = list(days.by_day() if period == "day" else days.by_hour())
    except ValidationError as error:
        raise InvalidRequest.at("", f"a date {error.errors()[0]['ctx']['error']}") from None
    if len(prices) > MAX_PRICES:
        raise InvalidRequest.at(
            "",
            f"has prices for {len(prices):,} {period}s; the limit is {MAX_PRICES:,}",
        )
    skipped = Skipped.tally(skips)
    return History(history=prices, skipped=skipped, notes=notes)


def is_history(data: bytes) -> bool:
    """Whether it begins as one does."""
    return bool(headed_sheets(data, recognised))
