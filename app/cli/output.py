"""A result as a table for people, or as JSON or CSV for programs."""

import csv
import io
from collections.abc import Callable, Sequence
from typing import Literal

from app.cli.digits import format_estimate, format_like
from roughstop.schema.result import Estimate, PriceResult, PriceRow

Format = Literal["table", "json", "csv"]


def render(result: PriceResult, form: Format) -> str:
    """The text to print. Only the table rounds."""
    if form == "json":
        return result.model_dump_json(indent=2) + "\n"
    return _csv(result) if form == "csv" else _table(result.prices)


def _csv(result: PriceResult) -> str:
    rows = result.rows()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(str(v).lower() if isinstance(v, bool) else v for v in row.values())
    return text.getvalue()


def _table(rows: Sequence[PriceRow]) -> str:
    def estimates(of: Callable[[PriceRow], Estimate | None]) -> list[str]:
        pairs = [format_estimate(e) if (e := of(row)) else ("", "") for row in rows]
        values, errors = zip(*pairs, strict=True)
        cells = zip(_align(values), _align(errors), strict=True)
        return [
            f"{value} {'±' if error.strip() else ' '} {error}".rstrip() for value, error in cells
        ]

    strikes = [row.strike for row in rows]
    volatilities = [row.implied_volatility for row in rows]
    columns: dict[str, Sequence[str]] = {
        "strike": _align(["" if k is None else repr(k).removesuffix(".0") for k in strikes]),
        "price": estimates(lambda row: row.price),
        "upper": estimates(lambda row: row.upper),
        "european": estimates(lambda row: row.european),
        "premium": _align([format_like(row.early_exercise_premium, row.price) for row in rows]),
        "delta": estimates(lambda row: row.delta),
        "european vol": _align(["" if v is None else f"{v:.2%}" for v in volatilities]),
        "grid bias": estimates(lambda row: row.grid_bias),
        "rule": [row.rule for row in rows],
    }
    shown = [_column(title, cells) for title, cells in columns.items() if "".join(cells).strip()]
    return "".join("  ".join(line).rstrip() + "\n" for line in zip(*shown, strict=True))


def _align(numbers: Sequence[str]) -> list[str]:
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
