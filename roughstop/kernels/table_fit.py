"""The loop that fits value tables. `methods/table/lookups.py` has its torch form.

All nodes share a branch's features. So the later table is first summed over the features, and the
innermost loops then run over the nodes.
"""

import numpy as np
from numpy.typing import NDArray

from roughstop.arrays import Array
from roughstop.kernels.compiling import kernel
from roughstop.kernels.cubic import interpolate
from roughstop.kernels.elementary import f32
from roughstop.kernels.table import HELD, LAST, STEP, STOPPING, VALUE, WAITING

_Floats = NDArray[np.float32]

_LANES = 16  # rows are padded to a multiple of this, so that no loop ends in a scalar remainder
# The rows of the scratch array [_SCRATCH, nodes].
(
    _DISTANCE,
    _SIDE,
    _BELOW,
    _AFTER,
    _MOVED,
    _FRACTION,
    _WAITING,
    _HELD,
    _MEAN,
    _HELD_MEAN,
    _SCRATCH,
) = range(11)


@kernel
def _start(scratch: _Floats, sign: f32, width: f32, miss: f32, now: _Floats, then: _Floats) -> None:
    """Places a state's spot at every node, and starts its means with the terms that are exact."""
    drop, growth, value1, held1 = now[STEP, 0], now[STEP, 1], then[VALUE, 1], then[HELD, 1]
    for n in range(scratch.shape[1]):
        d, side = scratch[_DISTANCE, n] * width, scratch[_SIDE, n]
        excess = d / max(f32(1) - scratch[_BELOW, n] * d, f32(0.5))
        after = max(excess - drop, f32(-1))
        unpaid = side * growth * max(drop - f32(1) - excess, f32(0))
        unpaid += (side - f32(sign > 0)) * (f32(1) + after) * miss
        scratch[_AFTER, n], scratch[_MEAN, n] = after, unpaid
    for n in range(scratch.shape[1]):
        scratch[_HELD_MEAN, n] = held1 * scratch[_MEAN, n]
    for n in range(scratch.shape[1]):
        scratch[_MEAN, n] *= value1


@kernel
def _combine(rows: _Floats, factors: _Floats, at: int, out: _Floats) -> None:
    """Writes Σ_b factors[at, b]·rows[b] to `out`, for one row or a multiple of eight."""
    if len(rows) == 1:
        for n in range(len(out)):
            out[n] = factors[at, 0] * rows[0, n]
    for b in range(0, len(rows) - 7, 8):
        f0, f1, f2, f3 = factors[at, b], factors[at, b + 1], factors[at, b + 2], factors[at, b + 3]
        f4, f5, f6, f7 = (
            factors[at, b + 4],
            factors[at, b + 5],
            factors[at, b + 6],
            factors[at, b + 7],
        )
        for n in range(len(out)):
            low = f0 * rows[b, n] + f1 * rows[b + 1, n] + f2 * rows[b + 2, n] + f3 * rows[b + 3, n]
            high = (
                f4 * rows[b + 4, n]
                + f5 * rows[b + 5, n]
                + f6 * rows[b + 6, n]
                + f7 * rows[b + 7, n]
            )
            out[n] = low + high + (out[n] if b else f32(0))


@kernel
def fit_steps(
    first: int,
    inside: int,
    sign: f32,
    tables: _Floats,
    lines: _Floats,
    distances: _Floats,
    projections: Array,
    widths: _Floats,
    misses: _Floats,
    returns: _Floats,
    weights: _Floats,
    next_widths: _Floats,
    next_features: _Floats,
) -> None:
    """Fills the tables at a block of steps, from its last back to the step `first`."""
    (nodes, _, count), (steps, branches, paths) = tables.shape[2:], returns.shape
    size = -(-nodes // _LANES) * _LANES
    scratch, cells = np.zeros((_SCRATCH, size), f32), np.empty(size, np.int32)
    later, summed = np.zeros((count, 2 * size), f32), np.empty(2 * size, f32)
    means, fitted = np.empty((paths, 2 * size), f32), np.empty(2 * size)
    scratch[_DISTANCE, :nodes], scratch[_SIDE, : inside + 3] = distances, 1
    scratch[_BELOW] = scratch[_SIDE] if sign < 0 else f32(1) - scratch[_SIDE]
    near, far, offset = f32(inside), f32(nodes - inside - 6), np.int32(inside + 3)
    after, moved, fraction, sides = (
        scratch[_AFTER],
        scratch[_MOVED],
        scratch[_FRACTION],
        scratch[_SIDE],
    )
    waiting, held, mean, held_mean = (
        scratch[_WAITING],
        scratch[_HELD],
        scratch[_MEAN],
        scratch[_HELD_MEAN],
    )
    for at in range(steps - 1, -1, -1):
        step, features = first + at, next_features[at].reshape(-1, count)
        for index in range(len(tables)):
            now, then = lines[index, step], lines[index, step + 1]
            value0, value1, held0, held1 = (
                then[VALUE, 0],
                then[VALUE, 1],
                then[HELD, 0],
                then[HELD, 1],
            )
            wait0, wait1, stop0, stop1 = (
                then[WAITING, 0],
                then[WAITING, 1],
                then[STOPPING, 0],
                then[STOPPING, 1],
            )
            later[:, : 2 * nodes] = tables[index, step + 1].reshape(-1, count).T
            for i in range(paths):
                _start(scratch, sign, widths[at, i], misses[at, i], now, then)
                for branch in range(branches):
                    _combine(later, features, branch * paths + i, summed)
                    change, width = returns[at, branch, i], next_widths[at, branch, i]
                    weight = weights[at, branch, i]
                    for n in range(size):
                        e = after[n] + (f32(1) + after[n]) * change
                        u = abs(e) / (abs(e) + width * min(f32(1), f32(1) + e))
                        u = max(u if u < f32(LAST) else f32(LAST), f32(0))  # no NaN is an index
                        position = u * (near if sign * e > 0 else far)
                        cell = np.int32(position)
                        cells[n] = cell if sign * e > 0 else np.int32(cell + offset)
                        moved[n], fraction[n] = e, position - f32(cell)
                    for n in range(nodes):
                        waiting[n], held[n] = interpolate(summed, cells[n], fraction[n])
                    for n in range(size):
                        e = moved[n]
                        best = max(waiting[n] + (wait0 + wait1 * e), stop0 + stop1 * e)
                        crossed = (f32(1) if sign * e > 0 else f32(0)) - sides[n]
                        value = best if sign * e > 0 else waiting[n]
                        mean[n] += weight * (value + crossed * (value0 + value1 * e))
                    for n in range(size):
                        crossed = (f32(1) if sign * moved[n] > 0 else f32(0)) - sides[n]
                        held_mean[n] += weight * (held[n] + crossed * (held0 + held1 * moved[n]))
                for n in range(size):
                    means[i, 2 * n], means[i, 2 * n + 1] = mean[n], held_mean[n]
            table = tables[index, step].reshape(-1, count)
            for feature in range(count):
                fitted[:] = 0
                for i in range(paths):
                    factor = projections[at, feature, i]
                    for n in range(2 * size):
                        fitted[n] += factor * means[i, n]
                table[:, feature] = fitted[: 2 * nodes]
