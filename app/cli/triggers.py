"""A swing's or a storage's trigger prices as text."""

from collections.abc import Iterator
from itertools import pairwise

from app.cli.columns import Columns, align
from roughstop.schema.result import PriceRow

_DIGITS = 5  # significant ones of a price


def volume_text(volume: float, storage: bool) -> str:
    """A nomination. A storage's says which way the inventory moves."""
    if not storage:
        return f"{volume:z.10g}"
    return f"{'inject' if volume > 0 else 'withdraw'} {abs(volume):.10g}" if volume else "hold"


def _ranges(prices: list[float]) -> Iterator[str]:
    """Names the ranges below, between and above these prices."""
    if not (texts := [f"{float(f'{each:.{_DIGITS}g}'):z.10g}" for each in prices]):
        yield "any"
        return
    yield f"below {texts[0]}"
    yield from (f"{low} to {high}" for low, high in pairwise(texts))
    yield f"above {texts[-1]}"


def trigger_columns(rows: list[PriceRow], price_title: str) -> tuple[list[PriceRow], Columns]:
    """A line for each range of prices and its volume, and the row that each line belongs to."""
    lines = [
        (row, prices, volume_text(volume, row.expected_inventory is not None))
        for row in rows
        if row.trigger_volumes
        for prices, volume in zip(
            _ranges(row.trigger_prices or []), row.trigger_volumes, strict=True
        )
    ]
    if not lines:
        return [], {}
    owners, ranges, volumes = (list(each) for each in zip(*lines, strict=True))
    numbers = owners[0].expected_inventory is None
    return owners, {price_title: ranges, "nominate": align(volumes) if numbers else volumes}
