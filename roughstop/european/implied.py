"""Black's implied volatility of a European on a share."""

import math

from scipy.optimize import brentq

from roughstop.contracts.base import GridContract
from roughstop.contracts.option import Option
from roughstop.models.base import Model
from roughstop.models.equity.share import EquityModel
from roughstop.simulation.estimates import European

_LEAST_TIME_VALUE = 1e-10
_ROOT_2 = math.sqrt(2)


def implied_volatility(model: Model, claim: GridContract, european: European) -> float | None:
    """Returns the Black volatility of a share's put or call; None if it is lost in the noise."""
    if not isinstance(model, EquityModel) or not isinstance(claim, Option):
        return None
    discount, forward = float(claim.discount[-1]), model.forward()
    time_value = european.value - discount * max(claim.sign * (forward - claim.scaled_strike), 0.0)
    if time_value <= max(3 * european.error, _LEAST_TIME_VALUE * max(claim.scaled_strike, 1.0)):
        return None
    deviation = black_deviation(european.value / discount, claim.sign, forward, claim.scaled_strike)
    return deviation and deviation / math.sqrt(model.grid.maturity)


def black_deviation(value: float, sign: int, forward: float, strike: float) -> float | None:
    """Returns the σ√T at which Black's undiscounted formula gives `value`, if there is one.

    It solves each row alone. Calibration inverts whole arrays, whose steps would make a row
    depend on its neighbours.
    """

    if forward <= 0 or not max(sign * (forward - strike), 0.0) < value:
        return None
    moneyness = math.log(forward / strike)

    def excess(deviation: float) -> float:
        d = -sign * (moneyness / deviation + deviation / 2) / _ROOT_2
        shifted = d + sign * deviation / _ROOT_2
        return sign * (forward * math.erfc(d) - strike * math.erfc(shifted)) / 2 - value

    if not excess(1e-300) < 0 < excess(20.0):
        return None
    return float(brentq(excess, 1e-300, 20.0, xtol=1e-14))
