"""Swings and storages by dynamic programming on one Markov factor, without the library's code.

Volumes lie on an even grid, and every nomination between its points is tried. So nothing here
assumes that nominations are all or nothing.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from references.links import linked, season_for

_POINTS, _REACH = 601, 6.0


def _transition(x, means, deviation):
    """[from, to]: the normal's weights on hat functions, with the hats' own variance taken off."""
    step = x[1] - x[0]
    deviation = math.sqrt(max(deviation**2 - step**2 / 6, 1e-30))
    d = (means[:, None] - np.r_[x[0] - step, x, x[-1] + step]) / deviation
    calls = deviation * (d * ndtr(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi))
    weights = np.diff(calls, 2) / step
    return weights / weights.sum(1, keepdims=True)


def _markov(model, rate, times):
    """The factor's grid, the price on it at each time, and each period's transition."""
    spot, sigma = model["spot"], model["sigma"]
    if model["type"] == "black_scholes":
        x = np.linspace(-1, 1, _POINTS) * _REACH * sigma * math.sqrt(times[-1])
        drift = rate - model.get("dividend_yield", 0.0) - sigma**2 / 2
        prices = [spot * np.exp(x + drift * t) for t in times]
        return x, prices, [_transition(x, x, sigma * math.sqrt(dt)) for dt in np.diff(times)]
    assert model["alpha"] == 0, "only then is the model Markov"
    speed, scale = model["lambda"], model.get("sinh_scale")
    variances = -(sigma**2) * np.expm1(-2 * speed * times)
    x = np.linspace(-1, 1, _POINTS) * _REACH * math.sqrt(variances[-1])
    curve = model.get("forward_curve")
    means = spot * np.exp(variances / 2)
    if curve:
        means = np.interp(times, *zip(*((p["time"], p["value"]) for p in curve), strict=True))
        means[0] = spot
    calm = means * np.exp(-variances / 2)
    prices = [scale * np.sinh(np.arcsinh(c / scale) + x) if scale else c * np.exp(x) for c in calm]
    if link := model.get("link"):
        assert curve, "the seasons are those of a curve"
        prices = [
            linked(link, season_for(link, *at) + x) for at in zip(means, variances, strict=True)
        ]
    kept = np.exp(-speed * np.diff(times))
    return x, prices, [_transition(x, k * x, sigma * math.sqrt(1 - k * k)) for k in kept]


def swing_value(request, unit):
    """The value of a plain swing at its first strike. Its volumes must be multiples of `unit`."""
    terms, rate = request["swing"], request.get("rate", 0.0)
    listed = request.get("exercise") or np.linspace(
        0, request["maturity"], request["exercise_dates"] + 1
    )
    times, sign = np.union1d(0.0, listed), 1 if request.get("payoff") == "call" else -1
    x, prices, transitions = _markov(request["model"], rate, times)
    least, most = (round(each / unit) for each in terms.get("per_date", [0, 1]))
    low, high = (round(each / unit) for each in terms.get("total") or [0, most * unit * len(times)])
    gap, barred = terms.get("min_gap", 1), -1e30
    values = np.zeros((gap, high + 1, len(x)))  # by the wait, the volume so far, and the factor
    values[:, :low] = barred
    for date in reversed(range(len(times))):
        if date or min(listed) == 0:
            payoff = (
                sign * unit * math.exp(-rate * times[date]) * (prices[date] - request["strikes"][0])
            )
            after = values[-1]
            values = values[np.r_[0, : gap - 1]] + (barred if least else 0.0)
            for take in range(max(least, 1), min(most, high) + 1):
                np.maximum(values[0, :-take], after[take:] + take * payoff, out=values[0, :-take])
        if date:
            values = values @ transitions[date - 1].T
    return float(values[0, 0, len(x) // 2])


def _rolled_back(request, first_state, moves, final):
    """The value of any contract whose `moves(time, state)` yield (next state, sold, cash).

    `final(state)` is what it pays on the last date, or None if the state breaks a limit.
    """
    listed, rate = request["exercise"], request.get("rate", 0.0)
    times = np.union1d(0.0, [each for each in listed if each >= 0])
    x, prices, transitions = _markov(request["model"], rate, times)

    @cache
    def waiting(date, state):
        """The value after a date's move, by the factor on that date."""
        if date < len(times) - 1:
            later = deciding(date + 1, state)
            return None if later is None else transitions[date] @ later
        paid = final(state)
        return None if paid is None else np.full(len(x), paid * math.exp(-rate * times[-1]))

    def deciding(date, state):
        discount = math.exp(-rate * times[date])
        options = [
            discount * (sold * prices[date] + cash) + later
            for after, sold, cash in moves(times[date], state)
            if (later := waiting(date, after)) is not None
        ]
        return np.max(options, 0) if options else None

    found = deciding(0, first_state) if 0 in listed else waiting(0, first_state)
    return None if found is None else float(found[len(x) // 2])


def storage_value(request):
    """The value of a storage in whole volumes and in years; None if it is infeasible."""
    terms = request["storage"]
    ratchets = terms.get("ratchets") or [terms | {"inventory": 0}]
    low, high = np.broadcast_to(terms.get("end", 0), 2)

    def moves(_, held):
        rates = [each for each in ratchets if each["inventory"] <= held][-1]
        for rise in range(-rates["withdraw"], rates["inject"] + 1):
            if 0 <= held + rise <= terms["capacity"]:
                cost = terms.get("inject_cost" if rise > 0 else "withdraw_cost", 0) * abs(rise)
                yield held + rise, -rise / (terms.get("efficiency", 1) if rise > 0 else 1), -cost

    return _rolled_back(
        request, terms.get("start", 0), moves, lambda v: 0 if low <= v <= high else None
    )


def written_swing_value(request):
    """The value of a swing with any terms, in whole volumes and years; None if it is infeasible.

    A state is the volume of each period, the rest of the volume, and the dates since a nomination.
    """
    terms, sign = request["swing"], 1 if request.get("payoff") == "call" else -1
    periods, gap = terms.get("periods", []), terms.get("min_gap", 1)
    low, high = terms.get("total") or (0, math.inf)

    def added(sums, time, volume):
        at = sum(time > each["until"] + 1e-9 for each in periods)
        return (*sums[:at], sums[at] + volume, *sums[at + 1 :])

    def moves(time, state):
        now = {"per_date": terms.get("per_date", [0, 1]), "strike": request["strikes"][0]}
        for each in terms.get("steps", []):
            now |= each if each["from"] <= time + 1e-9 else {}
        for volume in range(now["per_date"][0], now["per_date"][1] + 1):
            if not volume or state[1] >= gap:
                after = added(state[0], time, volume), 1 if volume else min(state[1] + 1, gap)
                yield after, sign * volume, -sign * volume * now["strike"]

    def final(state):
        *own, _ = sums = state[0]
        kept = all(p["total"][0] <= q <= p["total"][1] for p, q in zip(periods, own, strict=True))
        if not kept or sum(sums) > high or (sum(sums) < low and "penalty" not in terms):
            return None
        return -terms.get("penalty", 0) * max(low - sum(sums), 0)

    sums, since = (0,) * (len(periods) + 1), gap
    for each in terms.get("taken", []):
        sums = added(sums, each["time"], each["value"])
        later = sum(each["time"] < time < 0 for time in request["exercise"])
        since = min(since, 1 + later) if each["value"] else since
    return _rolled_back(request, (sums, since), moves, final)
