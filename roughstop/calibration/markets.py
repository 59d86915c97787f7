"""A fitted model and its rates as JSON: the `market`, to which a contract is added to price it."""

from typing import Any

from roughstop.arrays import Array
from roughstop.calibration.carry import Carry
from roughstop.calibration.plan import ChainPlan
from roughstop.calibration.unknowns import Candidate


def market_json(plan: ChainPlan, candidate: Candidate, carry: Carry) -> dict[str, Any]:
    """Returns the market, which repeats unchanged whatever the request gave.

    A fitted curve has its points at the expiries, written as the quotes write them.
    """
    request, maturities = plan.request, plan.quotes.maturities
    given = request.model_dump(mode="json", exclude_none=True, exclude={"quotes"})

    def curve(zeros: Array) -> float | list[dict[str, Any]]:
        if not (zeros - zeros[0]).any():
            return float(zeros[0])
        return [{"time": t, "value": v} for t, v in zip(maturities, zeros.tolist(), strict=True)]

    model: dict[str, Any] = {"type": request.model.type, "spot": carry.spot}
    model |= sorted(candidate.parameters.items())
    if request.model.fits_xi:
        written = dict(zip(carry.years.tolist(), maturities, strict=True))
        points = zip(candidate.xi.times, candidate.xi.values, strict=True)
        model["xi"] = [{"time": written.get(time, 0.0), "value": value} for time, value in points]
        model["curve_shape"] = "steps"
    model |= ({} if carry.future else {"dividend_yield": curve(carry.yields)}) | given["model"]
    if not model["dividends"]:
        del model["dividends"]
    rate = given.get("rate", curve(carry.rates))
    names = {name: given[name] for name in ("underlying", "timezone") if name in given}
    return names | {"valuation_date": request.valuation_date, "rate": rate, "model": model}
