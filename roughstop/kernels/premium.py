"""The early-exercise premium of one strike on a batch of paths; see `calibration/early.py`."""

import numpy as np
from numpy.typing import NDArray

from roughstop.kernels.compiling import kernel
from roughstop.kernels.gram import add_products

_Numbers = NDArray[np.float32]

_STATES, _HEDGES = 7, 3  # regressors; the two targets follow them in the table
_PATHS = 512
_LEAST_PATHS = 24  # that may stop, for a date to be looked at
_LEAST_SIZE = 0.01  # of a deviation: a smaller decision does not weigh more
_STATE_RIDGE, _HEDGE_RIDGE, _MOST_HEDGE = 1e-3, 1.0, 3.0


@kernel
def _describe(
    state: _Numbers, terms: _Numbers, opposite: _Numbers, premium: _Numbers, seen: _Numbers
) -> None:
    """Fill `seen` with the rows below, and take the plain delta hedge off `opposite`.

    The opposite option is likened to Bachelier's, with rational functions for the normal ones.
    """
    f = np.float32
    sign, level, log_level, left = terms[0], terms[1], terms[2], terms[3]
    gain_slope, gain_level, payoff_slope, payoff_level = terms[4], terms[5], terms[6], terms[7]
    forward, log, move, far, shock = state[0], state[1], state[2], state[3], state[6]
    gains, shares, sizes, weights, deltas = seen[0], seen[1], seen[2], seen[3], seen[4]
    first, second, third = seen[5], seen[6], seen[7]
    for i in range(len(premium)):
        deviation = far[i] * left
        distance = sign * (log_level - log[i]) / deviation
        size = abs(distance)
        base = f(1) / (f(1) + size * (f(0.156) + f(0.07) * size))
        decay, slope = base * base, (f(1) + f(0.9) * size) * base
        decay *= decay
        decay *= decay
        tail = f(0.5) * slope * decay
        first[i], second[i] = tail, tail * slope * slope
        deltas[i] = f(1) - tail if distance > 0 else tail
        shares[i] = (f(0.5) * (distance + size) + f(0.4) * decay) * deviation * level
    for i in range(len(premium)):
        gain = gain_slope * forward[i] + gain_level
        payoff = payoff_slope * forward[i] + payoff_level
        size = shares[i] + abs(gain) + f(1e-12)
        weight = f(1) / (size + f(_LEAST_SIZE) * far[i] * left * level)
        weights[i] = weight if gain > 0 and payoff > 0 else f(0)
        gains[i], sizes[i], shares[i] = gain, size, shares[i] / size
    for i in range(len(premium)):
        against = -sign * move[i]
        opposite[i] -= deltas[i] * against
        third[i] = second[i] * shock[i] * level
        first[i] *= against
        second[i] *= against


@kernel
def _regress(
    state: _Numbers, opposite: _Numbers, premium: _Numbers, seen: _Numbers, table: _Numbers
) -> _Numbers:
    """[2, regressors]: for the opposite option less the gain, and for the premium."""
    count = _STATES + _HEDGES
    products = np.zeros((count + 2, count + 2))
    for start in range(0, len(premium), _PATHS):
        block, size = slice(start, start + _PATHS), min(_PATHS, len(premium) - start)
        gains = seen[0, block]
        shares = seen[1, block]
        sizes = seen[2, block]
        weights = seen[3, block]
        for i in range(size):
            table[0, i] = sizes[i] * weights[i]
        # Powers of the opposite option's share, and that share times the two volatilities.
        for row, source, factor in (
            (1, 0, shares),
            (2, 1, shares),
            (3, 2, shares),
            (4, 1, state[4, block]),
            (5, 1, state[5, block]),
            (6, 2, state[5, block]),
        ):
            known, found = table[source], table[row]
            for i in range(size):
                found[i] = known[i] * factor[i]
        for row in range(_HEDGES):
            known, found = seen[5 + row, block], table[_STATES + row]
            for i in range(size):
                found[i] = known[i] * weights[i]
        held, earned = opposite[block], premium[block]
        for i in range(size):
            table[count, i] = (held[i] - gains[i]) * weights[i]
            table[count + 1, i] = earned[i] * weights[i]
        add_products(table, size, products)
    # Gauss's elimination. Only the lower triangle of the products is filled.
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
            share = rows[other, i] * (other != i)
            for j in range(count + 2):
                rows[other, j] -= share * rows[i, j]
    slopes = np.empty((2, count), np.float32)
    for i in range(count):
        most = _MOST_HEDGE if i >= _STATES else np.inf
        for target in range(2):
            slopes[target, i] = min(max(rows[i, count + target], -most), most)
    return slopes


@kernel
def stop_early(states: _Numbers, terms: _Numbers, opposite: _Numbers, found: _Numbers) -> None:
    """Backward induction. `opposite` [paths] begins as its payoff, and ends hedged to today.

    states: [dates, 7, paths]: the forward, its logarithm and its next move; the volatility to
        maturity over its mean, its logarithm, and that of the near one; and the driver's shock.
    terms: [dates, 8]: the sign, the strike and its logarithm, the deviation that is left, and the
        slope and level in the forward of both the gain from stopping and the payoff.
    found: [3, paths]: the premium of a holder who waits today, the date on which that is earned,
        and the opposite option's rough delta there. It is left as it is where no path stops.
    """
    count, premium, stops, deltas = len(opposite), found[0], found[1], found[2]
    seen = np.empty((8, count), np.float32)
    table = np.zeros((_STATES + _HEDGES + 2, _PATHS + 16), np.float32)
    for date in range(len(states) - 1, -1, -1):
        state, today = states[date], np.float32(date)
        _describe(state, terms[date], opposite, premium, seen)
        gains, shares, weights, far, near = seen[0], seen[1], seen[3], state[4], state[5]
        allowed = 0
        for i in range(count):
            allowed += weights[i] > 0
        if date == 0 or allowed < _LEAST_PATHS:
            continue
        slopes = _regress(state, opposite, premium, seen, table)
        first, second, third = seen[5], seen[6], seen[7]
        a, b, c = slopes[0, _STATES], slopes[0, _STATES + 1], slopes[0, _STATES + 2]
        for i in range(count):
            opposite[i] -= a * first[i] + b * second[i] + c * third[i]
        a, b, c = slopes[1, _STATES], slopes[1, _STATES + 1], slopes[1, _STATES + 2]
        for i in range(count):
            hedge = a * first[i] + b * second[i] + c * third[i]
            premium[i] -= hedge if weights[i] > 0 else np.float32(0)
        both = slopes[0]
        for i in range(_STATES):
            both[i] += slopes[1, i]
        w0, w1, w2, w3, w4, w5, w6 = both[0], both[1], both[2], both[3], both[4], both[5], both[6]
        for i in range(count):
            u = shares[i]
            waiting = w0 + u * (w1 + w4 * far[i] + w5 * near[i] + u * (w2 + w6 * near[i] + u * w3))
            first[i] = waiting * weights[i]
        rough = seen[4]
        for i in range(count):
            stop = first[i] < 0
            now, later, delta, last = gains[i] - opposite[i], premium[i], deltas[i], stops[i]
            premium[i], stops[i] = now if stop else later, today if stop else last
            deltas[i] = rough[i] if stop else delta
