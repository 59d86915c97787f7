"""A result as a table for people, or as JSON or CSV for programs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from app.cli.columns import Columns, align, estimates, maturities, percents, plain, strikes, table
from app.cli.digits import format_like
from app.cli.triggers import trigger_columns
from app.contract_labels import path_label
from app.spreadsheets import as_csv, as_xlsx
from roughstop.market.calendar import Calendar
from roughstop.schema.result import (
    GREEKS,
    CurveDelta,
    GridBounds,
    PriceResult,
    PriceRow,
    Totals,
)

Format = Literal["table", "json", "csv", "xlsx"]

_MANY_POINTS = 40  # with more curve deltas than this, those that are zero are left out
# The titles of a row's `european` and its `early_exercise_premium`.
_OF_ONE_RIGHT, _OF_VOLUMES = ("european", "premium"), ("intrinsic", "extrinsic")


def render(
    result: PriceResult, form: Format, request: Mapping[str, Any] | None = None
) -> str | bytes:
    """The result in the given format.

    Only the table rounds. It shows dates in place of years if `request` has a valuation date.
    """
    if form == "json":
        return result.model_dump_json(indent=2) + "\n"
    calendar = Calendar.of(*((request or {}).get(each) for each in ("valuation_date", "timezone")))
    if form != "table":
        return as_csv(result) if form == "csv" else as_xlsx(result, calendar)
    rows = result.prices
    if not result.totals and (label := path_label(request or {})):
        rows = [row.model_copy(update={"contract": label}) for row in rows]
    tables = [
        _marks(rows),
        _prices(rows),
        _grid_bounds(rows),
        _gaps(rows),
        _triggers(rows, calendar),
        _volumes(rows, calendar),
    ]
    if any(row.greeks for row in rows):
        tables += [_greeks(rows), _curve_deltas(rows)]
    if result.totals:
        tables += _totals(result.totals)
    texts = list(map(table, tables))
    if result.totals and result.totals.fair_value and all(r.multiplier == 1 for r in result.prices):
        texts[-1] += "A contract counts as 1 unit. If it has 100, give that as its multiplier.\n"
    return "\n".join(filter(None, texts))


def _names(rows: Sequence[PriceRow]) -> Columns:
    """The columns that tell rows apart."""
    return {
        "id": [row.id or "" for row in rows],
        "payoff": [row.payoff or "" for row in rows],
        "contract": [row.contract or "" for row in rows],
        "maturity": maturities(row.maturity for row in rows),
        "strike": strikes(rows),
    }


def _totals(totals: Totals) -> list[Columns]:
    """A book's total value and Greeks, as a list of one table or none."""
    figures = {name: getattr(totals.greeks, name, None) for name in GREEKS}
    values = {"mark": totals.mark, "fair value": totals.fair_value}
    known = {k: each for k, each in (values | figures).items() if each}
    curve = (totals.greeks and totals.greeks.curve) or []
    known |= {f"delta {'for' if each.to else 'at'} {_period(each)}": each for each in curve}
    return [{"book": list(known), "total": estimates(known.values())}] if known else []


def _marks(rows: Sequence[PriceRow]) -> Columns:
    """Each mark against its bid and ask, in money and in volatility, if there is any of them."""
    if not any(row.mark or row.bid is not None or row.ask is not None for row in rows):
        return {}
    rows = [r for r in rows if not r.surface_gaps or r.bid is not None or r.ask is not None]
    return {
        **_names(rows),
        "mark": estimates(row.mark for row in rows),
        "bid": plain(row.bid for row in rows),
        "ask": plain(row.ask for row in rows),
        "spread": [row.against_spread or "" for row in rows],
        "mark vol": percents(row.mark_volatility for row in rows),
        "bid vol": percents(row.bid_volatility for row in rows),
        "ask vol": percents(row.ask_volatility for row in rows),
    }


def _gaps(rows: Sequence[PriceRow]) -> Columns:
    """The model's volatility against the surface's, for the rows that have that and no mark."""
    found = [(row, each) for row in rows for each in row.surface_gaps or []]
    if not found:
        return {}
    gaps = [each for _, each in found]
    return {
        **_names([row for row, _ in found]),
        "at": [f"{each.at} {each.price:.6g}" for each in gaps],
        "model vol": percents(each.model_volatility for each in gaps),
        "surface vol": percents(each.surface_volatility for each in gaps),
        "gap in points": align([f"{100 * each.gap:+z.2f}" for each in gaps]),
        "surface": ["extrapolated" * each.extrapolated for each in gaps],
    }


def _prices(rows: Sequence[PriceRow]) -> Columns:
    """The model's values, with a line for each row of the result."""
    multiplied = any(row.multiplier != 1 for row in rows)
    kinds = (_OF_ONE_RIGHT if row.expected_volumes is None else _OF_VOLUMES for row in rows)
    held, added = map(" or ".join, zip(*sorted(set(kinds)), strict=True))
    volumes = (row.expected_volumes if row.expected_inventory is None else None for row in rows)
    injections = (row.expected_injection for row in rows)
    return {
        **_names(rows),
        "quantity": plain(row.quantity for row in rows),
        "multiplier": plain(row.multiplier if multiplied else None for row in rows),
        "price": estimates(row.price for row in rows),
        "upper": estimates(row.upper for row in rows),
        "fair value": estimates(row.fair_value for row in rows),
        held: estimates(row.european for row in rows),
        added: align([format_like(row.early_exercise_premium, row.price) for row in rows]),
        "delta": estimates(None if row.greeks and row.greeks.delta else row.delta for row in rows),
        "volume": align([f"{sum(v):.5g}" if v else "" for v in volumes]),
        "injected": align(["" if each is None else f"{each:.5g}" for each in injections]),
        "european vol": percents(row.implied_volatility for row in rows),
        "grid bias": estimates(row.grid_bias for row in rows),
        "rule": [row.rule for row in rows],
    }


def _grid_bounds(rows: Sequence[PriceRow]) -> Columns:
    """The plain bounds on the simulated grid, for the rows that quote corrected ones."""
    found = [
        (row, bounds) for row in rows if (bounds := row.grid_bounds) and _corrected(row, bounds)
    ]
    if not found:
        return {}
    return {
        **_names([row for row, _ in found]),
        "lower on the grid": estimates(bounds.lower for _, bounds in found),
        "upper on the grid": estimates(bounds.upper for _, bounds in found),
    }


def _corrected(row: PriceRow, bounds: GridBounds) -> bool:
    """Whether `price` or `upper` differs from its plain bound in a digit that the table shows.

    An upper bound that was only raised to the price, as noise may require, does not count.
    """
    pairs = [(row.price, bounds.lower.value)]
    if row.upper and bounds.upper:
        pairs.append((row.upper, max(bounds.upper.value, bounds.lower.value)))
    return any(format_like(bound, each) != format_like(each.value, each) for each, bound in pairs)


def _triggers(rows: Sequence[PriceRow], calendar: Calendar) -> Columns:
    """The volume of the first exercise date in each range of its price, unless it is a book."""
    if rows[0].payoff or not rows[0].trigger_volumes:
        return {}
    first = rows[0].exercise_times[0]
    when = f"on {calendar.date_at(first)}" if calendar.valuation else f"at {first:.4g} years"
    owners, columns = trigger_columns(list(rows), f"price {when}")
    return {"strike": strikes(owners), **columns} if owners else {}


def _volumes(rows: Sequence[PriceRow], calendar: Calendar) -> Columns:
    """The expected volumes by date: a swing's for each strike, or a storage's and its inventory."""
    times, inventory = rows[0].exercise_times, rows[0].expected_inventory
    if not rows[0].expected_volumes or rows[0].payoff:  # a book's rows have different dates
        return {}
    largest = max(abs(each) for row in rows for each in row.expected_volumes or [])
    digits = max(3 - math.floor(math.log10(largest or 1)), 0)
    if inventory is None:
        lists = {f"volume at {row.strike:g}": row.expected_volumes or [] for row in rows}
    else:
        lists = {"net injection": rows[0].expected_volumes, "inventory": inventory}
    volumes = {title: align([f"{v:z.{digits}f}" for v in each]) for title, each in lists.items()}
    if calendar.valuation is None:
        return {"years": align([f"{each:.4f}" for each in times]), **volumes}
    return {"date": list(map(calendar.date_at, times)), **volumes}


def _greeks(rows: Sequence[PriceRow]) -> Columns:
    found = {name: estimates(getattr(row.greeks, name) for row in rows) for name in GREEKS}
    return {**_names(rows), **found} if any(found["delta"]) else {}


def _curve_deltas(rows: Sequence[PriceRow]) -> Columns:
    """The delta for each forward quote or point of the forward curve."""
    points = [(row, each) for row in rows if row.greeks for each in row.greeks.curve or []]
    if len(points) > _MANY_POINTS:  # a daily curve mostly lies outside the contract
        points = [(row, each) for row, each in points if each.value or each.stderr]
    if not points:
        return {}
    return {
        **_names([row for row, _ in points]),
        "quote" if points[0][1].to else "forward at": [_period(each) for _, each in points],
        "delta": estimates(each for _, each in points),
    }


def _period(delta: CurveDelta) -> str:
    return f"{delta.time} to {delta.to}" if delta.to else str(delta.time)
