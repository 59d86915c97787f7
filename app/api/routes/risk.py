"""The route that queues a risk report."""

import tempfile
from functools import partial
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.helping import HelperLost, ask_helper
from app.api.openapi import errors, json_body
from app.api.problems import ApiError
from app.api.services import Services
from app.api.submitting import ACCEPTING, LARGE_BYTES, Checked, Submit
from app.helpers.risk import order_of
from roughstop.errors import StoreError
from roughstop.schema.job import Problem
from roughstop.schema.risk import MAX_RISK_BYTES, RiskRequest
from worker.orders import Order
from worker.problems import problem

router = APIRouter(tags=["risk"], responses=errors(401, 403, 422, 503))


def _market(day: str, spot: float, sigma: float) -> dict[str, object]:
    model = {"type": "black_scholes", "spot": spot, "sigma": sigma}
    return {"ZZQ": {"valuation_date": day, "rate": 0.04, "model": model}}


_PUT = {"payoff": "put", "strike": 95, "maturity": "2027-03-19"}
EXAMPLE = {
    "markets": _market("2027-01-04", 100, 0.3),
    "exercise": "american",
    "positions": [
        {"id": "a", "underlying": "ZZQ", **_PUT, "quantity": -2, "multiplier": 100},
        {"id": "b", "underlying": "ZZQ", "payoff": "share", "quantity": 60},
    ],
    "scenarios": [{"name": "crash", "spot": -0.15, "volatility": 0.10, "rate": 0, "days": 0}],
    "previous": _market("2026-12-31", 98, 0.31),
}


@router.post("/risk", **ACCEPTING, openapi_extra=json_body({"hedged put": EXAMPLE}, RiskRequest))
async def submit_risk(submit: Submit) -> Response:
    """Check positions with their markets and scenarios, and queue them for a risk report."""
    return await submit("risk", partial(_checked, submit.request, submit.services), MAX_RISK_BYTES)


async def _checked(request: Request, services: Services, body: bytes) -> Checked:
    """A large request takes seconds to check, so a helper process does that."""
    if len(body) <= LARGE_BYTES:
        return Checked(await run_in_threadpool(order_of, body))
    try:
        with tempfile.NamedTemporaryFile(prefix="roughstop-risk-") as file:
            path, turn = Path(file.name), services.check_turn
            await run_in_threadpool(path.write_bytes, body)
            answer = await ask_helper(
                "app.helpers.risk", {"file": file.name}, turn, request, services
            )
            if "error" in answer:
                raise ApiError(Problem(**answer["error"]))
            filled = await run_in_threadpool(path.read_bytes)
    except OSError as error:
        raise StoreError(f"cannot hold the request: {error.strerror}") from error
    except HelperLost as cause:
        detail = f"the request was not checked: {cause}"
        raise ApiError(problem(503, "upload_failed", detail)) from None
    return Checked(Order(request=filled, **answer["order"]))
