"""`roughstop nominate`: today's volume of a swing or a storage, from recent prices."""

from typing import Annotated, Any, Literal

from app.cli.assumptions import check_contract
from app.cli.common_flags import (
    Accuracy,
    DayFirst,
    DecimalMark,
    Device,
    Forwards,
    ForwardsColumn,
    RequestFile,
    Threads,
)
from app.cli.contract_flags import ContractFlags
from app.cli.files import check_one_input, read, tell_warnings, write
from app.cli.flags import option, with_groups
from app.cli.price import price_here
from app.cli.price_request import read_request
from app.cli.progress import progress_bar
from app.cli.volume_flags import VolumeFlags
from roughstop import InvalidRequest


@with_groups
def nominate(
    file: RequestFile,
    *,
    prices: Annotated[
        str, option("--prices", "FILE", "Recent prices as CSV or .xlsx, up to today's.")
    ],
    price_column: Annotated[
        str | None, option("--price-column", "NAME|N", "Their column, if there are several.")
    ] = None,
    time_column: Annotated[
        str | None, option("--time-column", "NAME|N", "The column of their times, likewise.")
    ] = None,
    where: Annotated[
        str | None, option("--where", "COLUMN:VALUE", "Read only these rows, as Country:France.")
    ] = None,
    period: Annotated[
        Literal["day", "hour"] | None,
        option("--period", "day|hour", "What one price covers; by default as the contract needs."),
    ] = None,
    valuation_date: Annotated[
        str | None,
        option("--valuation-date", "DATE", "Nominate at this price's time, and not the latest's."),
    ] = None,
    forwards: Forwards = None,
    column: ForwardsColumn = None,
    timezone: Annotated[
        str | None, option("--timezone", "ZONE", "The clock of the contract and of the prices.")
    ] = None,
    contract: ContractFlags,
    volumes: VolumeFlags,
    form: Annotated[
        Literal["table", "json"],
        option("--format", "table|json", "Only the table rounds.", case_sensitive=False),
    ] = "table",
    accuracy: Accuracy = None,
    day_first: DayFirst = None,
    decimal: DecimalMark = None,
    device: Device = None,
    threads: Threads = None,
) -> None:
    """Say what volume of a swing or a storage to nominate now.

    Give the whole contract as for `price`, and the volume so far: a swing's --taken, or a storage's
    --inventory. The rest of the contract is valued in this process, at the time of the latest of
    --prices, which becomes the spot.
    """
    from app.cli import nomination_request as asking
    from app.cli.nomination import Nomination
    from app.cli.table_files import add_forwards

    check_one_input(file, prices, contract.file_of_terms, forwards)
    if column is not None and forwards is None:
        detail = "describes the file of --forwards, and there is none; did you mean --price-column?"
        raise InvalidRequest.at("--column", detail)
    given = {"accuracy": accuracy, "timezone": timezone, "greeks": False}
    market = read_request(file, contract.file_of_terms, given)
    reading: dict[str, Any] = {"decimal": decimal, "day_first": day_first}
    terms = asking.dated_contract(market, contract, volumes)
    with terms.naming():
        layout = {"column": price_column, "time_column": time_column, "where": where}
        recent = asking.read_prices(terms.request, prices, period, valuation_date, layout | reading)
        asking.move_market(terms.request, recent, market.get("valuation_date"), bool(forwards))
        asking.require_volume_so_far(terms.request, volumes)
        volumes.add_timed(terms)
        if forwards is not None:
            add_forwards(terms.request, forwards, read(forwards), column=column, **reading)
            terms.name("/model/forwards", forwards)
        check_contract(market, terms.request, delivery=False)
        last_day = asking.of_the_last_date(terms.request)
        with progress_bar() as report:
            result = price_here(last_day or terms.request, None, device, threads, report)
    nomination = Nomination.of(terms.request, result, last=last_day is not None)
    write(nomination.model_dump_json(indent=2) + "\n" if form == "json" else nomination.text())
    tell_warnings(nomination.warnings, 0, None, "option")
