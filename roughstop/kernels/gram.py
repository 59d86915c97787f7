"""The Gram matrix of a network's regressors or derivatives, which is most of a fit's work."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel, reordering_kernel

_Numbers = NDArray[Any]

_PATHS = 512  # at a time
_TILE = 3  # the side of a tile of products, which `add_products` writes out


@reordering_kernel
def add_products(table: _Numbers, size: int, out: _Numbers) -> None:
    """Add the lower triangle of T·Tᵀ to `out`, for the first `size` columns T of `table`.

    It works in 3 × 3 tiles, whose nine sums stay in registers, so the table's length must be a
    multiple of 3.
    """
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
    hidden: _Numbers, outer: _Numbers, rows: _Numbers, weights: _Numbers, like: _Numbers
) -> _Numbers:
    """The Gram matrix that `Data.gram` defines, in float64.

    hidden: [units, inputs + 1].
    outer: [regressors] for the matrix of a Gauss-Newton step, and otherwise empty.
    rows, weights: those of the `Data`.
    like: an array in whose precision each block of paths is summed.
    """
    (units, inputs), one = hidden.shape, np.float32(1)
    derivatives = units * inputs if len(outer) else 0
    size = derivatives + units + len(rows)
    padded = -(-size // _TILE) * _TILE
    table, out = np.zeros((padded, _PATHS + 16), like.dtype), np.zeros((padded, padded))
    z, residual = np.empty(_PATHS, np.float32), table[size - 1]
    for start in range(0, rows.shape[1], _PATHS):
        count, block = min(_PATHS, rows.shape[1] - start), table[derivatives + units :]
        path_weights = weights[start:]
        for row in range(len(rows)):
            values = rows[row, start:]
            for n in range(count):
                block[row, n] = like.dtype.type(values[n]) * path_weights[n]
        for unit in range(units):
            z.fill(0)
            for row in range(inputs):
                weight, values = hidden[unit, row], rows[row, start:]
                for n in range(count):
                    z[n] += weight * values[n]
            activation = table[derivatives + unit]
            for n in range(count):
                activation[n] = np.sqrt(one + z[n] * z[n])
            weight = outer[unit] if derivatives else one
            for n in range(count):
                z[n] *= weight / np.float32(activation[n])
                activation[n] *= path_weights[n]
            if derivatives:
                for row in range(inputs):
                    slope, values = table[unit * inputs + row], block[row]
                    for n in range(count):
                        slope[n] = z[n] * values[n]
        for row in range(len(outer)):
            weight, values = outer[row], table[derivatives + row]
            for n in range(count):
                residual[n] -= weight * values[n]
        add_products(table, count, out)
    found = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            found[i, j] = found[j, i] = out[i, j] / rows.shape[1]
    return found
