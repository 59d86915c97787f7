"""Kernels of a swing's value function: its regressors, and its martingale's increments."""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel

_Numbers = NDArray[np.float32]

_PATHS = 256  # at a time, so that the regressors of a run of states stay in the cache
_RUN = 9  # states at a time where there is no spline; with one, a run is its knots


@kernel
def regressors(
    raw: _Numbers, centre: _Numbers, whitening: _Numbers, hidden: _Numbers, out: _Numbers
) -> None:
    """Fill `out` [regressors, paths] with the hidden units √(1 + z²), and then x̃, 1 and ũ.

    `raw` [factors + 1, paths] is the state and the underlying, and the weights are a `StageFit`'s.
    The torch form is in `StageFit.regressors`.
    """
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
    """Fill `out` [states, paths] with Σ_f weights_f·table_f, the gap in C between two moves.

    `table` is [states, regressors, paths], and `weights` [regressors, paths]. The sum takes four
    regressors at a time, so both are padded to a multiple of 4.
    """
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
    """Raise `gains` [samples, paths] to volumes·payoffs + spline·gaps, where that is more.

    That is what one move gains over the first, with `volumes` [paths] more in its nomination and
    `gaps` [states, paths] more in C. The spline has a multiple of 3 knots, or is empty if the
    samples are the states.
    """
    gain = np.empty(_PATHS, np.float32)
    for sample in range(len(gains)):
        for i in range(_PATHS):
            gain[i] = volumes[i] * payoffs[sample, i]
        for k in range(0, spline.shape[1], 3):
            a, b, c = spline[sample, k], spline[sample, k + 1], spline[sample, k + 2]
            for i in range(_PATHS):
                gain[i] += a * gaps[k, i] + b * gaps[k + 1, i] + c * gaps[k + 2, i]
        if not len(spline):
            for i in range(_PATHS):
                gain[i] += gaps[sample, i]
        for i in range(_PATHS):
            gains[sample, i] = gain[i] if gain[i] > gains[sample, i] else gains[sample, i]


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
    state_weights: _Numbers,
    moves: NDArray[np.int64],
    volumes: _Numbers,
    cash: _Numbers,
    means: _Numbers,
    out: _Numbers,
) -> None:
    """Add to `means` and `out` the weighted sums over inner samples that `StageFit.change` needs.

    raw: [factors + 1, states, paths], the states and their underlying.
    centre, whitening, hidden, outer: the fields of the `StageFit`.
    spline: [fine, coarse], from states to samples; empty if they are the same.
    payoffs, weights: [samples, paths].
    state_weights: [states, paths], the weights carried back through the spline.
    moves, volumes, cash: [moves, rows, 1 or paths], each move's next node, nomination and cash.
    means: [regressors, paths], for the sum of the regressors.
    out: [rows, paths], for the sum of the best move's gain over the first move.
    """
    states, count, width = raw.shape[1], raw.shape[2], outer.shape[1]
    run, fine = spline.shape[1] or _RUN, len(spline) or _RUN
    table = np.zeros((run, -(-width // 4) * 4, _PATHS), np.float32)
    middle, differences = np.zeros_like(table[0]), np.zeros_like(table[0])
    gaps, extra_volume = np.zeros((run, _PATHS), np.float32), np.zeros(_PATHS, np.float32)
    run_payoffs, run_weights, gains = np.zeros((3, fine, _PATHS), np.float32)
    block = np.zeros((len(raw), _PATHS), np.float32)
    for start in range(0, count, _PATHS):
        size = min(_PATHS, count - start)
        for first in range(0, states, run):
            run_states, sample = min(run, states - first), first // run * fine
            samples = min(fine, len(weights) - sample)
            for state in range(run_states):
                for column in range(len(raw)):
                    _copy(raw[column, first + state, start:], block[column], size)
                regressors(block, centre, whitening, hidden, table[state])
            if not first:
                middle[:] = table[run_states // 2]
            for state in range(run_states):
                weight = state_weights[first + state, start:]
                for f in range(width):
                    total = means[f, start:]
                    for i in range(size):
                        total[i] += weight[i] * (table[state, f, i] - middle[f, i])
            for each in range(samples):
                _copy(payoffs[sample + each, start:], run_payoffs[each], size)
                _copy(weights[sample + each, start:], run_weights[each], size)
            for row in range(len(out)):
                chooses = False
                for move in range(1, len(moves)):
                    if moves.shape[2] > 1:
                        for i in range(size):
                            own, least = moves[move, row, start + i], moves[0, row, start + i]
                            extra_volume[i] = (
                                volumes[move, row, start + i] - volumes[0, row, start + i]
                            )
                            for f in range(width):
                                differences[f, i] = outer[own, f] - outer[least, f]
                            differences[width - 2, i] += (
                                cash[move, row, start + i] - cash[0, row, start + i]
                            )
                    elif volumes[move, row, 0] > volumes[move - 1, row, 0]:
                        extra_volume.fill(volumes[move, row, 0] - volumes[0, row, 0])
                        for f in range(width):
                            differences[f].fill(
                                outer[moves[move, row, 0], f] - outer[moves[0, row, 0], f]
                            )
                        differences[width - 2] += cash[move, row, 0] - cash[0, row, 0]
                    else:
                        continue
                    if not chooses:
                        gains.fill(0)
                    chooses = True
                    _gaps(table[:run_states], differences, gaps)
                    _raise_gains(gaps, spline, extra_volume, run_payoffs, gains[:samples])
                total = out[row, start:]
                for each in range(samples if chooses else 0):
                    for i in range(size):
                        total[i] += run_weights[each, i] * gains[each, i]


@kernel
def _copy(source: _Numbers, target: _Numbers, size: int) -> None:
    for i in range(size):
        target[i] = source[i]
