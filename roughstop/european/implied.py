"""Black's implied volatility of a European on a share."""

import math

from roughstop.contracts.base import GridContract
from roughstop.contracts.option import Option
from roughstop.models.base import Model
from roughstop.models.equity.share import EquityModel
from roughstop.simulation.estimates import European

_LEAST_TIME_VALUE = 1e-10
_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_LAST_STEP = 1e-6  # relative; the error that is left is about its cube
_MOST_STEPS = 100  # three or four are usual


def implied_volatility(model: Model, claim: GridContract, european: European) -> float | None:
    """Returns the Black volatility of a share's put or call; None if it is lost in the noise."""
    if not isinstance(model, EquityModel) or not isinstance(claim, Option):
        return None
    discount, forward = float(claim.discount[-1]), model.forward()
    strike = claim.scaled_strike
    time_value = european.value - discount * max(claim.sign * (forward - strike), 0.0)
    if time_value <= max(3 * european.error, _LEAST_TIME_VALUE * max(strike, 1.0)):
        return None
    deviation = black_deviation(european.value / discount, claim.sign, forward, strike)
    return deviation and deviation / math.sqrt(model.grid.maturity)


def black_deviation(value: float, sign: int, forward: float, strike: float) -> float | None:
    """Returns the σ√T at which Black's undiscounted formula gives `value`, if there is one.

    It solves each row alone. Calibration inverts whole arrays, whose steps would make a row
    depend on its neighbours.

    With x = |ln(F/K)|, s = σ√T and a ≤ b for F and K, the time value is that of the option out of
    the money, V(s) = a·N(s/2 − x/s) − b·N(−s/2 − x/s). Halley's steps on ln V, which is concave,
    start below the root, since V/√(ab) is under both s/√(2π) and exp(−x²/2s²).
    """
    low, high = min(forward, strike), max(forward, strike)
    wanted = value - max(sign * (forward - strike), 0.0)
    if not 0 < wanted < low:
        return None
    x, size = math.log(high / low), wanted / math.sqrt(low * high)
    s = max(_ROOT_2_PI * size, x / math.sqrt(-2 * math.log(size)) if size < 1 else 0.0)
    for _ in range(_MOST_STEPS):
        d = x / s - s / 2
        found = (low * math.erfc(d / _ROOT_2) - high * math.erfc((d + s) / _ROOT_2)) / 2
        if found <= 0:  # lost in rounding
            return None
        slope = low * math.exp(-d * d / 2) / (_ROOT_2_PI * found)
        step = math.log(wanted / found) / slope
        step /= max(1 + step * (x * x / s**3 - s / 4 - slope) / 2, 0.5)
        s += step
        if abs(step) < _LAST_STEP * s:
            break
    return s
