"""From an option chain or a price history to a calibrated model."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from app.api.access import Owner
from app.api.openapi import errors, json_body
from app.api.services import Services, Shared
from app.api.submitting import ACCEPTING, Order, Submit, never_cached
from app.api.uploads import Reader, file_body, read_upload
from app.helpers.market_files import read_file
from roughstop.calibration.plan import plan_calibration
from roughstop.jsonio import decode_json
from roughstop.schema.calibration import CalibrationRequest
from roughstop.schema.history import History, HistoryRequest
from roughstop.schema.job import Job
from roughstop.schema.quotes import Chain
from roughstop.tables.sheets import MAX_BYTES

router = APIRouter(tags=["calibration"], responses=errors(401, 403, 422, 503))

_FILES = Reader("app.helpers.market_files", read_file, 2**18, MAX_BYTES)
_FILE = "expiry,strike,type,bid,ask\n2027-03-19,95,put,1.52,1.58\n2027-03-19,105,call,1.21,1.27\n"
_PRICES = "date,price\n2027-01-04,81.20\n2027-01-05,-3.75\n2027-01-06,64.10\n"
_SMILES = {0.1: (0.262, 0.222, 0.185, 0.160), 0.5: (0.225, 0.204, 0.185, 0.168)}
_EXAMPLE = {
    "model": {"type": "rough_bergomi", "spot": 100, "dividend_yield": 0.0},
    "exercise": "european",
    "rate": 0.03,
    "quotes": [
        {"strike": K, "maturity": T, "bid_volatility": vol, "ask_volatility": round(vol + 0.004, 3)}
        for T, smile in _SMILES.items()
        for K, vol in zip((90, 95, 100, 105), smile, strict=True)
    ],
}


class FileOptions(BaseModel):
    """How to read the file. What is left out is worked out, or asked for if it is ambiguous."""

    model_config = ConfigDict(extra="forbid")

    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of a CSV file.")
    day_first: bool | None = Field(None, description="The order of dates such as 03/04/2027.")


class HistoryOptions(FileOptions):
    period: Literal["day", "hour"] = Field("day", description="What the prices are averaged to.")
    column: str | None = Field(None, max_length=200, description="The prices' heading or number.")


class ChainOptions(FileOptions):
    payoff: Literal["put", "call"] | None = Field(None, description="If the file does not say.")
    maturity: str | None = Field(None, max_length=60, description="If the file does not say.")
    volatilities: bool | None = Field(None, description="Its bids and asks are volatilities.")


@router.post(
    "/quotes",
    response_model=Chain,
    responses=errors(413, 415),
    openapi_extra=file_body("An option chain as CSV or .xlsx.", _FILE),
)
async def read_quotes(
    request: Request, _: Owner, services: Shared, options: Annotated[ChainOptions, Query()]
) -> Response:
    """Read an option chain as it was downloaded. Nothing is stored."""
    return await _read("quotes", request, services, options)


@router.post(
    "/history",
    response_model=History,
    responses=errors(413, 415),
    openapi_extra=file_body("Hourly or daily prices as CSV or .xlsx.", _PRICES),
)
async def read_history(
    request: Request, _: Owner, services: Shared, options: Annotated[HistoryOptions, Query()]
) -> Response:
    """Read a price history as it was downloaded. Nothing is stored."""
    return await _read("history", request, services, options)


async def _read(kind: str, request: Request, services: Services, options: FileOptions) -> Response:
    order = {"kind": kind, "options": options.model_dump()}
    answer = await read_upload(request, services, _FILES, order)
    return Response(answer["found"], media_type="application/json")


@router.post(
    "/calibrate",
    **ACCEPTING,
    dependencies=[Depends(never_cached)],
    openapi_extra=json_body({"volatilities": _EXAMPLE}, CalibrationRequest, HistoryRequest),
)
async def submit_calibration(submit: Submit) -> Job:
    """Check a model with its quotes or its history, and queue them for fitting."""
    return await submit("calibration", _checked)


def _checked(body: bytes) -> Order:
    plan = plan_calibration(decode_json(body))
    return Order(plan.request.to_json(), plan.result_bytes, plan.seconds)
