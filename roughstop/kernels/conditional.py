"""The loops of conditional Monte Carlo: Sobol normals, Bergomi's variance, and Black's formula.

Their torch forms stand beside their callers in `european/`.
"""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.black import black_put
from roughstop.kernels.compiling import BLOCK, kernel, reordering_kernel
from roughstop.kernels.elementary import f32, normal_quantile, power_of_two

_Floats = NDArray[np.float32]


@kernel
def sobol_normals(cells: NDArray[np.int32], shifts: NDArray[np.int32], bits: int) -> _Floats:
    """Returns [dimensions, replicates·points]: normal quantiles at the middles of shifted cells.

    `cells` [dimensions, points] and `shifts` [dimensions, replicates] are below 2^`bits`.
    """
    (dimensions, points), replicates = cells.shape, shifts.shape[1]
    normals, width = np.empty((dimensions, replicates * points), f32), f32(2.0 ** (1 - bits))
    for dimension in range(dimensions):
        own = cells[dimension]
        for replicate in range(replicates):
            shift, row = shifts[dimension, replicate], normals[dimension, replicate * points :]
            for i in range(points):
                middle = f32(np.int32(own[i] ^ shift)) + f32(0.5)
                row[i] = normal_quantile(middle * width - f32(1))
    return normals


@kernel
def bergomi_sums(
    normals: _Floats, moves: _Floats, terms: _Floats, ends: NDArray[np.int64]
) -> _Floats:
    """Returns [3, stretches, pair, paths]: Σ U, Σ c·√U·z and Σ (1 − c²)·U up to each of the `ends`.

    The `normals` z and the `moves` m are [steps, paths], and the second path of a pair has −z and
    −m. `terms` [3, steps] holds a, c and 1 − c², where √U = a·exp(m/2).
    """
    paths = normals.shape[1]
    sums = np.empty((3, len(ends), 2, paths), f32)
    for start in range(0, paths, BLOCK):
        size, first = min(BLOCK, paths - start), 0
        for stretch in range(len(ends)):
            total = np.zeros(6 * BLOCK, f32)  # one array, so that its parts provably do not overlap
            for step in range(first, ends[stretch]):
                scale, correlation, free = terms[0, step], terms[1, step], terms[2, step]
                z, m = normals[step, start:], moves[step, start:]
                for i in range(size):
                    exponent = min(max(m[i] * f32(0.7213475204444817), f32(-60)), f32(60))
                    growth, move = power_of_two(exponent), correlation * z[i]
                    up, down = scale * growth, scale / growth
                    total[i] += up * up
                    total[i + BLOCK] += down * down
                    total[i + 2 * BLOCK] += up * move
                    total[i + 3 * BLOCK] -= down * move
                    total[i + 4 * BLOCK] += up * up * free
                    total[i + 5 * BLOCK] += down * down * free
            for part in range(6):
                source, target = total[part * BLOCK :], sums[part // 2, stretch, part % 2, start:]
                for i in range(size):
                    target[i] = source[i]
            first = ends[stretch]
    return sums


@reordering_kernel
def _total(values: _Floats, size: int) -> f32:
    total = f32(0)
    for i in range(size):
        total += values[i]
    return total


@kernel
def put_means(paths: _Floats, strikes: _Floats, points: int) -> NDArray[np.float64]:
    """Returns [2, strikes, replicates]: the means of Black's put, and of weight × F·∂put/∂F.

    `paths` [4, pair, replicates·points] holds the forward F, its log, the variance of the log-spot
    and the weight.
    """
    replicates, logs = paths.shape[2] // points, np.log(strikes)
    means = np.zeros((2, len(strikes), replicates))
    block = np.empty(7 * BLOCK, f32)  # one array, so that its parts provably do not overlap
    values, slopes = block[5 * BLOCK :], block[6 * BLOCK :]
    for replicate in range(replicates):
        for start in range(replicate * points, (replicate + 1) * points, BLOCK // 2):
            half = min(BLOCK // 2, (replicate + 1) * points - start)
            size = 2 * half
            for part in range(8):
                source = paths[part // 2, part % 2, start:]
                target = block[part // 2 * BLOCK + part % 2 * half :]
                for i in range(half):
                    target[i] = source[i]
            for i in range(size):
                root = np.sqrt(block[i + 2 * BLOCK] + f32(5e-25))
                block[i + 2 * BLOCK], block[i + 4 * BLOCK] = f32(0.5) * root, f32(1) / root
            for row in range(len(strikes)):
                strike, log = strikes[row], logs[row]
                for i in range(size):
                    distance = (block[i + BLOCK] - log) * block[i + 4 * BLOCK]
                    value, given = black_put(strike, block[i], distance, block[i + 2 * BLOCK])
                    block[i + 5 * BLOCK], block[i + 6 * BLOCK] = value, given * block[i + 3 * BLOCK]
                means[0, row, replicate] += _total(values, size)
                means[1, row, replicate] -= _total(slopes, size)
    means /= 2 * points
    return means
