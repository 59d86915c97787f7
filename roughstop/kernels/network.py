"""The continuation value for many strikes, with the hidden layer never leaving the cache."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import BLOCK, kernel

_Numbers = NDArray[Any]


@kernel
def evaluate(
    first: _Numbers,
    rest: _Numbers,
    underlying: _Numbers,
    hidden: _Numbers,
    outer: _Numbers,
    axis: _Numbers,
    out: _Numbers,
) -> None:
    """Fill `out` [rows, states] with the C of `regression.network`, in the weights' precision.

    The arguments are those of `Network` and of its call, with the states on one axis. The part of
    each hidden unit that no strike changes is computed once for all rows.
    """
    units, factors = len(hidden), len(rest)
    one = hidden.dtype.type(1)
    shared = np.empty((units + 1, BLOCK), hidden.dtype)  # the last row is for the linear term
    moneyness, total = np.empty(BLOCK, hidden.dtype), np.empty(BLOCK, hidden.dtype)
    for start in range(0, out.shape[1], BLOCK):
        size = min(BLOCK, out.shape[1] - start)
        shared.fill(0)
        for factor in range(factors):
            values = rest[factor, start:]
            for unit in range(units + 1):
                weight = hidden[unit, factor + 1] if unit < units else outer[units + factor + 1]
                for i in range(size):
                    shared[unit, i] += weight * values[i]
        for row in range(len(out)):
            shift, strike_input = axis[0, row], axis[1, row]
            scale, strike = axis[2, row], axis[3, row]
            values = first[row % len(first), start:]
            slope, bias = outer[units], outer[-3] * strike_input + outer[-1]
            for i in range(size):
                moneyness[i] = one * values[i] - shift
                total[i] = shared[units, i] + bias + slope * moneyness[i]
            for unit in range(units):
                slope, weight = hidden[unit, 0], outer[unit]
                bias = hidden[unit, -2] * strike_input + hidden[unit, -1]
                for i in range(size):
                    z = shared[unit, i] + bias + slope * moneyness[i]
                    total[i] += weight * np.sqrt(one + z * z)
            values, found = underlying[row % len(underlying), start:], out[row, start:]
            slope = outer[-2]
            for i in range(size):
                found[i] = scale * total[i] + slope * (one * values[i] - strike)
