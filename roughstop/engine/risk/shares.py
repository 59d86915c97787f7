"""The figures and the P&L of one share, which are exact."""

from collections.abc import Sequence

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.terms import spot_after
from roughstop.engine.risk.series import spot_of
from roughstop.market.calendar import DAY
from roughstop.market.market import Market
from roughstop.planning.terms import market_until
from roughstop.schema.report import FIGURES
from roughstop.schema.request import PriceRequest
from roughstop.schema.risk import Scenario


def share_figures(request: PriceRequest) -> list[float]:
    """Returns the `FIGURES` of a share in the market of this request."""
    spot = spot_of(request)
    (theta,) = _income(market_until(request, DAY), np.array([spot]), np.array([DAY]))
    own = {"value": spot, "delta": 1.0, "sticky_strike_delta": 1.0, "theta_per_day": theta}
    return [own.get(name, 0.0) for name in FIGURES]


def share_pnl(request: PriceRequest, scenarios: Sequence[Scenario]) -> Array:
    """Returns a share's P&L in each scenario."""
    spot = spot_of(request)
    moves, days = np.array([(each.spot, each.days) for each in scenarios]).reshape(-1, 2).T
    income = _income(market_until(request, DAY), spot * (1 + moves), days * DAY)
    return np.asarray(spot * moves + income)


def share_explained(previous: PriceRequest, spot: float, years: float) -> list[float]:
    """Returns the total P&L of a share that is at `spot` these years later, and its `CAUSES`."""
    old, market = spot_of(previous), market_until(previous, years + 1.0)
    (earned,) = _income(market, np.array([old]), np.array([years]))
    moved = spot - spot_after(market, old, years)
    return [earned + moved, earned, moved, 0.0, 0.0]


def _income(market: Market, spots: Array, years: Array) -> Array:
    """Returns what a share's yield pays over these years, at a spot that is held.

    A cash or proportional dividend pays what the spot loses, and so changes no P&L.
    """
    if market.dividend_yield is None or market.future:
        return 0 * spots
    yields = [
        market.dividend_yield.integrals(np.array([0.0, each]))[0] if each else 0.0 for each in years
    ]
    return np.asarray(spots * np.expm1(yields))
