"""Checks a request to calibrate, and makes a first choice of its quotes. It needs no torch."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from pydantic import ValidationError

from roughstop.arrays import Array
from roughstop.calibration.carry import Carry
from roughstop.calibration.parity import Parity, implied_carry, median_forwards
from roughstop.calibration.premia import Premia
from roughstop.calibration.quotes import LEAST_NET_SPOT, MOST_EXPIRIES, Quotes
from roughstop.calibration.smiles import Smiles
from roughstop.errors import FieldError, InvalidRequest
from roughstop.history.plan import HistoryPlan, is_a_history, plan_history
from roughstop.market.calendar import Calendar
from roughstop.planning.dated import market_time_faults
from roughstop.schema.calibration import MODELS_TO_FIT, CalibrationRequest
from roughstop.schema.messages import refusal
from roughstop.schema.plain import plain_data

_LEAST_QUOTES = 5
_FIRST_RATE = 0.03  # for American quotes, whose parity gives no rate until their premia are known
_PERCENT_FROM = 3.0  # a median volatility above this was typed as a percentage
_SPOT_LEEWAY = 0.02  # in the logarithm of the forward


@dataclass(frozen=True)
class ChainPlan:
    """A checked request to fit quotes. Its `parity` and `smiles` take every premium to be 0."""

    request: CalibrationRequest
    quotes: Quotes
    parity: Parity
    smiles: Smiles

    @property
    def needs_premia(self) -> bool:
        """Whether early exercise or cash dividends call for `Premia`, which are simulated."""
        return self.quotes.american or any(self.parity.carry.dividends)

    @property
    def seconds(self) -> float:
        """An estimate of the fit's time on one core."""
        return 1 + len(self.smiles.years) * (0.02 + 0.15 * self.needs_premia)

    @property
    def result_bytes(self) -> int:
        """An upper estimate of the result's size as JSON."""
        held = len(self.request.model_dump_json(exclude={"quotes"}))
        return 8000 + 2 * held + 2400 * len(self.quotes.years) + 550 * len(self.request.quotes)

    def check_enough(self, smiles: Smiles) -> None:
        """Raises `InvalidRequest` unless `smiles` uses more quotes than there are unknowns."""
        model = self.request.model
        unknowns = len(model.free) + model.fits_xi * int(smiles.chosen.sum())
        if len(smiles.fitted) < (needed := max(unknowns + 1, _LEAST_QUOTES)):
            raise _too_few(len(smiles.fitted), needed, self.quotes.left_out(smiles.reasons))


def plan_calibration(body: object) -> ChainPlan | HistoryPlan:
    """Checks a request to /calibrate, as JSON data or parsed. A history goes to its own package.

    Raises:
        InvalidRequest: if the request is wrong, or too little of its data can be fitted.
    """
    data = plain_data(body)
    if is_a_history(data):
        return plan_history(data)
    try:
        request = CalibrationRequest.model_validate(data)
    except ValidationError as error:
        raise refusal(error, CalibrationRequest, MODELS_TO_FIT) from None
    return _plan_chain(request)


def _plan_chain(request: CalibrationRequest) -> ChainPlan:
    if faults := [*market_time_faults(request), *request.model.faults(), *_unit_faults(request)]:
        raise InvalidRequest(faults)
    calendar = Calendar.for_request(request)
    quotes = Quotes.of(request, calendar)
    if (count := int(quotes.chosen[quotes.expiries].sum())) < _LEAST_QUOTES:
        raise _too_few(count, _LEAST_QUOTES, quotes.left_out([""] * len(quotes)))
    if len(quotes.years) > MOST_EXPIRIES:
        raise InvalidRequest.at(
            "/quotes",
            f"have {len(quotes.years):,} maturities; the limit is {MOST_EXPIRIES}. Give all "
            "quotes of an expiry the same one, or narrow min_maturity and max_maturity",
        )
    carry = Carry.given(request, calendar, quotes.years)
    if carry.net_spots.min() < LEAST_NET_SPOT * carry.spot:
        raise InvalidRequest.at(
            "/model/dividends",
            f"take over {1 - LEAST_NET_SPOT:.0%} of the spot; give them per share, in its unit",
        )
    if guessed := quotes.american and not carry.held_rate and (quotes.partners >= 0).any():
        carry = carry.with_rates(carry.rates + _FIRST_RATE)
    premia = Premia.none(quotes, carry)
    _check_spot(carry, np.where(quotes.chosen, median_forwards(quotes, carry, premia), np.nan))
    parity = implied_carry(quotes, carry, premia, keep_rates=bool(guessed))
    smiles = Smiles.of(request, quotes, parity.carry, premia.early)
    plan = ChainPlan(request, quotes, parity, smiles)
    plan.check_enough(smiles)
    return plan


def _too_few(count: int, needed: int, reasons: dict[int, str]) -> InvalidRequest:
    commonest = Counter(reasons.values()).most_common(3)
    why = "".join(f"; {n:,} left out as {reason}" for reason, n in commonest)
    return InvalidRequest.at(
        "/quotes",
        f"too few can be fitted: {count}, where {needed} are needed{why}. Give more, hold some "
        "parameters, or widen min_maturity, max_maturity and min_delta",
    )


def _check_spot(carry: Carry, forwards: Array) -> None:
    """Refuses a spot from which no yield within ±100% reaches the first three forwards."""
    first = np.flatnonzero(np.isfinite(forwards))[:3]
    reached = replace(carry, held_yield=None, future=False).with_forwards(forwards).forwards
    if len(first) and np.median(np.abs(np.log(forwards / reached))[first]) > _SPOT_LEEWAY:
        raise InvalidRequest.at(
            "/model/spot",
            f"is {carry.spot:g}, but the quotes' first forward is {forwards[first[0]]:.6g}. "
            "Give the spot at the time of the quotes and in their unit, and any large dividend",
        )


def _unit_faults(request: CalibrationRequest) -> Iterator[FieldError]:
    quoted = [each.ask_volatility for each in request.quotes if each.ask_volatility]
    if quoted and (usual := median(quoted)) > _PERCENT_FROM:
        yield FieldError(
            "/quotes",
            f"their median volatility is {usual:g}; it is a decimal, not a percentage, so "
            f"{usual / 100:g} was probably meant",
        )
