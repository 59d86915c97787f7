"""Round estimates for display. The web page follows the same rules (digits.js)."""

import math

from roughstop.schema.result import Estimate

_EXACT_DIGITS = 6
_MOST_DIGITS = 7
_MOST_DECIMALS = 10


def format_estimate(estimate: Estimate) -> tuple[str, str]:
    """The value and its standard error as text; the second is empty if the value is exact."""
    decimals = _decimals_of(estimate)
    value = _rounded(estimate.value, decimals)
    if estimate.stderr == 0:
        return value, ""
    # An error that is left with one digit or none is rounded up, so that it never reads too small.
    units = estimate.stderr * 10.0**decimals
    shown = max(math.ceil(units - 1e-9), 1) / 10.0**decimals if units < 10 else estimate.stderr
    return value, _rounded(shown, decimals)


def format_like(number: float, estimate: Estimate) -> str:
    """A number to the precision of the given estimate."""
    return _rounded(number, _decimals_of(estimate))


def _decimals_of(estimate: Estimate) -> int:
    """The decimals to show: down to the standard error's second significant digit.

    That is cut to seven significant digits of the value. An exact value shows six.
    """
    value, stderr = estimate.value, estimate.stderr
    if stderr == 0:
        return 0 if value == 0 else _decimals_for(value, _EXACT_DIGITS)
    decimals = _decimals_for(stderr, 2)
    return decimals if value == 0 else min(decimals, _decimals_for(value, _MOST_DIGITS))


def _decimals_for(number: float, digits: int) -> int:
    """The decimals that show this many significant digits of a number other than 0."""
    return max(0, digits - 1 - _exponent(number, digits))


def _exponent(number: float, digits: int) -> int:
    """The number's power of ten, once it is rounded to `digits` significant digits."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])


def _rounded(number: float, decimals: int) -> str:
    if decimals <= _MOST_DECIMALS:
        return f"{number:z.{decimals}f}"
    places = decimals + _exponent(number, _MOST_DIGITS)
    return "0" if number == 0 or places < 0 else f"{number:.{min(places, _MOST_DIGITS)}e}"
