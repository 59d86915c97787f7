"""Checks of a request's fields against each other."""

from collections.abc import Iterator

import numpy as np

from roughstop.errors import FieldError
from roughstop.market.calendar import Calendar
from roughstop.market.market import Market
from roughstop.planning.sizing import policy_kind, settings_in_use
from roughstop.planning.swing import swing_faults
from roughstop.schema.fields import MAX_YEARS
from roughstop.schema.models import EquityParameters
from roughstop.schema.path_options import is_floating
from roughstop.schema.payoffs import PAYOFFS
from roughstop.schema.power import RoughElectricity
from roughstop.schema.request import PriceRequest
from roughstop.schema.times import SAME_TIME

_MAX_GROWTH = 20.0  # of |rate|·maturity, so that discount factors stay well inside float32
FLOATING = "would be ignored, since the fixings make a floating strike; drop one of the two"


def strike_faults(request: PriceRequest, pointer: str, strike: float) -> Iterator[FieldError]:
    """Refuses a strike, a barrier or a fixing of 0 or less, if the model's spot is positive."""
    if (model := request.model).positive and strike <= 0:
        yield FieldError(pointer, f"must be above 0, as this model's spot is{model.if_negative}")


def payoff_faults(request: PriceRequest) -> Iterator[FieldError]:
    """Yields where the strikes, the polynomial or the Greeks do not go with the payoff."""
    payoff, kind = request.payoff, PAYOFFS[request.payoff]
    if request.greeks and not kind.continuous:
        yield FieldError("/greeks", f"cannot be taken of the {payoff} payoff, since it jumps")
    if request.storage:
        if request.strikes is not None:
            yield FieldError("/strikes", "would be ignored: a storage buys and sells at the spot")
    elif is_floating(request):
        if request.strikes is not None:
            yield FieldError("/strikes", FLOATING)
    elif kind.struck:
        if request.strikes is None:
            yield FieldError("/strikes", f"is required for a {payoff}")
        for index, strike in enumerate(request.strikes or []):
            yield from strike_faults(request, f"/strikes/{index}", strike)
    elif request.strikes is not None:
        yield FieldError("/strikes", f"would be ignored: the {payoff} payoff has no strike")
    polynomial = request.polynomial
    if payoff != "polynomial" and polynomial is not None:
        yield FieldError("/polynomial", "would be ignored: set payoff to 'polynomial'")
    elif payoff == "polynomial" and not (polynomial and polynomial.terminal + polynomial.running):
        yield FieldError("/polynomial", "needs 'terminal' or 'running' coefficients")
    elif polynomial and isinstance(model := request.model, RoughElectricity) and model.spikes:
        for name, terms in polynomial:
            degree = max(np.flatnonzero(terms), default=0)
            if model.spikes.intensity and degree * model.spikes.mean >= 1:
                yield FieldError(
                    f"/polynomial/{name}",
                    "has no finite mean under these spikes: its degree must be below 1/spikes.mean",
                )


def policy_faults(request: PriceRequest) -> Iterator[FieldError]:
    """Yields where the contract, the settings or N do not go with the policy."""
    yield from swing_faults(request)
    kind, used = policy_kind(request), settings_in_use(request)
    for name in request.settings.model_dump(exclude_none=True):
        if name not in used:
            yield FieldError(
                f"/settings/{name}",
                f"would be ignored by the {request.policy} policy on the {request.model.type} "
                f"model, which reads {', '.join(sorted(used)) or 'no settings'}",
            )
    if request.N is not None and not kind.min_level <= request.N <= kind.max_level:
        yield FieldError(
            "/N",
            f"must be a whole number in [{kind.min_level}, {kind.max_level}] "
            f"for the {request.policy} policy",
        )


def surface_faults(request: PriceRequest) -> Iterator[FieldError]:
    """Yields what is wrong with a surface as a whole. Arbitrage in it gets a warning instead."""
    if request.surface and not isinstance(request.model, EquityParameters):
        yield FieldError(
            "/surface", "would be ignored: only a model of a share or a future has one"
        )
        return
    calendar, before = Calendar.for_request(request), None
    for index, smile in enumerate(request.surface or []):
        pointer = f"/surface/{index}/time"
        try:
            years = calendar.years(smile.time)
        except ValueError as error:
            yield FieldError(pointer, str(error))
            return
        if years > MAX_YEARS or (smile.time == 0):
            yield FieldError(pointer, f"must be above 0, and within {MAX_YEARS:g} years")
        elif before and years <= before[0] + SAME_TIME:
            yield FieldError(pointer, f"must be later than the one before, which is {before[1]}")
        before = years, smile.time


def growth_faults(market: Market, maturity: float) -> Iterator[FieldError]:
    """Refuses rates at which discount factors would leave the range of float32."""
    curves = filter(None, (market.rate, market.dividend_yield))
    if sum(each.absolute_integral(maturity) for each in curves) > _MAX_GROWTH:
        yield FieldError(
            "/maturity", f"(|rate| + |dividend_yield|) × maturity must be at most {_MAX_GROWTH:g}"
        )
