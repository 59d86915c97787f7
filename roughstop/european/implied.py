"""Black's implied volatility of a European on a share."""

import math

import numpy as np
from scipy.optimize import brentq

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.models.base import Model
from roughstop.models.equity.share import EquityModel
from roughstop.models.laws import Lognormals
from roughstop.simulation.estimates import European

_LEAST_TIME_VALUE = 1e-10


def implied_volatility(model: Model, claim: Claim, european: European) -> float | None:
    """None where it means nothing, or is lost in noise or rounding."""
    if not isinstance(model, EquityModel) or not isinstance(claim, Option):
        return None
    discount, forward = float(claim.discount[-1]), model.forward()
    time_value = european.value - discount * max(claim.sign * (forward - claim.level), 0.0)
    if time_value <= max(3 * european.stderr, _LEAST_TIME_VALUE * max(claim.level, 1.0)):
        return None
    deviation = black_deviation(european.value / discount, claim.sign, forward, claim.level)
    return deviation and deviation / math.sqrt(model.grid.maturity)


def black_deviation(value: float, sign: int, forward: float, level: float) -> float | None:
    """The σ√T at which Black's undiscounted formula gives `value`, if there is one."""

    def excess(deviation: float) -> float:
        return Lognormals(np.array([forward]), deviation**2).option(sign, level)[0] - value

    if forward <= 0 or not excess(0.0) < 0 < excess(20.0):
        return None
    return float(brentq(excess, 0.0, 20.0, xtol=1e-14))
