"""How far an option with early exercise moves like its European."""

import numpy as np

from roughstop.arrays import Array

# The premium, as a fraction of the time value, at which the likeness is one half.
# `benchmarks.book_accuracy` set it.
_PER_PREMIUM = 0.3


def european_likeness(time_values: Array, premia: Array) -> Array:
    """Returns W/(W + premium/_PER_PREMIUM), for the American's time value W, which is above 0.

    It is 1 where the two options move alike, and 0 where the American is as good as exercised. So
    it is the fraction of an error in the European that the American shares.
    """
    return np.asarray(time_values / (time_values + premia.clip(min=0) / _PER_PREMIUM))
