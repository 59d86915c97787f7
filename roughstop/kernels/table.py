"""The loops of value tables: features, look-ups, and conditional means one step ahead.

`methods/table/lookups.py` has the torch forms, which state what each computes. Every innermost loop
here runs over paths.
"""

import numpy as np
from numpy.typing import NDArray

from roughstop.arrays import Array, Mask
from roughstop.kernels.compiling import kernel
from roughstop.kernels.cubic import look_up
from roughstop.kernels.elementary import exp_minus_one

_Floats = NDArray[np.float32]
_Cells = NDArray[np.int32]

VALUE, HELD, WAITING, STOPPING, STEP = range(5)  # the rows of `asymptotes`
BARRED = -1e30  # what stopping pays where it is not allowed
_DEEPEST_CALL = 1e6  # the excess at which a call's lines are compared
WILD = 0.1  # a step's variance; see `lookups.Block`. `benchmarks.book_accuracy` set it
LAST = 0.99999  # the position of an infinite distance, on a scale from 0 to 1

# The rows of a kernel's scratch array [_SCRATCH, paths]. The first four are Lagrange's weights.
_MOVED, _SIDE, _EXCESS, _SCRATCH = 4, 5, 6, 7


@kernel
def asymptotes(
    sign: float, discounts: Array, growths: Array, drops: Array, allowed: Mask
) -> _Floats:
    """Returns the lines a + b·e that values approach deep in the money, as [tables, points, 5, 2].

    There the future is as good as certain, so the lines follow the forward. `HELD` is that of the
    European, and `VALUE` the better of stopping and waiting. `WAITING` and `STOPPING` are those two
    less `VALUE`. `STEP` is no line, but the point's dividend and the forward's growth after it.

    `discounts` and `allowed` are [points], `growths` is [steps], and `drops` [tables, steps] is in
    strikes. This prepares the torch forms too, on the host.
    """
    lines = np.zeros((len(drops), len(discounts), 5, 2), np.float32)
    for index in range(len(drops)):
        value0, value1 = held0, held1 = 0.0, sign * discounts[-1]
        lines[index, -1, VALUE, 1] = lines[index, -1, HELD, 1] = value1
        for step in range(len(growths) - 1, -1, -1):
            growth, drop, slope = growths[step], drops[index, step], sign * discounts[step]
            moved = growth * (1 - drop) - 1
            wait0, wait1 = value0 + value1 * moved, value1 * growth
            held0, held1 = held0 + held1 * moved, held1 * growth
            depth = _DEEPEST_CALL if sign > 0 else -1.0
            stops = allowed[step] and slope * depth >= wait0 + wait1 * depth
            value0, value1 = (0.0, slope) if stops else (wait0, wait1)
            own = lines[index, step]
            own[VALUE, 0], own[VALUE, 1], own[HELD, 0], own[HELD, 1] = value0, value1, held0, held1
            own[WAITING, 0], own[WAITING, 1] = wait0 - value0, wait1 - value1
            own[STOPPING, 0] = -value0 if allowed[step] else BARRED
            own[STOPPING, 1], own[STEP, 0], own[STEP, 1] = slope - value1, drop, growth
    return lines


@kernel
def describe(variances: _Floats, typical: _Floats, count: int) -> tuple[_Floats, _Floats]:
    """Returns the widths [states, paths] and the features [states, paths, 8 or 16].

    Each row of `typical` serves equally many consecutive states.
    """
    f, (states, _, paths) = np.float32, variances.shape
    widths, features = np.empty((states, paths), f), np.empty((states, paths, count), f)
    rows = np.empty((count, paths), np.float32)
    for state in range(states):
        own, width, flat = variances[state], widths[state], features[state].reshape(-1)
        usual = typical[state * len(typical) // states]
        first, second, third, floor, root = usual[0], usual[1], usual[2], usual[3], usual[4]
        for i in range(paths):
            total = own[0, i] + own[1, i] + own[2, i] + own[3, i] + floor
            deviation, inverse = np.sqrt(total), f(1) / total
            width[i] = deviation
            size, r = deviation / (f(1) + deviation), (deviation - root) / (deviation + root)
            a, b = own[0, i] * inverse - first, own[1, i] * inverse - second
            c = own[2, i] * inverse - third
            near = size * (a + b + f(0.5) * c)
            rows[0, i], rows[1, i], rows[2, i] = size, size * r, size * r * r
            rows[3, i], rows[4, i], rows[5, i] = size * r * r * r, size * a, size * (b + f(0.4) * c)
            rows[6, i], rows[7, i] = near * r, near * r * r
        if count == 8:
            for i in range(paths):
                for row in range(8):
                    flat[8 * i + row] = rows[row, i]
            continue
        for i in range(paths):
            size, inverse = rows[0, i], f(1) / rows[0, i]
            r, a, b = rows[1, i] * inverse, rows[4, i] * inverse, rows[5, i] * inverse
            c = own[2, i] / (own[0, i] + own[1, i] + own[2, i] + own[3, i] + floor) - third
            rows[8, i], rows[9, i], rows[10, i] = size * c, size * c * r, size * a * r
            rows[11, i], rows[12, i], rows[13, i] = size * a * a, size * a * b, size * b * b
            rows[14, i], rows[15, i] = rows[3, i] * r, rows[3, i] * r * r
        for i in range(paths):
            for row in range(16):
                flat[16 * i + row] = rows[row, i]
    return widths, features


@kernel
def relative_returns(returns: _Floats, weights: _Floats, drifts: _Floats, now: _Floats) -> _Floats:
    """Turns the branches' driftless log-returns into relative changes, and returns the misses."""
    f, (steps, branches, paths) = np.float32, returns.shape
    misses = np.empty((steps, paths), f)
    for step in range(steps):
        drift, own = drifts[step, 0], misses[step]
        own[:] = -exp_minus_one(drift)
        for branch in range(branches):
            row, weight = returns[step, branch], weights[step, branch]
            for i in range(paths):
                row[i] = exp_minus_one(row[i] + drift)
            for i in range(paths):
                own[i] += weight[i] * row[i]
        for i in range(paths):
            own[i] *= now[step, 0, i] / (now[step, 0, i] + f(WILD))
    return misses


@kernel
def _read(
    table: _Floats,
    inside: int,
    sign: np.float32,
    excess: _Floats,
    widths: _Floats,
    features: _Floats,
    scratch: _Floats,
    cells: _Cells,
    found: _Floats,
) -> None:
    """Writes both values of one table [nodes, 2, features] to `found` [2, paths]."""
    f, paths = np.float32, len(excess)
    near, far, offset = f(inside), f(len(table) - inside - 6), np.int32(inside + 3)
    for i in range(paths):
        e = excess[i]
        u = abs(e) / (abs(e) + widths[i] * min(f(1), f(1) + e))
        u = max(u if u < f(LAST) else f(LAST), f(0))  # so that no NaN becomes an index
        paying = sign * e > 0
        position = u * (near if paying else far)
        cell = np.int32(position)
        cells[i], scratch[0, i] = cell if paying else np.int32(cell + offset), position - f(cell)
    for i in range(paths):
        t = scratch[0, i]
        outer, inner = t * (t - f(1)) * f(1 / 6), (t + f(1)) * (t - f(2)) * f(0.5)
        scratch[0, i], scratch[1, i] = outer * (f(2) - t), inner * (t - f(1))
        scratch[2, i], scratch[3, i] = -inner * t, outer * (t + f(1))
    if table.shape[2] == 8:
        for i in range(paths):
            weights = scratch[0, i], scratch[1, i], scratch[2, i], scratch[3, i]
            found[0, i], found[1, i] = look_up(table, cells[i], weights, features, i, 8)
    elif table.shape[2] == 16:
        for i in range(paths):
            weights = scratch[0, i], scratch[1, i], scratch[2, i], scratch[3, i]
            found[0, i], found[1, i] = look_up(table, cells[i], weights, features, i, 16)
    else:
        flat = table.reshape(-1)
        for i in range(paths):
            american = european = f(0)
            for k in range(4):
                american += scratch[k, i] * flat[np.uint32(2 * (cells[i] + k))]
                european += scratch[k, i] * flat[np.uint32(2 * (cells[i] + k) + 1)]
            found[0, i], found[1, i] = american * features[i, 0], european * features[i, 0]


@kernel
def _expect(
    later: _Floats,
    inside: int,
    sign: np.float32,
    lines: _Floats,
    step: int,
    misses: _Floats,
    returns: _Floats,
    weights: _Floats,
    widths: _Floats,
    features: _Floats,
    scratch: _Floats,
    cells: _Cells,
    found: _Floats,
    means: _Floats,
) -> None:
    """Writes both conditional means to `means` [2, paths], from `_EXCESS` and `_SIDE`."""
    f, then = np.float32, lines[step + 1]
    excess, sides, moved = scratch[_EXCESS], scratch[_SIDE], scratch[_MOVED]
    drop, growth = lines[step, STEP, 0], lines[step, STEP, 1]
    value0, value1, held0, held1 = then[VALUE, 0], then[VALUE, 1], then[HELD, 0], then[HELD, 1]
    wait0, wait1 = then[WAITING, 0], then[WAITING, 1]
    stop0, stop1 = then[STOPPING, 0], then[STOPPING, 1]
    for i in range(len(excess)):
        unpaid = sides[i] * growth * max(drop - f(1) - excess[i], f(0))
        unpaid += (sides[i] - f(sign > 0)) * max(f(1) + excess[i] - drop, f(0)) * misses[i]
        means[0, i], means[1, i] = value1 * unpaid, held1 * unpaid
    for branch in range(len(returns)):
        for i in range(len(excess)):
            after = max(excess[i] - drop, f(-1))
            moved[i] = after + (f(1) + after) * returns[branch, i]
        _read(later, inside, sign, moved, widths[branch], features[branch], scratch, cells, found)
        for i in range(len(excess)):
            e, waiting = moved[i], found[0, i]
            paying = sign * e > 0
            best = max(waiting + (wait0 + wait1 * e), stop0 + stop1 * e)
            crossed = (f(1) if paying else f(0)) - sides[i]
            value = (best if paying else waiting) + crossed * (value0 + value1 * e)
            means[0, i] += weights[branch, i] * value
        for i in range(len(excess)):
            crossed = (f(1) if sign * moved[i] > 0 else f(0)) - sides[i]
            means[1, i] += weights[branch, i] * (found[1, i] + crossed * (held0 + held1 * moved[i]))


@kernel
def follow_steps(
    first: int,
    inside: int,
    sign: np.float32,
    tables: _Floats,
    lines: _Floats,
    excess: _Floats,
    widths: _Floats,
    features: _Floats,
    misses: _Floats,
    returns: _Floats,
    weights: _Floats,
    next_widths: _Floats,
    next_features: _Floats,
    out: _Floats,
) -> None:
    """Fills `out` [3, all steps, rows, paths] for a block that begins at the step `first`."""
    f, (steps, rows, paths) = np.float32, excess.shape
    scratch, cells = np.empty((_SCRATCH, paths), np.float32), np.empty(paths, np.int32)
    found, means = np.empty((2, paths), np.float32), np.empty((2, paths), np.float32)
    for at in range(steps):
        step, state = first + at, (widths[at], features[at])
        branches = misses[at], returns[at], weights[at], next_widths[at], next_features[at]
        for row in range(rows):
            table, own = tables[row % len(tables)], lines[row % len(tables)]
            for i in range(paths):
                scratch[_EXCESS, i] = excess[at, row, i]
                scratch[_SIDE, i] = f(1) if sign * excess[at, row, i] > 0 else f(0)
            _expect(
                table[step + 1], inside, sign, own, step, *branches, scratch, cells, found, means
            )
            _read(table[step], inside, sign, scratch[_EXCESS], *state, scratch, cells, found)
            lead0 = own[step, STOPPING, 0] - own[step, WAITING, 0]
            lead1 = own[step, STOPPING, 1] - own[step, WAITING, 1]
            for i in range(paths):
                side = scratch[_SIDE, i]
                advantage = side * (lead0 + lead1 * scratch[_EXCESS, i]) - found[0, i]
                out[0, step, row, i] = advantage
                out[1, step, row, i] = means[0, i] - found[0, i] - side * max(advantage, f(0))
            for i in range(paths):
                out[2, step, row, i] = means[1, i] - found[1, i]
