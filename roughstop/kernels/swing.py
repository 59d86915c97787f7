"""A swing's value function: its hidden layer, and its martingale's increments at many nodes."""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel

_Numbers = NDArray[np.float32]

_PATHS = 256  # at a time, so that the regressors of a run of states stay in the cache
_RUN = 9  # states at a time, where no spline says how many


@kernel
def regressors(
    raw: _Numbers, centre: _Numbers, whitening: _Numbers, hidden: _Numbers, out: _Numbers
) -> None:
    """Fill `out` [regressors, paths] from `raw` [inputs, paths], as `Fit.regressors` describes."""
    units, size = len(hidden), raw.shape[1]
    for row in range(len(whitening)):
        white = out[units + row]
        white[:size] = row == len(whitening) - 2
        for column in range(len(raw)):
            weight, middle, values = whitening[row, column], centre[column], raw[column]
            if weight:
                for i in range(size):
                    white[i] += weight * (values[i] - middle)
    for unit in range(units):
        z = out[unit]
        z[:size] = hidden[unit, -1]
        for row in range(hidden.shape[1] - 1):
            weight, white = hidden[unit, row], out[units + row]
            for i in range(size):
                z[i] += weight * white[i]
        for i in range(size):
            z[i] = np.sqrt(np.float32(1) + z[i] * z[i])


@kernel
def _gaps(table: _Numbers, weights: _Numbers, out: _Numbers) -> None:
    """out [states, paths] = Σ table [states, regressors, paths]·weights, four terms at a time."""
    for state in range(len(table)):
        found, values = out[state], table[state]
        found.fill(0)
        for f in range(0, len(weights), 4):
            for i in range(_PATHS):
                near = weights[f, i] * values[f, i] + weights[f + 1, i] * values[f + 1, i]
                far = weights[f + 2, i] * values[f + 2, i] + weights[f + 3, i] * values[f + 3, i]
                found[i] += near + far


@kernel
def _raise_gains(
    gaps: _Numbers, spline: _Numbers, volumes: _Numbers, payoffs: _Numbers, gains: _Numbers
) -> None:
    """Raise `gains` [points, paths] to what one more move gains there. A spline has 3·n knots."""
    gain = np.empty(_PATHS, np.float32)
    for point in range(len(gains)):
        for i in range(_PATHS):
            gain[i] = volumes[i] * payoffs[point, i]
        for k in range(0, spline.shape[1], 3):
            a, b, c = spline[point, k], spline[point, k + 1], spline[point, k + 2]
            for i in range(_PATHS):
                gain[i] += a * gaps[k, i] + b * gaps[k + 1, i] + c * gaps[k + 2, i]
        if not len(spline):
            for i in range(_PATHS):
                gain[i] += gaps[point, i]
        for i in range(_PATHS):
            gains[point, i] = gain[i] if gain[i] > gains[point, i] else gains[point, i]


@kernel
def weigh_choices(
    raw: _Numbers,
    centre: _Numbers,
    whitening: _Numbers,
    hidden: _Numbers,
    outer: _Numbers,
    spline: _Numbers,
    payoffs: _Numbers,
    weights: _Numbers,
    by_state: _Numbers,
    moves: NDArray[np.int64],
    volumes: _Numbers,
    means: _Numbers,
    out: _Numbers,
) -> None:
    """The weighted sums over a cloud that `Fit.change` needs.

    raw: [inputs, states, paths]. payoffs, weights: [points, paths]. by_state: [states, paths].
    moves, volumes: [moves, rows, 1 or paths].
    means: [regressors, paths], to which the sum of the regressors is added.
    out: [rows, paths], to which the sum of what the best move gains over the first is added.
    """
    states, count, width = raw.shape[1], raw.shape[2], outer.shape[1]
    run, fine = spline.shape[1] or _RUN, len(spline) or _RUN
    table = np.zeros((run, -(-width // 4) * 4, _PATHS), np.float32)
    middle, apart = np.zeros_like(table[0]), np.zeros_like(table[0])
    gaps, more = np.zeros((run, _PATHS), np.float32), np.zeros(_PATHS, np.float32)
    paid, shares, gains = np.zeros((3, fine, _PATHS), np.float32)
    block = np.zeros((len(raw), _PATHS), np.float32)
    for start in range(0, count, _PATHS):
        size = min(_PATHS, count - start)
        for first in range(0, states, run):
            known, point = min(run, states - first), first // run * fine
            points = min(fine, len(weights) - point)
            for state in range(known):
                for column in range(len(raw)):
                    _copy(raw[column, first + state, start:], block[column], size)
                regressors(block, centre, whitening, hidden, table[state])
            if not first:
                middle[:] = table[known // 2]
            for state in range(known):
                share = by_state[first + state, start:]
                for f in range(width):
                    total = means[f, start:]
                    for i in range(size):
                        total[i] += share[i] * (table[state, f, i] - middle[f, i])
            for each in range(points):
                _copy(payoffs[point + each, start:], paid[each], size)
                _copy(weights[point + each, start:], shares[each], size)
            for row in range(len(out)):
                chooses = False
                for move in range(1, len(moves)):
                    if moves.shape[2] > 1:
                        for i in range(size):
                            own, least = moves[move, row, start + i], moves[0, row, start + i]
                            more[i] = volumes[move, row, start + i] - volumes[0, row, start + i]
                            for f in range(width):
                                apart[f, i] = outer[own, f] - outer[least, f]
                    elif volumes[move, row, 0] > volumes[move - 1, row, 0]:
                        more.fill(volumes[move, row, 0] - volumes[0, row, 0])
                        for f in range(width):
                            apart[f].fill(
                                outer[moves[move, row, 0], f] - outer[moves[0, row, 0], f]
                            )
                    else:
                        continue
                    if not chooses:
                        gains.fill(0)
                    chooses = True
                    _gaps(table[:known], apart, gaps)
                    _raise_gains(gaps, spline, more, paid, gains[:points])
                total = out[row, start:]
                for each in range(points if chooses else 0):
                    for i in range(size):
                        total[i] += shares[each, i] * gains[each, i]


@kernel
def _copy(source: _Numbers, target: _Numbers, size: int) -> None:
    for i in range(size):
        target[i] = source[i]
