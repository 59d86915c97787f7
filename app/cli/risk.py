"""`roughstop risk`: a book's risk report, made in this process or on a service."""

import sys
from contextlib import nullcontext
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import roughstop
from app.cli.common_flags import ApiKey, DayFirst, DecimalMark, Device, Threads, Url
from app.cli.files import check_one_input, json_object, read, tell_warnings, write
from app.cli.flags import option
from app.cli.output import Format
from app.cli.progress import progress_bar
from app.settings import load_settings
from roughstop import InvalidRequest
from roughstop.runtime.heap import lasting_imports

_LISTS = ("--market", "--previous")
_SHIFTS = "LIST|FROM:TO:COUNT"


class ListsOfFiles(TyperCommand):
    """A command on which several files may follow one flag, as a shell's pattern gives them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelt, flag = list[str](), None
        for each in args:
            if each.startswith("-") and each != "-":
                flag = each if each in _LISTS else None
            elif flag and spelt[-1] != flag and each.lower().endswith(".json"):
                spelt.append(flag)
            spelt.append(each)
        return super().parse_args(ctx, spelt)


def risk(
    book: Annotated[
        str,
        typer.Argument(
            metavar="BOOK",
            help="A broker's export as CSV or .xlsx, or a whole request as JSON; - for standard "
            "input.",
        ),
    ],
    markets: Annotated[
        list[str] | None,
        option("--market", "FILE…", "Each name's calibration or market, as FILE or NAME=FILE."),
    ] = None,
    previous: Annotated[
        list[str] | None,
        option("--previous", "FILE…", "The markets of an earlier day, to explain the P&L since."),
    ] = None,
    spots: Annotated[
        str | None, option("--spot-shifts", _SHIFTS, "Relative moves, as -20%:20%:9 or -0.1,0.1.")
    ] = None,
    volatilities: Annotated[
        str | None, option("--volatility-shifts", _SHIFTS, "Added to volatilities, as -5%,0,10%.")
    ] = None,
    rates: Annotated[
        str | None, option("--rate-shifts", _SHIFTS, "Added to the zero rates, as 0,1%.")
    ] = None,
    days: Annotated[
        str | None, option("--days", _SHIFTS, "Days that pass. All these shifts form one grid.")
    ] = None,
    scenarios: Annotated[
        str | None, option("--scenarios", "FILE", "Further scenarios, as a JSON list.")
    ] = None,
    exercise: Annotated[
        str | None,
        option("--exercise", "american|european", "For the options whose row gives none."),
    ] = None,
    accuracy: Annotated[
        str | None, option("--accuracy", "fast|standard|high", "By default fast.")
    ] = None,
    form: Annotated[
        Format,
        option(
            "--format",
            "table|json|csv|xlsx",
            "csv has the positions, and the others the whole report.",
            case_sensitive=False,
        ),
    ] = "table",
    day_first: DayFirst = None,
    decimal: DecimalMark = None,
    url: Url = None,
    api_key: ApiKey = None,
    device: Device = None,
    threads: Threads = None,
) -> None:
    """Report a book's value and Greeks, its P&L in scenarios, and what to exercise tonight.

    The report goes to standard output; progress and warnings go to standard error.
    """
    from app.cli.risk_output import render
    from app.cli.risk_request import RiskFlags
    from app.cli.table_files import PositionsFile
    from roughstop.planning.risk import plan_risk

    check_one_input(book, scenarios, *(markets or []), *(previous or []))
    if form == "xlsx" and sys.stdout.isatty():
        raise InvalidRequest.at("", "--format xlsx writes a file: add > risk.xlsx")
    data, request, file = read(book), dict[str, Any](), None
    if book.lower().endswith(".json") or data.lstrip().startswith(b"{"):
        request = json_object(data, book)
    else:
        file = PositionsFile(request, book, data, decimal=decimal, day_first=day_first)
    flags = RiskFlags(request)
    flags.add_markets(markets or [], previous or [])
    flags.add_scenarios(scenarios, spot=spots, volatility=volatilities, rate=rates, days=days)
    flags.override(exercise=exercise, accuracy=accuracy)
    with progress_bar() as report, flags.naming(), file.naming_rows() if file else nullcontext():
        if url is None:
            device = load_settings(device=device).device
            # `risk` would check this too, but only after the seconds that importing torch takes.
            checked = plan_risk(request).request
            with lasting_imports():
                compute = roughstop.risk
            result = compute(checked, progress=report, device=device, threads=threads)
        else:
            with roughstop.Client(url, api_key=api_key) as client:
                result = client.risk(request, progress=report)
    write(render(result, form))
    tell_warnings(result.warnings, len(result.positions), file.rows if file else None, "position")
