"""Black-Scholes values and Greeks of Asians, lookbacks and barriers, by finite differences.

It takes any style of exercise, past fixings, rebates and cash dividends, but no `window`. Times are
in years, and rates are flat. It shares nothing with the library.

Values are arrays [spots, states]. The state of an Asian or a lookback is the mean or the best of
the fixings after today, on the same mesh as the spot; a barrier has none. Between events each
column follows the Black-Scholes equation, above the payoff if the option is American. At one time
the order is: an American's exercise, the fixing or the barrier, exercise, the dividend.
"""

import math
from collections import deque
from itertools import pairwise, repeat

import numba
import numpy as np

from references import steppers
from references.path_terms import read
from references.rollback import between, extrapolated, positive_part

_SPACING = 0.08  # of the mesh at level 1, in asinh(log-moneyness / scale)
_BARRIER_LEVELS = 4  # one dimension affords a mesh this much finer
_DAY = 1 / 365


def spot_mesh(contract, level, volatility=None):
    """Spots that are closest around today's. It, the strike and the barrier are among them."""
    spot = contract.model["spot"]
    deviation = (volatility or contract.model["sigma"]) * math.sqrt(contract.maturity)
    kinks = [spot, contract.strike or spot]
    if contract.barrier:
        kinks.append(contract.barrier.level)
    elif contract.fixings.past and not contract.fixings.mean:
        kinks.append(_fixed(contract, spot, 0))
    paid = min(sum(contract.dividends.values()) / spot, 0.5)
    drift = abs(contract.rate - contract.income) * contract.maturity - math.log(1 - paid)
    reach, scale = 6 * deviation + drift, 0.4 * min(deviation, 0.4)
    kinks = np.unique([min(kinks) * math.exp(-reach), *kinks, max(kinks) * math.exp(reach)])
    pieces = [kinks[:1]]
    for (start, end), kink in zip(
        pairwise(np.asinh(np.log(kinks / spot) / scale)), kinks[1:], strict=True
    ):
        inside = np.linspace(start, end, math.ceil((end - start) / _SPACING) * level + 1)[1:-1]
        pieces += [spot * np.exp(scale * np.sinh(inside)), [kink]]
    return np.concatenate(pieces)


@numba.njit(cache=True, error_model="numpy")
def _sweep(below, middle, above, known, floor, downwards):
    """Brennan and Schwartz's solution for each column, exact if the floor holds at the far end."""
    count, columns = known.shape
    ratios, found = np.empty(count), np.empty_like(known)
    first, way = (count - 1, -1) if downwards else (0, 1)
    behind, ahead = (above, below) if downwards else (below, above)
    ratios[first], found[first] = ahead[first] / middle[first], known[first] / middle[first]
    for i in range(first + way, first + way * count, way):
        pivot = 1 / (middle[i] - behind[i] * ratios[i - way])
        ratios[i], weight = ahead[i] * pivot, behind[i]
        row, last, given = found[i], found[i - way], known[i]
        for j in range(columns):
            row[j] = (given[j] - weight * last[j]) * pivot
    end = first + way * (count - 1)
    found[end] = np.maximum(found[end], floor[end])
    for i in range(end - way, first - way, -way):
        row, last, least, ratio = found[i], found[i + way], floor[i], ratios[i]
        for j in range(columns):
            row[j] = max(row[j] - ratio * last[j], least[j])
    return found


def _steps(contract, spots, values, years, level, floor=None, edge=None):
    """Yields the values after each step back over `years`, by BDF2 on steps that start small.

    `floor` is an American's payoff. `edge` yields, for each step, the values that hold at and
    beyond a continuous barrier.
    """
    operator = steppers.differences(
        spots, contract.model["sigma"] ** 2, contract.rate, contract.income
    )
    least = np.full(values.shape, -np.inf) if floor is None else floor + np.zeros_like(values)
    count = math.ceil(16 * math.sqrt(years / contract.maturity) + 1) * level
    before, last = values, math.inf
    for step in np.diff(years * np.linspace(0, 1, count + 1) ** 2):
        w = step / last
        known = (1 + w) * values - w * w / (1 + w) * before
        below, middle, above = (-step * each for each in operator)
        middle += (1 + 2 * w) / (1 + w)
        if edge is not None:
            hit = contract.barrier.beyond(spots)
            below[hit], middle[hit], above[hit], known[hit] = 0, 1, 0, next(edge)[hit]
        before, last, values = values, step, _sweep(below, middle, above, known, least, False)
        if floor is not None:
            values = np.maximum(values, _sweep(below, middle, above, known, least, True))
        yield values


def _last(steps):
    return deque(steps, 1).pop()


def _exercised(values, gain):
    """max(values, gain), as a mean over each spot's cell."""
    return values + positive_part((gain - values).T).T


def _dropped(spots, values, wanted):
    return between(spots, values.T, wanted.clip(0)).T


def _over_a_dividend(barrier, spots, alive, hit, amount):
    """An unhit option's values before a drop, which may take the spot over a continuous barrier."""
    if barrier.times is not None:
        return _dropped(spots, alive, spots - amount)
    inside = ~barrier.beyond(spots) | (spots == barrier.level)
    held = _dropped(spots[inside], alive[inside], np.minimum(spots - amount, spots[inside][-1]))
    if barrier.side > 0:
        return held
    part = barrier.part_beyond(spots - amount)[:, None]
    return part * hit + (1 - part) * held


def _barrier_value(contract, level):
    """`hit` is the value after a hit: a knock-out's rebate, or a knock-in's plain option."""
    barrier, american = contract.barrier, contract.dates is None
    spots, spot = spot_mesh(contract, level), contract.model["spot"]
    gain, part = contract.gain(spots)[:, None], barrier.part_beyond(spots)[:, None]
    floor, rebate = gain if american else None, np.full_like(gain, barrier.rebate)
    alive, hit = (0 * gain, rebate) if barrier.out else (rebate, 0 * gain)

    def exercised(time, rule=_exercised):
        if not contract.exercisable(time):
            return alive, hit
        return (rule(alive, gain), hit) if barrier.out else (alive, rule(hit, gain))

    for end, start in pairwise(contract.events()[::-1]):
        alive, hit = exercised(end)
        if end in (barrier.times or ()):
            # An American's holder exercises just before the look, if that pays more.
            after = np.maximum(hit, gain) if american and barrier.out else hit
            alive = part * after + (1 - part) * alive
        if barrier.out:
            edges = repeat(np.maximum(hit, gain) if american else hit)
        else:
            plain = list(_steps(contract, spots, hit, end - start, level, floor))
            edges, hit = iter(plain), plain[-1]
        edge = edges if barrier.times is None else None
        own_floor = floor if barrier.out else None
        alive = _last(_steps(contract, spots, alive, end - start, level, own_floor, edge))
        if amount := contract.dividends.get(start):
            hit = _dropped(spots, hit, spots - amount)
            alive = _over_a_dividend(barrier, spots, alive, hit, amount)
    alive, hit = exercised(0, np.maximum)
    touched = barrier.beyond(spot) and (barrier.times is None or 0 in barrier.times)
    return (hit if touched else alive)[np.searchsorted(spots, spot), 0]


def _fixed(contract, states, count):
    """The mean or the best of the past fixings and `count` later ones, whose own is `states`."""
    past = contract.fixings.past
    if contract.fixings.mean:
        return (sum(past) + count * states) / (len(past) + count)
    best = contract.best(min(past), max(past)) if past else states
    return contract.best(best, states) if count else best


@numba.njit(cache=True, error_model="numpy")
def _along_states(mesh, values, wanted):
    """Each row of `values` at that row of `wanted`, by the cubic through the nearest four."""
    found = np.zeros_like(wanted)
    for i in range(wanted.shape[0]):
        firsts = np.searchsorted(mesh, wanted[i]) - 2
        for j in range(wanted.shape[1]):
            first = min(max(firsts[j], 0), len(mesh) - 4)
            for k in range(first, first + 4):
                top, bottom = values[i, k], 1.0
                for m in range(first, first + 4):
                    if m != k:
                        top, bottom = top * (wanted[i, j] - mesh[m]), bottom * (mesh[k] - mesh[m])
                found[i, j] += top / bottom
    return found


def _fixings_value(contract, level):
    fixings, american = contract.fixings, contract.dates is None
    if fixings.window:
        raise ValueError("a window's state has more than two dimensions")
    mesh, count = spot_mesh(contract, level), len(fixings.times)
    spots, states = mesh[:, None], mesh[None, :] if count else mesh[None, :1]
    values = 0 * spots * states

    def gain(states, count):
        """What exercise pays after `count` fixings, or None before the first."""
        return (
            contract.gain(spots, _fixed(contract, states, count)) if count or fixings.past else None
        )

    for end, start in pairwise(contract.events()[::-1]):
        after = states
        if fixed := end in fixings.times:
            if count == 1:
                after, states = spots, states[:, :1]
            elif fixings.mean:
                after = states + (spots - states) / count
            else:
                after = contract.best(states, spots)
            values = _along_states(mesh, values, after)
        if contract.exercisable(end) and (paid := gain(after, count)) is not None:
            values = _exercised(values, paid)
        count -= fixed
        floor = gain(states, count) if american else None
        if fixed and floor is not None:
            values = _exercised(values, floor)
        values = _last(
            _steps(contract, mesh, np.ascontiguousarray(values), end - start, level, floor)
        )
        if amount := contract.dividends.get(start):
            values = _dropped(mesh, values, mesh - amount)
    if contract.exercisable(0) and fixings.past:
        values = np.maximum(values, gain(states, 0))
    return values[np.searchsorted(mesh, contract.model["spot"]), 0]


def _on_one_grid(contract, level):
    if contract.barrier:
        return float(_barrier_value(contract, _BARRIER_LEVELS * level))
    return float(_fixings_value(contract, level))


def value(request, level=1):
    """The request's value, extrapolated from the grids of `level` and twice that.

    Level 1 takes a few hundredths of a second, and is good to 0.002 per 100 of spot. Level 2
    takes a few tenths, and is good to 0.0002. The first call compiles for some seconds.
    """
    rough, fine = (_on_one_grid(read(request), each) for each in (level, 2 * level))
    return fine + (fine - rough) / 3


def converged(request, levels=(2, 4, 6)):
    """The value, and its distance from the same extrapolation of coarser grids, in a second."""
    return extrapolated(levels, [_on_one_grid(read(request), each) for each in levels])


def moved(request, **shifts):
    """The request with these amounts added to its model's parameters."""
    model = request["model"]
    return request | {"model": model | {name: model[name] + by for name, by in shifts.items()}}


def tomorrow(request):
    """The request a day later, at the same spot; None if anything happens within that day."""
    contract, model = read(request), dict(request["model"])
    if contract.events()[1] <= _DAY or 0 in contract.dividends:
        return None

    def nearer(times):
        return times if isinstance(times, str) else [each - _DAY for each in times if each > 0]

    if contract.dividends:
        model["dividends"] = [each | {"time": each["time"] - _DAY} for each in model["dividends"]]
    (name,) = request.keys() & {"asian", "lookback", "barrier"}
    terms = request[name] | {"times": nearer(request[name]["times"])}
    if contract.fixings:
        terms["past"] = list(contract.fixings.past)
    later = {"maturity": request["maturity"] - _DAY, "exercise": nearer(request["exercise"])}
    return request | later | {"model": model, name: terms}


def greeks(request, level=1):
    """Delta, gamma, vega, rho and theta by name, from `value` of eight bumped requests.

    Theta is 365 times the change over one day, and is left out if `tomorrow` is None. If today is a
    fixing, that fixing moves with the spot.
    """
    contract, here = read(request), value(request, level)
    spot, sigma = contract.model["spot"], contract.model["sigma"]
    bump = 0.02 * spot * min(sigma * math.sqrt(contract.maturity), 0.3)
    if contract.barrier and spot != contract.barrier.level:
        bump = min(bump, abs(spot - contract.barrier.level) / 2)
    up, down = (value(moved(request, spot=by), level) for by in (bump, -bump))
    wilder, calmer = (value(moved(request, sigma=by * sigma), level) for by in (0.02, -0.02))
    dearer, cheaper = (value(request | {"rate": contract.rate + by}, level) for by in (1e-3, -1e-3))
    found = {"delta": (up - down) / (2 * bump), "gamma": (up + down - 2 * here) / bump**2}
    found |= {"vega": (wilder - calmer) / (0.04 * sigma), "rho": (dearer - cheaper) / 2e-3}
    if later := tomorrow(request):
        found["theta"] = (value(later, level) - here) / _DAY
    return found
