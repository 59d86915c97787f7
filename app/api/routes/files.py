"""Routes that turn an uploaded table into JSON: a chain, a history, a book or forward quotes.

Nothing is stored.
"""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from app.api.access import Owner
from app.api.openapi import errors
from app.api.services import Services, Shared
from app.api.uploads import Reader, file_body, read_upload
from app.helpers.tables import read_file
from roughstop.files.sheets import MAX_BOOK_BYTES, MAX_BYTES
from roughstop.schema.books import ReadBook
from roughstop.schema.forwards import Forwards
from roughstop.schema.history import History
from roughstop.schema.quotes import Chain

router = APIRouter(tags=["files"], responses=errors(401, 403, 413, 415, 422, 503))

_SMALL_BYTES = 2**18
_CHAIN = "expiry,strike,type,bid,ask\n2027-03-19,95,put,1.52,1.58\n2027-03-19,105,call,1.21,1.27\n"
_PRICES = "date,price\n2027-01-04,81.20\n2027-01-05,-3.75\n2027-01-06,64.10\n"
_BOOK = "id,payoff,strike,maturity,quantity\nhedge,put,95,2027-03-19,-10\n"
_FORWARDS = "period,price\nJan-27,110\nQ1-27,98.5\nCal-28,84\n"


class TableOptions(BaseModel):
    """How to read the file. What is left out is worked out, or asked for if it is ambiguous."""

    model_config = ConfigDict(extra="forbid")

    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of a CSV file.")
    day_first: bool | None = Field(None, description="The order of dates such as 03/04/2027.")


class ChainOptions(TableOptions):
    payoff: Literal["put", "call"] | None = Field(
        None, description="The options' payoff, if the file does not give it."
    )
    maturity: str | None = Field(
        None, max_length=60, description="The options' expiry, if the file does not give it."
    )
    volatilities: bool | None = Field(
        None, description="Whether the bids and asks are volatilities."
    )


class PriceOptions(TableOptions):
    column: str | None = Field(
        None, max_length=200, description="The heading or number of the column of prices."
    )


class HistoryOptions(PriceOptions):
    period: Literal["day", "hour"] = Field("day", description="What the prices are averaged to.")
    time_column: str | None = Field(
        None, max_length=200, description="The heading or number of the column of times."
    )
    where: str | None = Field(
        None, max_length=400, description="COLUMN:VALUE, which keeps the rows of one series."
    )


class BookOptions(TableOptions):
    underlying: str | None = Field(
        None, max_length=200, description="Keep only the rows on this underlying."
    )
    valuation_date: str | None = Field(
        None, max_length=60, description="Options that have expired by then are left out."
    )
    timezone: str | None = Field(
        None, max_length=64, description="The IANA time zone in which bare dates close."
    )
    positions: bool = Field(
        False, description="Whether shares stand among the `options`, as /risk takes them."
    )


@router.post(
    "/quotes",
    response_model=Chain,
    openapi_extra=file_body("An option chain as CSV or .xlsx.", _CHAIN),
)
async def read_quotes(
    request: Request, _: Owner, services: Shared, options: Annotated[ChainOptions, Query()]
) -> Response:
    """Read an option chain as it was downloaded."""
    return await _read("quotes", request, services, options)


@router.post(
    "/history",
    response_model=History,
    openapi_extra=file_body("Hourly or daily prices as CSV or .xlsx.", _PRICES),
)
async def read_history(
    request: Request, _: Owner, services: Shared, options: Annotated[HistoryOptions, Query()]
) -> Response:
    """Read a price history as it was downloaded."""
    return await _read("history", request, services, options)


@router.post(
    "/options",
    response_model=ReadBook,
    openapi_extra=file_body("A book of options as CSV or .xlsx.", _BOOK),
)
async def read_options(
    request: Request, _: Owner, services: Shared, options: Annotated[BookOptions, Query()]
) -> Response:
    """Read a book, or a broker's export of positions."""
    return await _read("options", request, services, options)


@router.post(
    "/forwards",
    response_model=Forwards,
    openapi_extra=file_body("Forward quotes as CSV, .xlsx or plain text.", _FORWARDS),
)
async def read_forwards(
    request: Request, _: Owner, services: Shared, options: Annotated[PriceOptions, Query()]
) -> Response:
    """Read forward quotes, with their periods as traders write them."""
    return await _read("forwards", request, services, options)


async def _read(kind: str, request: Request, services: Services, options: TableOptions) -> Response:
    order = {"kind": kind, "options": options.model_dump()}
    limit = MAX_BOOK_BYTES if kind == "options" else MAX_BYTES
    reader = Reader("app.helpers.tables", read_file, _SMALL_BYTES, limit)
    answer = await read_upload(request, services, reader, order)
    return Response(answer["found"], media_type="application/json")
