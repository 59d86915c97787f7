"""The early-exercise premium of one option on a batch of paths, by backward regression.

`calibration/early.py` defines the gain from exercise and the opposite option. The holder stops
where the gain exceeds the regressed value of the opposite option plus the later premium. Both of
those are also hedged with control variates, whose slopes come from the same regression.
"""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel
from roughstop.kernels.gram import add_products

_Floats = NDArray[np.float32]

_STATES, _HEDGES = 7, 3  # regressors: functions of the state, and control variates
_PATHS = 512  # in a block of the regression
_LEAST_PATHS = 24  # that could stop, for a date to be regressed
_LEAST_SIZE = 0.01  # of a deviation: a path with a smaller size does not weigh more
_STATE_RIDGE, _HEDGE_RIDGE, _MOST_HEDGE = 1e-3, 1.0, 3.0


@kernel
def _features(state: _Floats, terms: _Floats, opposite: _Floats, work: _Floats) -> None:
    """Fills `work` [8, paths] for one date, and takes the step's delta hedge off `opposite`.

    The opposite option's value v and delta are Bachelier's, with rational functions in place of the
    normal ones. The arrays of `work` are the gain; v/size; size = v + |gain|; the regression's
    weight, about 1/size, or 0 where exercise cannot pay; the absolute delta; and three control
    variates, two on the forward's move and one on the volatility's.
    """
    f = np.float32
    sign, strike, log_strike, deviation_left = terms[0], terms[1], terms[2], terms[3]
    gain_slope, gain_intercept = terms[4], terms[5]
    payoff_slope, payoff_intercept = terms[6], terms[7]
    forward, log, move, far, shock = state[0], state[1], state[2], state[3], state[6]
    gains, fractions, sizes, weights, deltas = work[0], work[1], work[2], work[3], work[4]
    first, second, third = work[5], work[6], work[7]
    for i in range(len(opposite)):
        deviation = far[i] * deviation_left
        distance = sign * (log_strike - log[i]) / deviation
        size = abs(distance)
        base = f(1) / (f(1) + size * (f(0.156) + f(0.07) * size))
        decay, slope = base * base, (f(1) + f(0.9) * size) * base
        decay *= decay
        decay *= decay
        tail = f(0.5) * slope * decay
        first[i], second[i] = tail, tail * slope * slope
        deltas[i] = f(1) - tail if distance > 0 else tail
        fractions[i] = (f(0.5) * (distance + size) + f(0.4) * decay) * deviation * strike
    for i in range(len(opposite)):
        gain = gain_slope * forward[i] + gain_intercept
        payoff = payoff_slope * forward[i] + payoff_intercept
        size = fractions[i] + abs(gain) + f(1e-12)
        weight = f(1) / (size + f(_LEAST_SIZE) * far[i] * deviation_left * strike)
        weights[i] = weight if gain > 0 and payoff > 0 else f(0)
        gains[i], sizes[i], fractions[i] = gain, size, fractions[i] / size
    for i in range(len(opposite)):
        against = -sign * move[i]
        opposite[i] -= deltas[i] * against
        third[i] = second[i] * shock[i] * strike
        first[i] *= against
        second[i] *= against


@kernel
def _regress(
    state: _Floats, opposite: _Floats, premium: _Floats, work: _Floats, table: _Floats
) -> _Floats:
    """Returns the ridge regression's slopes [2, regressors] of opposite − gain, and of the premium.

    With u = v/size, and the logarithms of the far and the near volatility, the regressors are size
    times 1, u, u², u³, u·far, u·near and u²·near, and then the control variates. `table` is scratch
    space for a block of weighted regressors and the two targets.
    """
    count = _STATES + _HEDGES
    products = np.zeros((count + 2, count + 2))
    for start in range(0, len(premium), _PATHS):
        block, size = slice(start, start + _PATHS), min(_PATHS, len(premium) - start)
        gains = work[0, block]
        fractions = work[1, block]
        sizes = work[2, block]
        weights = work[3, block]
        for i in range(size):
            table[0, i] = sizes[i] * weights[i]
        for row, source, factor in (
            (1, 0, fractions),
            (2, 1, fractions),
            (3, 2, fractions),
            (4, 1, state[4, block]),
            (5, 1, state[5, block]),
            (6, 2, state[5, block]),
        ):
            known, product = table[source], table[row]
            for i in range(size):
                product[i] = known[i] * factor[i]
        for row in range(_HEDGES):
            known, product = work[5 + row, block], table[_STATES + row]
            for i in range(size):
                product[i] = known[i] * weights[i]
        held, earned = opposite[block], premium[block]
        for i in range(size):
            table[count, i] = (held[i] - gains[i]) * weights[i]
            table[count + 1, i] = earned[i] * weights[i]
        add_products(table, size, products)
    # Gauss-Jordan elimination. Only the lower triangle of the products is filled.
    rows = np.empty((count, count + 2))
    for i in range(count):
        for j in range(count + 2):
            rows[i, j] = products[max(i, j), min(i, j)]
        rows[i, i] = rows[i, i] * (1 + 1e-5) + (_STATE_RIDGE if i < _STATES else _HEDGE_RIDGE)
    for i in range(count):
        pivot = rows[i, i]
        for j in range(count + 2):
            rows[i, j] /= pivot
        for other in range(count):
            multiple = rows[other, i] * (other != i)
            for j in range(count + 2):
                rows[other, j] -= multiple * rows[i, j]
    slopes = np.empty((2, count), np.float32)
    for i in range(count):
        most = _MOST_HEDGE if i >= _STATES else np.inf
        for target in range(2):
            slopes[target, i] = min(max(rows[i, count + target], -most), most)
    return slopes


@kernel
def stop_early(states: _Floats, terms: _Floats, opposite: _Floats, outcome: _Floats) -> None:
    """Finds each path's stopping date after today and its premium, and writes them to `outcome`.

    states: [dates, 7, paths]: the forward, its logarithm and its next move; the far volatility over
        its root mean square, its logarithm, and that of the near one; and the volatility's shock.
    terms: [dates, 8]: the sign, the strike and its logarithm, the deviation left to maturity, and
        the slope and intercept in the forward of the gain, and then of the payoff.
    opposite: [paths]: the opposite option's payoff, which is hedged back to today in place.
    outcome: [3, paths]: the hedged premium, the stopping date, and the opposite option's absolute
        delta on that date. The last two are left as they are on a path that does not stop.
    """
    count, premium, stops, deltas = len(opposite), outcome[0], outcome[1], outcome[2]
    work = np.empty((8, count), np.float32)
    table = np.zeros((_STATES + _HEDGES + 2, _PATHS + 16), np.float32)
    for date in range(len(states) - 1, -1, -1):
        state, this_date = states[date], np.float32(date)
        _features(state, terms[date], opposite, work)
        gains, fractions, weights, far, near = work[0], work[1], work[3], state[4], state[5]
        allowed = 0
        for i in range(count):
            allowed += weights[i] > 0
        if date == 0 or allowed < _LEAST_PATHS:
            continue
        slopes = _regress(state, opposite, premium, work, table)
        first, second, third = work[5], work[6], work[7]
        a, b, c = slopes[0, _STATES], slopes[0, _STATES + 1], slopes[0, _STATES + 2]
        for i in range(count):
            opposite[i] -= a * first[i] + b * second[i] + c * third[i]
        a, b, c = slopes[1, _STATES], slopes[1, _STATES + 1], slopes[1, _STATES + 2]
        for i in range(count):
            hedge = a * first[i] + b * second[i] + c * third[i]
            premium[i] -= hedge if weights[i] > 0 else np.float32(0)
        # Stop where the continuation value less the exercise value is negative.
        both = slopes[0]
        for i in range(_STATES):
            both[i] += slopes[1, i]
        w0, w1, w2, w3, w4, w5, w6 = both[0], both[1], both[2], both[3], both[4], both[5], both[6]
        for i in range(count):
            u = fractions[i]
            excess = w0 + u * (w1 + w4 * far[i] + w5 * near[i] + u * (w2 + w6 * near[i] + u * w3))
            first[i] = excess * weights[i]
        deltas_now = work[4]
        for i in range(count):
            stop = first[i] < 0
            now, later, delta, last = gains[i] - opposite[i], premium[i], deltas[i], stops[i]
            premium[i], stops[i] = now if stop else later, this_date if stop else last
            deltas[i] = deltas_now[i] if stop else delta
