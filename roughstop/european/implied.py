"""Black's implied volatility of a European on a share."""

import math
from collections.abc import Sequence

from roughstop.contracts.base import GridContract
from roughstop.contracts.option import Option
from roughstop.models.base import Model
from roughstop.models.equity.share import EquityModel
from roughstop.simulation.estimates import European

_LEAST_TIME_VALUE = 1e-10
_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_LAST_STEP = 1e-6  # relative; the error that is left is about its cube
_MOST_STEPS = 100  # three or four are usual


def implied_volatilities(
    model: Model, claims: Sequence[GridContract], europeans: Sequence[European]
) -> list[float | None]:
    """Returns the Black volatility of each row of one part, if those are a share's puts or calls.

    It is None where it is lost in the noise.
    """
    found: list[float | None] = [None] * len(claims)
    if not isinstance(model, EquityModel):
        return found
    forward, root = float(model.forward()), math.sqrt(model.grid.maturity)
    for row, (claim, european) in enumerate(zip(claims, europeans, strict=True)):
        if not isinstance(claim, Option):
            continue
        discount, strike = claim.discount.item(-1), claim.scaled_strike
        time_value = european.value - discount * max(claim.sign * (forward - strike), 0.0)
        if time_value > max(3 * european.error, _LEAST_TIME_VALUE * max(strike, 1.0)):
            deviation = black_deviation(european.value / discount, claim.sign, forward, strike)
            found[row] = deviation and deviation / root
    return found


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
