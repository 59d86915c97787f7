"""A calibration as tables for people, or as JSON or CSV for programs."""

import calendar
import csv
import io
import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import BaseModel

from app.cli.columns import align, maturities, table
from app.cli.digits import format_estimate
from roughstop.market.calendar import DAY
from roughstop.schema.fitted import (
    CalibrationResult,
    Compared,
    FittedQuote,
    HistoryFit,
    PriceDistribution,
    QuoteFit,
    VariogramPoint,
)
from roughstop.schema.result import Estimate

_DAYS, _MONTHS = list(calendar.day_abbr), list(calendar.month_abbr)[1:]


def render(result: CalibrationResult, form: str) -> str:
    """The result in the given format. Only the table rounds, and its last line sums up the fit."""
    if form == "json":
        return result.model_dump_json(indent=1) + "\n"
    if form == "market":
        return json.dumps(result.market, indent=2) + "\n"
    fit, model = result.fit, result.market["model"]
    if isinstance(fit, HistoryFit):
        return _as_csv(VariogramPoint, fit.variogram) if form == "csv" else _history(fit, model)
    return (
        _as_csv(FittedQuote, result.quotes)
        if form == "csv"
        else _chain(fit, model, len(result.quotes))
    )


def left_out(result: CalibrationResult) -> list[str]:
    """A line for each reason why quotes had no say in the model's parameters."""
    reasons = Counter(each.reason for each in result.quotes if each.reason)
    return [
        f"of the model's own fit, {count:,} left out: {reason}"
        for reason, count in reasons.most_common()
    ]


def _as_csv(kind: type[BaseModel], rows: Iterable[BaseModel]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(kind.model_fields)
    writer.writerows([getattr(each, name) for name in kind.model_fields] for each in rows)
    return text.getvalue()


def _history(fit: HistoryFit, model: dict[str, Any]) -> str:
    """The tables of a fit to a history: parameters, seasonal means, variogram, distribution."""
    numbers = {name: value for name, value in model.items() if isinstance(value, int | float)}
    numbers |= {f"spikes.{name}": value for name, value in model.get("spikes", {}).items()}
    estimates = {
        name: format_estimate(Estimate(value=numbers[name], stderr=stderr))
        for name, stderr in fit.stderr.items()
    }
    parameters = {
        model["type"]: list(numbers),
        "value": align(
            [estimates[k][0] if k in estimates else f"{v:g}" for k, v in numbers.items()]
        ),
        "stderr": align([estimates.get(name, ("", ""))[1] for name in numbers]),
    }
    factor = "factor" if "link" in model else "asinh" if "sinh_scale" in model else "log-price"
    variogram = {
        "lag in days": _cells((each.lag / DAY for each in fit.variogram), ".3g"),
        f"variogram of the {factor}": _cells((each.data for each in fit.variogram), "#.3g"),
        "of the model": _cells((each.model for each in fit.variogram), "#.3g"),
    }
    patterns = [
        {title: names, "mean price": _cells(means, "#.4g")}
        for title, names, means in (("day", _DAYS, fit.weekdays), ("month", _MONTHS, fit.months))
        if means
    ]
    found = ", ".join(
        f"{name} {value} ± {error or 0}" for name, (value, error) in estimates.items()
    )
    found += ", with a link" * ("link" in fit.fitted) if found else ""
    summary = f"{fit.used:,} prices fitted: {found or 'every parameter was held'}\n"
    if fit.spread:
        summary = f"In money, sigma is a spread of about {fit.spread:.3g} either way.\n{summary}"
    tables = [parameters, *patterns, variogram]
    tables += _distribution(fit.distribution) if fit.distribution else []
    return "\n".join([*map(table, tables), summary])


def _distribution(distribution: PriceDistribution) -> list[dict[str, list[str]]]:
    """The history's figures in money beside the model's. Options are struck at the history's."""
    decimals = max(3 - math.floor(math.log10(distribution.deviation.data)), 0)

    def columns(title: str, figures: Sequence[Compared], of_model: str) -> dict[str, list[str]]:
        model = (math.inf if each.model is None else each.model for each in figures)
        data = _cells((each.data for each in figures), f".{decimals}f")
        return {title: data, of_model: _cells(model, f".{decimals}f")}

    moments, quantiles = [distribution.mean, distribution.deviation], distribution.quantiles
    return [
        {"price": ["mean", "standard deviation"]} | columns("history", moments, "model"),
        {"quantile": _cells((each.probability for each in quantiles), ".0%")}
        | columns("history", quantiles, "model")
        | columns("call there", [each.call for each in quantiles], "model's call")
        | columns("put there", [each.put for each in quantiles], "model's put"),
    ]


def _chain(fit: QuoteFit, model: dict[str, Any], quotes: int) -> str:
    """The tables of a fit to an option chain: parameters, and the errors at each expiry."""
    numbers = {name: value for name, value in model.items() if type(value) in (int, float)}
    parameters = {
        model["type"]: list(numbers),
        "value": _cells(numbers.values(), ".6g"),
        "": ["fitted" if name in fit.fitted else "held" for name in numbers],
    }
    expiries = {
        "expiry": maturities(each.maturity for each in fit.expiries),
        "forward": _cells((each.forward for each in fit.expiries), "#.6g"),
        "discount": _cells((each.discount for each in fit.expiries), ".5f"),
        "quotes": _cells((each.used for each in fit.expiries), "d"),
        "rmse": _cells((each.rmse for each in fit.expiries), ".2%"),
        "max error": _cells((each.max_error for each in fit.expiries), ".2%"),
        "model inside spread": _cells((each.inside_spread for each in fit.expiries), ".0%"),
    }
    summary = (  # for the result of an earlier release's service
        f"{fit.used:,} of {quotes:,} quotes fitted to {100 * fit.rmse:.2f} volatility "
        f"points (at most {100 * fit.max_error:.2f}); {fit.inside_spread:.0%} inside their spread"
    )
    return "\n".join([table(parameters), table(expiries), (fit.summary or summary) + "\n"])


def _cells(values: Iterable[float], form: str) -> list[str]:
    return align([format(each, form) for each in values])
