"""The market and the contract of a request, in years."""

import math

import numpy as np

from roughstop.contracts.terms import IDENTITY, Contract, Exercise, Payoff, Polynomials, Vanilla
from roughstop.contracts.volumes import Limits
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve, forward_rates
from roughstop.market.market import Market, Points, cash_before, read_curve
from roughstop.schema.models import EquityParameters
from roughstop.schema.remembering import remembered
from roughstop.schema.request import PriceRequest
from roughstop.schema.swing import Swing
from roughstop.schema.times import SAME_TIME
from roughstop.storage import PathShape


def market_of(request: PriceRequest) -> Market:
    calendar = Calendar.for_request(request)
    rate = _forward_rates(request.rate, calendar)
    if not isinstance(model := request.model, EquityParameters):
        return Market(rate, calendar=calendar)
    dividends = cash_before(calendar.years(request.expiry), model.dividends, calendar)
    dividend_yield = _forward_rates(model.dividend_yield, calendar)
    return Market(rate, dividend_yield, dividends, calendar)


@remembered
def _forward_rates(zero_rates: float | Points, calendar: Calendar) -> Curve:
    return forward_rates(read_curve(zero_rates, calendar))


def contract_of(request: PriceRequest, calendar: Calendar, shape: PathShape | None) -> Contract:
    return Contract(_payoffs(request), _exercise(request, calendar, shape))


def limits_of(swing: Swing, exercises: int) -> Limits:
    (least, most), (low, high) = swing.per_date, swing.total or (0.0, math.inf)
    return Limits((least, most), (low, high), swing.min_gap, exercises)


def _payoffs(request: PriceRequest) -> tuple[Payoff, ...]:
    if request.strikes:
        sign = 1 if request.payoff == "call" else -1
        return tuple(Vanilla(sign, strike) for strike in request.strikes)
    if given := request.polynomial:
        return (Polynomials(tuple(given.terminal), tuple(given.running)),)
    return (IDENTITY,)


def _exercise(request: PriceRequest, calendar: Calendar, shape: PathShape | None) -> Exercise:
    maturity, style = calendar.years(request.expiry), request.exercise
    if style is None:
        dates = request.exercise_dates or (shape.steps if shape else request.model.default_dates)
        return Exercise(tuple(np.linspace(0, maturity, dates + 1)[1:].tolist()), True, even=True)
    if isinstance(style, str):
        return Exercise((maturity,), style == "american", style == "american")
    listed, times = sorted(map(calendar.years, style)), [0.0]
    for time in listed:
        if times[-1] + SAME_TIME < time < maturity - SAME_TIME:
            times.append(time)
    return Exercise((*times[1:], maturity), any(abs(time) <= SAME_TIME for time in listed))
