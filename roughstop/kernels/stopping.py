"""The first date on which the regression policy stops a put or a call.

The network is evaluated only on paths that have not yet stopped, and where stopping may pay.
"""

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
    """Lower `out` [rows, paths] from maturity to the first of `dates` on which Y > C.

    The torch form is in `Outlooks.first_stop`. As in `StageValue.advantage`, each state is clamped
    to the range of the fit's data.

    dates: the dates to try, rising.
    stages: [dates + 1], the stage of each date.
    states: [stages + 1, factors, paths].
    underlying: [dates + 1, paths].
    terms: [3, dates + 1], from `Option.stopping_terms`. With its slope, a and b, a path may stop
        where slope·(S − K) > 0 and a·S + b·K > 0.
    hidden, outer, boxes: the fields of each `Network`, stacked from stage 1 on. `boxes` is
        [stages − 1, 2, factors].
    edges: [stages − 1, 2, rows], the underlying at the ends of each box.
    axis: [4, rows], from `Frame.strike_axis`.
    """
    factors, count = states.shape[1], states.shape[2]
    candidates = np.empty(count + 1, np.int64)
    for date in dates:
        stage, slope, a, b = stages[date], terms[0, date], terms[1, date], terms[2, date]
        spots, state, box = underlying[date], states[stage], boxes[stage - 1]
        for row in range(len(out)):
            shift, strike, stop, size = axis[0, row], axis[3, row], out[row], np.uint64(0)
            for i in range(count):
                candidates[size] = i
                may_stop = (slope * (spots[i] - strike) > 0) & (spots[i] * a > -(strike * b))
                size += np.uint64(may_stop & (stop[i] > date))
            if not size:
                continue
            # The candidates' factors and underlying, and a last row for C.
            clamped = np.empty((factors + 2, np.int64(size)), np.float32)
            for factor in range(factors + 1):
                if factor < factors:
                    low, high, values = box[0, factor], box[1, factor], state[factor]
                    low, high = (low, high) if factor else (low + shift, high + shift)
                else:
                    low, high, values = edges[stage - 1, 0, row], edges[stage - 1, 1, row], spots
                for i in range(clamped.shape[1]):
                    clamped[factor, i] = min(max(values[candidates[i]], low), high)
            first, rest, spot = clamped[:1], clamped[1:-2], clamped[-2:-1]
            continuation, row_axis = clamped[-1:], axis[:, row : row + 1].copy()
            evaluate(first, rest, spot, hidden[stage - 1], outer[stage - 1], row_axis, continuation)
            for i in range(clamped.shape[1]):
                if max(slope * (spot[0, i] - strike), np.float32(0)) > continuation[0, i]:
                    stop[candidates[i]] = date
