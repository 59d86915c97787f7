"""A calibration as tables for people, or as JSON or CSV for programs."""

import csv
import io
import json
from collections.abc import Iterable

from app.cli.columns import align, table
from roughstop.schema.fitted import CalibrationResult, FittedQuote


def render(result: CalibrationResult, form: str) -> str:
    """Only the table rounds. Its last line sums up the fit."""
    if form == "json":
        return result.model_dump_json(indent=1) + "\n"
    if form == "market":
        return json.dumps(result.market, indent=2) + "\n"
    return _as_csv(result) if form == "csv" else _tables(result)


def _as_csv(result: CalibrationResult) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(FittedQuote.model_fields)
    writer.writerows(
        [getattr(each, name) for name in FittedQuote.model_fields] for each in result.quotes
    )
    return text.getvalue()


def _tables(result: CalibrationResult) -> str:
    fit, model = result.fit, result.market["model"]
    numbers = {name: value for name, value in model.items() if isinstance(value, int | float)}
    parameters = {
        model["type"]: list(numbers),
        "value": _cells(numbers.values(), ".6g"),
        "": ["fitted" if name in fit.fitted else "held" for name in numbers],
    }
    expiries = {
        "expiry": [
            f"{e.maturity:.4g}" if isinstance(e.maturity, float) else e.maturity
            for e in fit.expiries
        ],
        "forward": _cells((each.forward for each in fit.expiries), "#.6g"),
        "discount": _cells((each.discount for each in fit.expiries), ".5f"),
        "quotes": _cells((each.used for each in fit.expiries), "d"),
        "rmse": _cells((each.rmse for each in fit.expiries), ".2%"),
        "max error": _cells((each.max_error for each in fit.expiries), ".2%"),
        "inside spread": _cells((each.inside_spread for each in fit.expiries), ".0%"),
    }
    summary = (
        f"{fit.used:,} of {len(result.quotes):,} quotes fitted to {100 * fit.rmse:.2f} volatility "
        f"points (at most {100 * fit.max_error:.2f}); {fit.inside_spread:.0%} inside their spread"
    )
    return "\n".join([table(parameters), table(expiries), summary + "\n"])


def _cells(values: Iterable[float], form: str) -> list[str]:
    return align([format(each, form) for each in values])
