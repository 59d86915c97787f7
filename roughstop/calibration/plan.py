"""From JSON data to a checked calibration, with a first choice of quotes. It needs no torch."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from pydantic import ValidationError

from roughstop.arrays import Array
from roughstop.calibration.carry import Carry
from roughstop.calibration.parity import Parity, implied_carry, rough_forwards
from roughstop.calibration.premia import Premia
from roughstop.calibration.quotes import Quotes
from roughstop.calibration.smiles import Smiles
from roughstop.calibration.unknowns import Unknowns
from roughstop.errors import FieldError, InvalidRequest
from roughstop.history.plan import HistoryPlan, plan_history
from roughstop.market.calendar import Calendar
from roughstop.planning.dated import market_time_faults
from roughstop.schema.calibration import MODELS_TO_FIT, CalibrationRequest
from roughstop.schema.history import HistoryRequest
from roughstop.schema.jsonio import plain_data
from roughstop.schema.messages import refusal
from roughstop.schema.request import fold_type

MAX_EXPIRIES = 200
LEAST_QUOTES = 5

_FIRST_RATE = 0.03  # under American quotes, whose parity says nothing until it has their premia
_PERCENT_FROM = 3.0
_LEAST_NET_SPOT, _SPOT_LEEWAY = 0.2, 0.02


@dataclass(frozen=True)
class Calibration:
    """`parity` and `smiles` are as yet without any premium."""

    request: CalibrationRequest
    quotes: Quotes
    parity: Parity
    smiles: Smiles
    unknowns: Unknowns

    @property
    def simulated(self) -> bool:
        """Whether any quote has `Premia`, which take paths."""
        return self.quotes.american or any(self.parity.carry.dividends)

    @property
    def seconds(self) -> float:
        """Rough core time."""
        return 1 + len(self.smiles.years) * (0.02 + 0.15 * self.simulated)

    @property
    def result_bytes(self) -> int:
        """An upper estimate of the result's size as JSON."""
        held = len(self.request.model_dump_json(exclude={"quotes"}))
        return 8000 + 2 * held + 600 * len(self.quotes.years) + 450 * len(self.request.quotes)


def plan_calibration(body: object) -> Calibration | HistoryPlan:
    """Of quotes or of a history. Raises `InvalidRequest`, also if too little is left to fit."""
    if isinstance(body, CalibrationRequest):
        return _plan_quotes(body)
    data = plain_data(body)
    if isinstance(body, HistoryRequest) or _is_a_history(data):
        return plan_history(data)
    try:
        request = CalibrationRequest.model_validate(data)
    except ValidationError as error:
        raise refusal(error, CalibrationRequest, MODELS_TO_FIT) from None
    return _plan_quotes(request)


def _is_a_history(data: object) -> bool:
    if not isinstance(data, dict):
        return False
    model = fold_type(data.get("model"))
    power = isinstance(model, dict) and model.get("type") == "rough_electricity"
    if power and "quotes" in data and "history" not in data:
        raise InvalidRequest.at(
            "/model/type",
            f"must be one of {', '.join(MODELS_TO_FIT)} for quotes; rough_electricity is fitted to "
            "a history",
        )
    return power or ("history" in data and "quotes" not in data)


def _plan_quotes(request: CalibrationRequest) -> Calibration:
    if faults := [*market_time_faults(request), *_model_faults(request), *_unit_faults(request)]:
        raise InvalidRequest(faults)
    calendar = Calendar.for_request(request)
    quotes = Quotes.of(request, calendar)
    if len(quotes) < LEAST_QUOTES:
        raise _too_few(len(quotes), LEAST_QUOTES, Counter(quotes.refused.values()))
    if len(quotes.years) > MAX_EXPIRIES:
        raise InvalidRequest.at(
            "/quotes",
            f"have {len(quotes.years):,} maturities; the limit is {MAX_EXPIRIES}. Give all quotes "
            "of an expiry the same one, or narrow min_maturity and max_maturity",
        )
    carry = Carry.given(request, calendar, quotes.years)
    if carry.net_spots.min() < _LEAST_NET_SPOT * carry.spot:
        raise InvalidRequest.at(
            "/model/dividends",
            f"take over {1 - _LEAST_NET_SPOT:.0%} of the spot; give them per share, in its unit",
        )
    if guessed := quotes.american and not carry.held_rate and (quotes.partners >= 0).any():
        carry = carry.with_rates(carry.rates + _FIRST_RATE)
    premia, unknown = Premia.none(quotes, carry), np.full(len(quotes.years), np.nan)
    _check_spot(carry, rough_forwards(quotes, carry, premia, unknown))
    parity = implied_carry(quotes, carry, premia, unknown, rate=not guessed)
    smiles = Smiles.of(request, quotes, parity.carry, premia.early, np.zeros(len(quotes), bool))
    variance = float(np.median(smiles.at_the_money) ** 2) if len(smiles.used) else 1.0
    plan = Calibration(
        request, quotes, parity, smiles, Unknowns.of(request.model, calendar, variance)
    )
    check_count(plan, smiles)
    return plan


def check_count(plan: Calibration, smiles: Smiles) -> None:
    """There must be more quotes than unknowns."""
    unknowns = len(plan.unknowns.free) + plan.unknowns.stepped * len(smiles.expiries)
    if len(smiles.used) < (needed := max(unknowns + 1, LEAST_QUOTES)):
        reasons = Counter([*plan.quotes.refused.values(), *filter(None, smiles.reasons)])
        raise _too_few(len(smiles.used), needed, reasons)


def _too_few(count: int, needed: int, reasons: Counter[str]) -> InvalidRequest:
    why = "".join(f"; {n:,} left out as {reason}" for reason, n in reasons.most_common(3))
    return InvalidRequest.at(
        "/quotes",
        f"too few can be fitted: {count}, where {needed} are needed{why}. Give more, hold some "
        "parameters, or widen min_maturity, max_maturity and min_delta",
    )


def _check_spot(carry: Carry, forwards: Array) -> None:
    """A yield of 100% must be enough to get from the spot to the first forwards."""
    known = np.flatnonzero(np.isfinite(forwards))[:3]
    reached = replace(carry, held_yield=None).with_forwards(forwards).forwards
    if len(known) and np.median(np.abs(np.log(forwards / reached))[known]) > _SPOT_LEEWAY:
        raise InvalidRequest.at(
            "/model/spot",
            f"is {carry.spot:g}, but the quotes' first forward is {forwards[known[0]]:.6g}. "
            "Give the spot at the time of the quotes and in their unit, and any large dividend",
        )


def _model_faults(request: CalibrationRequest) -> Iterator[FieldError]:
    model = request.model
    if model.xi is None and model.curve_shape == "linear":
        yield FieldError("/model/curve_shape", "is that of a given xi; a fitted one has steps")
    for name in ("v0", "theta"):
        if model.xi is not None and getattr(model, name, None) is not None:
            yield FieldError(f"/model/{name}", "would be ignored: give v0 and theta, or xi")


def _unit_faults(request: CalibrationRequest) -> Iterator[FieldError]:
    quoted = [each.ask_volatility for each in request.quotes if each.ask_volatility]
    if quoted and (usual := median(quoted)) > _PERCENT_FROM:
        yield FieldError(
            "/quotes",
            f"their median volatility is {usual:g}; it is a decimal, not a percentage, so "
            f"{usual / 100:g} was probably meant",
        )
