"""`roughstop price`: one request, priced in this process or on a service."""

import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated, Any

import roughstop
from app.cli.assumptions import check_contract, check_move, contract_notes
from app.cli.common_flags import (
    Accuracy,
    ApiKey,
    DayFirst,
    DecimalMark,
    Device,
    Forwards,
    ForwardsColumn,
    RequestFile,
    Threads,
    Url,
)
from app.cli.contract_flags import ContractFlags
from app.cli.files import check_one_input, read, tell, tell_warnings, write
from app.cli.flags import option, present, with_groups
from app.cli.output import Format, render
from app.cli.path_file import PathFile
from app.cli.price_request import check_paths, overlaid, read_request, set_underlying
from app.cli.progress import Report, progress_bar
from app.cli.volume_flags import VolumeFlags
from app.settings import load_settings
from roughstop import InvalidRequest
from roughstop.runtime.heap import lasting_imports

if TYPE_CHECKING:
    from roughstop.schema.result import PriceResult


@with_groups
def price(
    file: RequestFile,
    *,
    url: Url = None,
    api_key: ApiKey = None,
    form: Annotated[
        Format,
        option(
            "--format",
            "table|json|csv|xlsx",
            "The output's format. Only the table rounds.",
            case_sensitive=False,
        ),
    ] = "table",
    options: Annotated[
        str | None, option("--options", "FILE", "A book as CSV or .xlsx, in place of strikes.")
    ] = None,
    underlying: Annotated[
        str | None,
        option("--underlying", "NAME", "Price only the book's options on this underlying."),
    ] = None,
    forwards: Forwards = None,
    column: ForwardsColumn = None,
    timezone: Annotated[
        str | None, option("--timezone", "ZONE", "Where bare dates close, as Europe/Berlin.")
    ] = None,
    valuation_date: Annotated[
        str | None, option("--valuation-date", "DATE", "A date or date-time, in place of FILE's.")
    ] = None,
    spot: Annotated[float | None, option("--spot", "X", "The spot, in place of FILE's.")] = None,
    contract: ContractFlags,
    asian: Annotated[
        str | None, option("--asian", "TIMES", "An Asian option, with fixings at these times.")
    ] = None,
    lookback: Annotated[
        str | None, option("--lookback", "TIMES", "A lookback option, with fixings at these times.")
    ] = None,
    past: Annotated[
        str | None, option("--past", "X1,X2,…", "The earlier fixings' prices, oldest first.")
    ] = None,
    window: Annotated[
        int | None, option("--window", "N", "Only an Asian's last so many fixings count.")
    ] = None,
    floating: Annotated[
        bool | None,
        option("--floating-strike/--fixed-strike", None, "Whether fixings replace the strike."),
    ] = None,
    barrier: Annotated[
        str | None,
        option("--barrier", "TYPE:LEVEL", "A barrier, as down-and-out:80 or up-and-in:120."),
    ] = None,
    watch: Annotated[
        str | None, option("--watch", "continuous|TIMES", "When the barrier is looked at.")
    ] = None,
    rebate: Annotated[float | None, option("--rebate", "X", "The barrier's rebate.")] = None,
    volumes: VolumeFlags,
    greeks: Annotated[
        bool | None,
        option("--greeks/--no-greeks", None, "Whether to compute Greeks, whatever FILE says."),
    ] = None,
    accuracy: Accuracy = None,
    day_first: DayFirst = None,
    paths: Annotated[
        str | None,
        option("--paths", "FILE", "CSV, .xlsx or .npy sample paths, for the paths model."),
    ] = None,
    transpose: Annotated[
        bool, option("--transpose/--no-transpose", None, "Each column of --paths is a path.")
    ] = False,
    header: Annotated[
        bool | None, option("--header/--no-header", None, "Whether --paths has a header row.")
    ] = None,
    index: Annotated[
        bool | None,
        option("--index/--no-index", None, "Whether --paths starts with a column of labels."),
    ] = None,
    channels: Annotated[
        int | None,
        option("--channels", "K", "How many prices --paths has at each point of a path."),
    ] = None,
    times: Annotated[
        str | None,
        option(
            "--times",
            "T0,T1,…|true|false",
            "The times of --paths, or whether its labels are times.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, option("--sheet", "NAME", "The only worksheet of --paths to read.")
    ] = None,
    decimal: DecimalMark = None,
    device: Device = None,
    threads: Threads = None,
) -> None:
    """Price a request file.

    The result goes to standard output; progress and warnings go to standard error.

    TIMES is a list of dates or years, as 0.25,0.5. Or it is monthly, weekly, weekdays, daily,
    exercise (the exercise dates) or a count of evenly spaced times: these end at the maturity, and
    begin after today or with a first time, as in weekly:2027-03-05. Today's spot counts with :0.
    """
    check_one_input(file, paths, options, contract.file_of_terms, forwards)
    flags = {"transpose": transpose or None, "header": header, "index": index, "decimal": decimal}
    more = {"channels": channels, "times": times, "sheet": sheet, "day_first": day_first}
    layout = present(flags | more)
    if paths is None and (
        idle := layout.keys() - {"day_first", "decimal" if options or forwards else ""}
    ):
        raise InvalidRequest.at(
            "", f"--{min(idle)} describes the file of --paths, and there is none"
        )
    if day_first is not None and not (options or paths or forwards):
        raise InvalidRequest.at(
            "", "the order of dates is for --options, --forwards or --paths, and there is none"
        )
    if column is not None and forwards is None:
        raise InvalidRequest.at("", "--column describes the file of --forwards, and there is none")
    if form == "xlsx" and sys.stdout.isatty():
        raise InvalidRequest.at("", "--format xlsx writes a file: add > prices.xlsx")
    given = {"greeks": greeks, "accuracy": accuracy, "timezone": timezone}
    market = read_request(file, contract.file_of_terms, given)
    moved = {"valuation_date": valuation_date, "model": None if spot is None else {"spot": spot}}
    request = overlaid(market, present(moved))
    check_move(market, request)
    if floating:
        request.pop("strikes", None)
    term_flags = contract.over(request)
    for field in present(given | {"valuation_date": valuation_date, "model/spot": spot}):
        term_flags.name(f"/{field}", "--" + field.removeprefix("model/").replace("_", "-"))
    volumes.add_to(term_flags, contract.names_a_payoff)
    with term_flags.naming():
        volumes.add_timed(term_flags)
    term_flags.set_fixings(asian, lookback, past, window, floating)
    term_flags.set_barrier(barrier, watch, rebate)
    request = term_flags.request
    set_underlying(request, underlying)
    check_paths(request, has_paths=paths is not None, remote=url is not None)
    path_file = None if paths is None else PathFile(paths, read(paths), layout)
    book, reading = None, {"decimal": decimal, "day_first": day_first}
    if options is not None or forwards is not None:
        from app.cli.table_files import OptionsFile, add_forwards

        if forwards is not None:
            add_forwards(request, forwards, read(forwards), column=column, **reading)
            term_flags.name("/model/forwards", forwards)
        if options is not None:
            book = OptionsFile(request, options, underlying=underlying, **reading)
    check_contract(market, request, contract.delivery is not None)
    with (
        progress_bar() as report,
        term_flags.naming(),
        book.naming_rows() if book else nullcontext(),
    ):
        if url is None:
            result = price_here(request, path_file, device, threads, report)
        else:
            with roughstop.Client(url, api_key=api_key) as client:
                if path_file:
                    request["model"]["id"] = path_file.upload(client)
                result = client.price(request, progress=report)
    write(render(result, form, request))
    for note in (*contract_notes(market, request, contract.names_the_exercise), *result.notes):
        tell("note", note)
    tell_warnings(
        result.warnings,
        len(result.prices) * bool(result.totals),
        book.rows if book else None,
        "option",
    )


def price_here(
    request: dict[str, Any],
    path_file: PathFile | None,
    device: str | None,
    threads: int | None,
    report: Report | None,
) -> "PriceResult":
    """Price a request in this process."""
    from roughstop.files.pathset import TimedShape
    from roughstop.planning.parsing import checked_book, read_fields

    device = load_settings(device=device).device
    fields = read_fields(request)
    paths = path_file.read() if path_file else None
    # `price` would check this too, but only after the seconds that importing torch takes.
    checked_book(fields, TimedShape.of(paths) if paths else None)
    with lasting_imports():
        compute = roughstop.price
    return compute(fields, paths=paths, progress=report, device=device, threads=threads)
