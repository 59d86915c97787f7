"""The route that queues a calibration to option quotes or to a price history."""

import json

from fastapi import APIRouter, Response

from app.api.openapi import errors, json_body
from app.api.submitting import ACCEPTING, Checked, Submit, in_a_thread
from app.titles import title_of
from roughstop.calibration.plan import plan_calibration
from roughstop.schema.calibration import CalibrationRequest
from roughstop.schema.history import HistoryRequest
from roughstop.schema.jsonio import decode_json
from worker.orders import Order

router = APIRouter(tags=["calibration"], responses=errors(401, 403, 422, 503))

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


@router.post(
    "/calibrate",
    **ACCEPTING,
    openapi_extra=json_body({"volatilities": _EXAMPLE}, CalibrationRequest, HistoryRequest),
)
async def submit_calibration(submit: Submit) -> Response:
    """Check a model with its quotes or its history, and queue them for fitting."""
    return await submit("calibration", in_a_thread(_checked))


def _checked(body: bytes) -> Checked:
    plan = plan_calibration(decode_json(body))
    filled = plan.request.to_json()
    text = json.dumps(filled).encode()
    title = title_of(filled, text)
    return Checked(Order("calibration", title, text, plan.result_bytes, plan.seconds))
