"""A risk report as tables for people, or as a file for programs."""

from collections.abc import Iterator, Sequence

from app.cli.columns import Columns, align, estimates, maturities, plain, strikes, table
from app.cli.output import Format
from app.spreadsheets import as_csv, as_xlsx
from roughstop.schema.report import CAUSES, FIGURES, MoneyFigures, PositionTerms, RiskResult

_TITLES = ("value", "delta", "sticky delta", "gamma/1%", "vega/point", "theta/day", "rho/bp")
_MOST_POSITIONS = 200
_UNITS = "Deltas and gamma are shares, and the rest is money. A mark is for one unit."


def render(result: RiskResult, form: Format) -> str | bytes:
    """The report in the given format. Only the tables round."""
    if form == "json":
        return result.model_dump_json(indent=2) + "\n"
    if form != "table":
        return as_csv(result) if form == "csv" else as_xlsx(result)
    return "\n".join(f"{title}\n{text}" for title, text in _sections(result))


def _sections(result: RiskResult) -> Iterator[tuple[str, str]]:
    shown, names = result.positions[:_MOST_POSITIONS], result.underlyings
    rest = len(result.positions) - len(shown)
    more = f"The other {rest:,} are in --format xlsx, csv or json.\n" if rest else ""
    marks = {"mark": estimates(each.mark for each in shown)}
    marks["spread"] = [each.against_spread or "" for each in shown]
    yield "Positions", table({**_terms(shown), **marks, **_figures(shown)}) + more
    sums = {"underlying": [*names, "total"], **_figures([*names.values(), result.totals])}
    yield (
        f"By name{f', on {day}' if (day := result.valuation_date) else ''}",
        f"{table(sums)}{_UNITS}\n",
    )
    vegas = [(name, *each) for name, own in names.items() for each in own.vega_by_expiry.items()]
    if 0 < len(vegas) <= _MOST_POSITIONS:
        underlyings, expiries, figures = zip(*vegas, strict=True)
        columns = {"underlying": underlyings, "maturity": expiries}
        yield "Vega by expiry", table({**columns, "vega/point": estimates(figures)})
    if result.scenarios:
        yield "P&L in scenarios", _scenarios(result)
    if explain := result.explain:
        rows = [*explain.underlyings.values(), explain]
        causes = {name: estimates(getattr(r, name) for r in rows) for name in (*CAUSES, "total")}
        yield "P&L since the previous markets", table({"underlying": [*names, "total"], **causes})
    yield "Exercise by today's close", _exercise(result)


def _terms(rows: Sequence[PositionTerms]) -> Columns:
    return {
        "id": [each.id or "" for each in rows],
        "underlying": [each.underlying for each in rows],
        "payoff": [each.payoff for each in rows],
        "contract": [each.contract or "" for each in rows],
        "maturity": maturities(each.maturity for each in rows),
        "strike": strikes(rows),
        "quantity": plain(each.quantity for each in rows),
        "multiplier": plain(each.multiplier for each in rows),
    }


def _figures(rows: Sequence[MoneyFigures]) -> Columns:
    pairs = zip(_TITLES, FIGURES, strict=True)
    return {title: estimates(getattr(each, name, None) for each in rows) for title, name in pairs}


def _scenarios(result: RiskResult) -> str:
    """The P&L as a grid of spot by volatility if the scenarios form one, and else as a list."""
    scenarios = result.scenarios
    if not (grid := result.grid()):
        names = [each.name for each in scenarios]
        return table({"scenario": names, "pnl": estimates(each.pnl for each in scenarios)})
    columns = {"spot": align([f"{100 * each:+.6g}%" for each in next(iter(grid.values()))])}
    columns |= {
        f"{100 * shift:+.6g} points": estimates(own.values()) for shift, own in grid.items()
    }
    rate, days = scenarios[0].rate, scenarios[0].days
    return table(columns) + f"All with rates {1e4 * rate:+.6g} bp, after {days:g} days.\n" * bool(
        rate or days
    )


def _exercise(result: RiskResult) -> str:
    if not (advice := result.exercise):
        return "Nothing is best exercised, and no assignment is expected.\n"
    return table(
        {
            **_terms(advice),
            "action": [each.action.replace("_", " ") for each in advice],
            "reason": [each.reason for each in advice],
            "spot": plain(each.spot for each in advice),
            "critical spot": estimates(each.critical_spot for each in advice),
            "cost of waiting": estimates(each.cost_of_waiting for each in advice),
        }
    )
