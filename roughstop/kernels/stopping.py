"""Where the regression policy stops puts or calls. Only paths that might stop reach the network."""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel
from roughstop.kernels.network import evaluate

_Numbers = NDArray[np.float32]


@kernel
def first_stops(
    dates: NDArray[np.int64],
    stages: NDArray[np.int64],
    states: _Numbers,
    underlying: _Numbers,
    terms: _Numbers,
    hidden: _Numbers,
    outer: _Numbers,
    boxes: _Numbers,
    edges: _Numbers,
    axis: _Numbers,
    out: NDArray[np.int64],
) -> None:
    """Lower `out` [rows, paths] from maturity to the first of `dates` on which a path stops.

    states, and the networks' weights and boxes: by stage, the latter from stage 1 on.
    underlying, stages: by date.
    terms: [3, dates + 1], the payoff's slope, and a and b of `Option.stopping_margin`.
    edges: [stages − 1, 2, rows], the underlying at the ends of each box.
    """
    factors, count = states.shape[1], states.shape[2]
    chosen = np.empty(count + 1, np.int64)
    for date in dates:
        stage, slope, a, b = stages[date], terms[0, date], terms[1, date], terms[2, date]
        spots, state, box = underlying[date], states[stage], boxes[stage - 1]
        for row in range(len(out)):
            shift, level, stop, size = axis[0, row], axis[3, row], out[row], np.uint64(0)
            for i in range(count):
                chosen[size] = i
                may = (slope * (spots[i] - level) > 0) & (spots[i] * a > -(level * b))
                size += np.uint64(may & (stop[i] > date))
            if not size:
                continue
            seen = np.empty((factors + 2, np.int64(size)), np.float32)
            for factor in range(factors + 1):
                if factor < factors:
                    low, high, values = box[0, factor], box[1, factor], state[factor]
                    low, high = (low, high) if factor else (low + shift, high + shift)
                else:
                    low, high, values = edges[stage - 1, 0, row], edges[stage - 1, 1, row], spots
                for i in range(seen.shape[1]):
                    seen[factor, i] = min(max(values[chosen[i]], low), high)
            spot, waiting, strike = seen[-2:-1], seen[-1:], axis[:, row : row + 1].copy()
            weights = hidden[stage - 1], outer[stage - 1]
            evaluate(seen[:1], seen[1:-2], spot, weights[0], weights[1], strike, waiting)
            for i in range(seen.shape[1]):
                if max(slope * (spot[0, i] - level), np.float32(0)) > waiting[0, i]:
                    stop[chosen[i]] = date
