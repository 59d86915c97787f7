"""The gap between a spot and the one that its options trade off, as after an index has closed."""

from roughstop.arrays import Array

# A gap counts from both of these on: per year up to the first expiry, which would be a large part
# of a theta, and in all, which is beyond the noise of put-call parity.
_GROWTH, _MOVE = 0.1, 3e-4


def spot_basis(years: Array, growths: Array) -> float:
    """Returns how far log(forward/spot) at a first expiry exceeds the carry of later days, or 0.

    `years` [2] are the first expiry and a late one, and `growths` [2] that logarithm at each.
    """
    gap = float(growths[0] - years[0] * (growths[1] - growths[0]) / (years[1] - years[0]))
    return gap if abs(gap) > max(_GROWTH * years[0], _MOVE) else 0.0
