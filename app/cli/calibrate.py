"""`roughstop calibrate`: from a chain or a history to a market, in this process or on a service."""

import sys
from typing import Annotated, Any, Literal

import typer

import roughstop
from app.cli.common_flags import ApiKey, DayFirst, DecimalMark, Threads, Url
from app.cli.files import read, tell, write
from app.cli.flags import option
from app.cli.progress import progress_bar
from roughstop.runtime.heap import lasting_imports

FitFormat = Literal["table", "json", "market", "csv"]


def _held(name: str) -> Any:
    """The flag that holds a model's parameter fixed."""
    return option(f"--{name}", "X", f"Hold {name} at this value.")


def calibrate(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A chain or a history as CSV or .xlsx, JSON, or - for standard input.",
        ),
    ],
    model: Annotated[
        str | None,
        option(
            "--model",
            "NAME",
            "rough_bergomi (the default) or rough_heston for a chain; rough_electricity for a "
            "history.",
        ),
    ] = None,
    exercise: Annotated[
        str | None,
        option(
            "--exercise", "american|european", "The quoted options' exercise. Required for a chain."
        ),
    ] = None,
    spot: Annotated[
        float | None, option("--spot", "X", "The spot, in place of the file's.")
    ] = None,
    valuation_date: Annotated[
        str | None,
        option("--valuation-date", "DATE", "A date or date-time, in place of the file's."),
    ] = None,
    timezone: Annotated[
        str | None, option("--timezone", "ZONE", "Where bare dates close, as America/New_York.")
    ] = None,
    underlying: Annotated[
        str | None, option("--underlying", "NAME", "The underlying, if the file does not name it.")
    ] = None,
    rate: Annotated[
        float | None, option("--rate", "X", "The interest rate, in place of the implied one.")
    ] = None,
    dividend_yield: Annotated[
        float | None, option("--dividend-yield", "X", "The yield, in place of the implied one.")
    ] = None,
    dividends: Annotated[
        list[str] | None,
        option(
            "--dividend",
            "DATE:AMOUNT",
            "Cash, or as 2% a part of the spot, on an ex-date. Repeat it, or list with commas.",
        ),
    ] = None,
    future: Annotated[
        bool | None, option("--future/--share", None, "Whether the spot is a future's price.")
    ] = None,
    hurst: Annotated[float | None, _held("hurst")] = None,
    eta: Annotated[float | None, _held("eta")] = None,
    rho: Annotated[float | None, _held("rho")] = None,
    sigma: Annotated[float | None, _held("sigma")] = None,
    kappa: Annotated[float | None, _held("kappa")] = None,
    alpha: Annotated[float | None, _held("alpha")] = None,
    decay: Annotated[float | None, _held("lambda")] = None,
    sinh_scale: Annotated[float | None, _held("sinh-scale")] = None,
    link: Annotated[
        bool | None,
        option("--link/--no-link", None, "Fit a history's distribution; by default if needed."),
    ] = None,
    given: Annotated[
        str | None,
        option("--given", "FILE", "Further fields of the request as JSON, or forward quotes."),
    ] = None,
    min_maturity: Annotated[
        str | None,
        option("--min-maturity", "YEARS|DATE", "The parameters' first expiry; by default a week."),
    ] = None,
    max_maturity: Annotated[
        str | None,
        option(
            "--max-maturity", "YEARS|DATE", "The parameters' last expiry; by default two years."
        ),
    ] = None,
    min_delta: Annotated[
        float | None,
        option("--min-delta", "X", "The least delta of the parameters' quotes; by default 0.05."),
    ] = None,
    weighting: Annotated[
        str | None,
        option("--weighting", "expiry|quote|spread", "How quotes are weighted; by default expiry."),
    ] = None,
    seed: Annotated[
        int | None, option("--seed", "N", "The random seed of the simulations.")
    ] = None,
    payoff: Annotated[
        Literal["put", "call"] | None,
        option("--payoff", "put|call", "The payoff, if the file does not say."),
    ] = None,
    maturity: Annotated[
        str | None, option("--maturity", "DATE", "The expiry, if the file does not say.")
    ] = None,
    volatilities: Annotated[
        bool | None, option("--volatilities/--prices", None, "What the chain's bids and asks are.")
    ] = None,
    period: Annotated[
        Literal["day", "hour"] | None,
        option("--period", "day|hour", "What a history is averaged to."),
    ] = None,
    column: Annotated[
        str | None,
        option("--column", "NAME|N", "The history's column of prices, if it has several."),
    ] = None,
    time_column: Annotated[
        str | None,
        option("--time-column", "NAME|N", "The history's column of times, if it has several."),
    ] = None,
    where: Annotated[
        str | None,
        option("--where", "COLUMN:VALUE", "Keep one series of a history that has several."),
    ] = None,
    day_first: DayFirst = None,
    decimal: DecimalMark = None,
    form: Annotated[
        FitFormat | None,
        option(
            "--format",
            "table|json|market|csv",
            "By default table on a terminal, else json. csv lists the quotes or the variogram.",
            case_sensitive=False,
        ),
    ] = None,
    url: Url = None,
    api_key: ApiKey = None,
    threads: Threads = None,
) -> None:
    """Fit a rough model to an option chain, or to a history of power prices.

    Saved to a file, the output is what `roughstop price FILE` takes, with a book or a contract.
    """
    from app.cli import fit_request
    from app.cli.fit_output import left_out, render
    from app.cli.schedules import time_of
    from roughstop.calibration.plan import plan_calibration

    reading = {"payoff": payoff, "maturity": maturity, "volatilities": volatilities}
    reading |= {"day_first": day_first, "decimal": decimal, "period": period, "column": column}
    reading |= {"time_column": time_column, "where": where}
    parameters = {"type": model, "spot": spot, "dividend_yield": dividend_yield, "hurst": hurst}
    parameters |= {"eta": eta, "rho": rho, "sigma": sigma, "kappa": kappa, "future": future}
    parameters |= {"alpha": alpha, "lambda": decay, "sinh_scale": sinh_scale, "link": link}
    flags = {
        "model": parameters | {"dividends": dividends and fit_request.dividends_of(dividends)},
        "exercise": exercise,
        "valuation_date": valuation_date,
        "timezone": timezone,
        "underlying": underlying,
        "rate": rate,
        "min_maturity": min_maturity and time_of(min_maturity),
        "max_maturity": max_maturity and time_of(max_maturity),
        "min_delta": min_delta,
        "weighting": weighting,
        "seed": seed,
    }
    with fit_request.naming_flags(file):
        request = fit_request.request_of(file, read(file), reading, given, flags)
        with progress_bar() as report:
            if url is None:
                # `calibrate` would check this too, but only after torch's seconds of loading.
                checked = plan_calibration(request).request
                with lasting_imports():
                    compute = roughstop.calibrate
                result = compute(checked, progress=report, threads=threads)
            else:
                with roughstop.Client(url, api_key=api_key) as client:
                    result = client.calibrate(request, progress=report)
    form = form or ("table" if sys.stdout.isatty() else "json")
    write(render(result, form))
    if form != "table":
        print(render(result, "table").splitlines()[-1], file=sys.stderr)
    for line in left_out(result):
        tell("note", line)
    for warning in result.warnings:
        tell("warning", warning.detail)
