"""The Gram matrix of a network's regressors or derivatives, which is most of a fit's work."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel, reordering_kernel

_Numbers = NDArray[Any]

_PATHS, _TILE = 512, 3


@reordering_kernel
def add_products(table: _Numbers, size: int, out: _Numbers) -> None:
    """The lower triangle of table·tableᵀ, in tiles whose nine sums stay in registers."""
    zero = table.dtype.type(0)
    for i in range(0, len(table), _TILE):
        for j in range(0, i + 1, _TILE):
            ax = ay = az = bx = by = bz = cx = cy = cz = zero
            for n in range(size):
                a, b, c = table[i, n], table[i + 1, n], table[i + 2, n]
                x, y, z = table[j, n], table[j + 1, n], table[j + 2, n]
                ax, ay, az = ax + a * x, ay + a * y, az + a * z
                bx, by, bz = bx + b * x, by + b * y, bz + b * z
                cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
            for place, total in enumerate((ax, ay, az, bx, by, bz, cx, cy, cz)):
                out[i + place // _TILE, j + place % _TILE] += total


@kernel
def gram(
    hidden: _Numbers, outer: _Numbers, given: _Numbers, weights: _Numbers, like: _Numbers
) -> _Numbers:
    """As `Data.gram` describes, with each block's sums in the precision of `like`."""
    (units, inputs), one = hidden.shape, np.float32(1)
    first = units * inputs if len(outer) else 0
    size = first + units + len(given)
    padded = -(-size // _TILE) * _TILE
    table, out = np.zeros((padded, _PATHS + 16), like.dtype), np.zeros((padded, padded))
    z, residual = np.empty(_PATHS, np.float32), table[size - 1]
    for start in range(0, given.shape[1], _PATHS):
        count, block = min(_PATHS, given.shape[1] - start), table[first + units :]
        share = weights[start:]
        for row in range(len(given)):
            values = given[row, start:]
            for n in range(count):
                block[row, n] = like.dtype.type(values[n]) * share[n]
        for unit in range(units):
            z.fill(0)
            for row in range(inputs):
                weight, values = hidden[unit, row], given[row, start:]
                for n in range(count):
                    z[n] += weight * values[n]
            active = table[first + unit]
            for n in range(count):
                active[n] = np.sqrt(one + z[n] * z[n])
            weight = outer[unit] if first else one
            for n in range(count):
                z[n] *= weight / np.float32(active[n])
                active[n] *= share[n]
            if first:
                for row in range(inputs):
                    slope, values = table[unit * inputs + row], block[row]
                    for n in range(count):
                        slope[n] = z[n] * values[n]
        for row in range(len(outer)):
            weight, values = outer[row], table[first + row]
            for n in range(count):
                residual[n] -= weight * values[n]
        add_products(table, count, out)
    found = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            found[i, j] = found[j, i] = out[i, j] / given.shape[1]
    return found
