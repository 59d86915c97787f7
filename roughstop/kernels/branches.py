"""The loops that draw a step of rough volatility: its cubature, its branches, and Heston's scheme.

The torch forms are in `methods/table/rules.py`, `models/equity/branching.py` and `models/heston/`.
"""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel
from roughstop.kernels.elementary import (
    exp_minus_one,
    f32,
    log_one_plus,
    logarithm,
    power_of_two,
    quarter_turn,
)

_Floats = NDArray[np.float32]

GOLDEN = (5**0.5 - 1) / 2
EDGE = 1e-4  # keeps a radius off 0, where its weight would magnify rounding
MOST_BITS = 40.0  # of a window's variance, so that no feature overflows
MOST_NORMAL, MOST_SIZE = 6.0, 4.6  # the ends of the table of inverse Gaussian quantiles


@kernel
def circle_nodes(uniforms: _Floats, circles: int) -> _Floats:
    """Returns both normals and the weights, [3, steps, 1 + 4·circles, paths], origin first.

    The `uniforms` of radius and angle are [2, steps, paths].
    """
    _, steps, paths = uniforms.shape
    found, work = np.zeros((3, steps, 1 + 4 * circles, paths), f32), np.empty(3 * paths, f32)
    for step in range(steps):
        first, second, weights = found[0, step], found[1, step], found[2, step]
        for circle in range(circles):
            for i in range(paths):
                uniform = (uniforms[0, step, i] + f32(circle)) / f32(circles)
                goal = -logarithm(min(max(uniform, f32(EDGE**2)), f32(1 - EDGE)))
                t = np.sqrt(f32(2) * goal) + f32(0.75) * goal
                for _ in range(3):
                    t -= (t - log_one_plus(t) - goal) * (f32(1) + f32(1) / t)
                work[i] = t
            x, y, shares = work[:paths], work[paths : 2 * paths], work[2 * paths :]
            for i in range(paths):
                angle = uniforms[1, step, i] + f32(GOLDEN) * f32(circle)
                cos, sin = quarter_turn(angle - np.floor(angle))
                radius, shares[i] = np.sqrt(f32(2) * x[i]), f32(0.25 / circles) / x[i]
                x[i], y[i] = radius * cos, radius * sin
            for turn in range(4):
                node, side = 1 + 4 * circle + turn, f32(1 if turn < 2 else -1)
                one, other, turned = (y, x, -side) if turn % 2 else (x, y, side)
                for i in range(paths):
                    first[node, i], second[node, i] = turned * one[i], side * other[i]
                for i in range(paths):
                    weights[node, i] = shares[i]
            for i in range(paths):
                weights[0, i] += f32(1 / circles) - f32(4) * shares[i]
    return found


@kernel
def excesses(table: _Floats, normals: _Floats, means: _Floats, own: f32, out: _Floats) -> None:
    """Writes U − μ to `out`, for the `means` μ and the deviations `own`·√μ. All are [paths]."""
    (sizes, width), flat, paths = table.shape, table.reshape(-1), len(out)
    scales, cells = np.empty(2 * paths, f32), np.empty(paths, np.uint32)
    for i in range(paths):
        scales[i] = min(np.sqrt(log_one_plus(min(own * own / means[i], f32(1e30)))), f32(MOST_SIZE))
    across = scales[paths:]
    for i in range(paths):
        row = scales[i] * f32((sizes - 1) / MOST_SIZE)
        column = normals[i] * f32((width - 1) / (2 * MOST_NORMAL)) + f32((width - 1) / 2)
        # In this form no NaN becomes an index.
        row = row if row > 0 else f32(0)
        column = min(column, f32(width - 1)) if column > 0 else f32(0)
        low, left = min(np.floor(row), f32(sizes - 2)), min(np.floor(column), f32(width - 2))
        cells[i], out[i], across[i] = np.int32(low * f32(width) + left), row - low, column - left
    for i in range(paths):
        near, far = cells[i], np.uint32(cells[i] + width)
        lower = flat[near] + across[i] * (flat[np.uint32(near + 1)] - flat[near])
        upper = flat[far] + across[i] * (flat[np.uint32(far + 1)] - flat[far])
        out[i] = lower + out[i] * (upper - lower)
    for i in range(paths):
        out[i] = exp_minus_one(out[i] * scales[i]) * means[i]


@kernel
def heston_draws(table: _Floats, normals: _Floats, means: _Floats, own: _Floats) -> _Floats:
    """Returns U − μ for `normals` [steps, draws, paths], from `means` [steps, paths]."""
    found = np.empty_like(normals)
    for step in range(len(normals)):
        for draw in range(normals.shape[1]):
            excesses(table, normals[step, draw], means[step], own[step], found[step, draw])
    return found


@kernel
def heston_steps(
    table: _Floats,
    normals: _Floats,
    matrix: _Floats,
    own: _Floats,
    variances: _Floats,
    driver: _Floats,
) -> None:
    """Runs a block of steps. It adds their own effect to `variances`, and fills the `driver`.

    Both are [steps, paths], as `normals` is. The variances come in as what is known before them.
    """
    steps, paths = normals.shape
    for step in range(steps):
        means, moves, inverse = variances[step], driver[step], f32(1) / own[step]
        for earlier in range(step):
            loading, past = matrix[step, earlier], driver[earlier]
            for i in range(paths):
                means[i] += loading * past[i]
        for i in range(paths):
            means[i] = max(means[i], f32(1e-24))
        excesses(table, normals[step], means, own[step], moves)
        for i in range(paths):
            means[i] += moves[i]
            moves[i] *= inverse


@kernel
def _window(linear: f32, lognormal: bool) -> f32:
    bits = min(max(linear, f32(-126)), f32(MOST_BITS))
    return power_of_two(bits) if lognormal else max(linear, f32(0))


@kernel
def branch_steps(
    table: _Floats,
    terms: _Floats,
    latest: _Floats,
    linear: _Floats,
    driver: _Floats,
    normals: _Floats,
) -> tuple[_Floats, _Floats, _Floats]:
    """Returns the fields of `Branches`: under rough Heston, or with an empty `table` Bergomi.

    `terms` [steps, 3] are the scheme's `step_terms`, and `latest` [steps, windows] the loadings on
    each step's own driver. `linear` [steps + 1, windows + 1, paths] has the windows' linear forms,
    and then the curve m.
    """
    _, steps, branches, paths = normals.shape
    windows, lognormal = latest.shape[1], not len(table)
    now, returns = np.empty((steps, windows, paths), f32), np.empty((steps, branches, paths), f32)
    later = np.empty((steps, branches, windows, paths), f32)
    known, moves = np.empty(paths, f32), np.empty(paths, f32)
    for step in range(steps):
        first, second, third, curve = (
            terms[step, 0],
            terms[step, 1],
            terms[step, 2],
            linear[step, windows],
        )
        for window in range(windows):
            for i in range(paths):
                now[step, window, i] = _window(linear[step, window, i], lognormal)
        for i in range(paths):
            root = first * _window(curve[i] * f32(0.7213475204444817), True)
            known[i] = root if lognormal else max(first + curve[i], f32(1e-24))
        for branch in range(branches):
            z, n, out = normals[0, step, branch], normals[1, step, branch], returns[step, branch]
            if lognormal:
                free = np.sqrt(third)
                for i in range(paths):
                    out[i] = known[i] * (second * z[i] + free * n[i] - f32(0.5) * known[i])
                for i in range(paths):
                    moves[i] = z[i] - driver[step, i]
            else:
                excesses(table, z, known, second, moves)
                for i in range(paths):
                    variance, move = max(known[i] + moves[i], f32(0)), moves[i] / second
                    free = np.sqrt(variance * (f32(1) - third * third))
                    out[i] = third * move - f32(0.5) * variance + free * n[i]
                    moves[i] = move - driver[step, i]
            for window in range(windows):
                start, slope, end = (
                    linear[step + 1, window],
                    latest[step, window],
                    later[step, branch, window],
                )
                for i in range(paths):
                    end[i] = _window(start[i] + slope * moves[i], lognormal)
    return now, returns, later
