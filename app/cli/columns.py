"""Lay out columns of text as a table for the terminal."""

from collections.abc import Iterable, Mapping, Sequence

from app.cli.digits import format_estimate
from roughstop.schema.report import PositionTerms
from roughstop.schema.result import Estimate, PriceRow

Columns = Mapping[str, Sequence[str]]


def table(columns: Columns) -> str:
    """The columns side by side under their titles. A column with no text is left out."""
    shown = [_column(title, cells) for title, cells in columns.items() if "".join(cells).strip()]
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*shown, strict=True))


def align(numbers: Sequence[str]) -> list[str]:
    """Pad numbers to one width, with their decimal points above each other."""
    parts = [number.partition(".") for number in numbers]
    left = max(len(whole) for whole, _, _ in parts)
    right = max(len(point + decimals) for _, point, decimals in parts)
    return [whole.rjust(left) + (point + decimals).ljust(right) for whole, point, decimals in parts]


def _column(title: str, cells: Sequence[str]) -> list[str]:
    body = max(len(cell) for cell in cells)
    width = max(body, len(title))
    padded = [(cell if cell.strip() else "-").ljust(body) for cell in cells]
    return [line.rjust(width) for line in (title, "-" * width, *padded)]


def plain(numbers: Iterable[float | None]) -> list[str]:
    return align(["" if each is None else repr(each).removesuffix(".0") for each in numbers])


def maturities(times: Iterable[float | str | None]) -> list[str]:
    """Dates as they are written, and years to four digits."""
    return [f"{each:.4g}" if isinstance(each, float) else each or "" for each in times]


def strikes(rows: Sequence[PriceRow | PositionTerms]) -> list[str]:
    """The rows' strikes. A path-dependent option that has none has a floating one."""
    cells = zip(rows, plain(row.strike for row in rows), strict=True)
    return ["floating" if _floats(row) else cell for row, cell in cells]


def _floats(row: PriceRow | PositionTerms) -> bool:
    storage = isinstance(row, PriceRow) and row.expected_inventory is not None
    return bool(row.contract) and row.strike is None and not storage


def percents(numbers: Iterable[float | None]) -> list[str]:
    return align(["" if each is None else f"{each:.2%}" for each in numbers])


def estimates(estimates: Iterable[Estimate | None]) -> list[str]:
    """Cells of the form "value ± stderr", aligned on their decimal points."""
    values, errors = zip(*(format_estimate(e) if e else ("", "") for e in estimates), strict=True)
    cells = zip(align(values), align(errors), strict=True)
    return [f"{value} {'±' if error.strip() else ' '} {error}".rstrip() for value, error in cells]
