"""A guess and a carry as the `market` of a request to price."""

from typing import Any

from roughstop.arrays import Array
from roughstop.calibration.carry import Carry
from roughstop.calibration.plan import Calibration
from roughstop.calibration.unknowns import Guess


def market_json(plan: Calibration, guess: Guess, carry: Carry) -> dict[str, Any]:
    """What the request gave is repeated as it stands. Fitted curves take the quotes' own times."""
    request, maturities = plan.request, plan.quotes.maturities
    given = request.model_dump(mode="json", exclude_none=True, exclude={"quotes"})

    def curve(zeros: Array) -> float | list[dict[str, Any]]:
        if not (zeros - zeros[0]).any():
            return float(zeros[0])
        return [{"time": t, "value": v} for t, v in zip(maturities, zeros.tolist(), strict=True)]

    model: dict[str, Any] = {"type": request.model.type, "spot": carry.spot}
    model |= sorted(guess.shape.items())
    if plan.unknowns.stepped:
        named = dict(zip(carry.years.tolist(), maturities, strict=True))
        points = zip(guess.xi.times, guess.xi.values, strict=True)
        model["xi"] = [{"time": named.get(time, 0.0), "value": value} for time, value in points]
        model["curve_shape"] = "steps"
    model |= {"dividend_yield": curve(carry.yields)} | given["model"]
    if not model["dividends"]:
        del model["dividends"]
    rate = given.get("rate", curve(carry.rates))
    names = {name: given[name] for name in ("underlying", "timezone") if name in given}
    return names | {"valuation_date": request.valuation_date, "rate": rate, "model": model}
