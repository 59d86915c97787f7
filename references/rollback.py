"""Converged values and Greeks of a put or call whose times may be any minute, each with its error.

It takes `black_scholes`, and `rough_heston` at hurst 0.5, and shares nothing with the library. The
value is rolled back from event to event by `references.steppers`, on three grids. The two finer
ones are extrapolated, and a figure's error is its distance from the same for the two coarser.
The Greeks are those of docs/reference/results.md.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from references import steppers
from references.terms import DAY, read

_STEPPERS = {"black_scholes": steppers.BlackScholes, "rough_heston": steppers.Heston}
_BUMPS = {"vega": ("volatility", 5e-4), "rho": ("rate", 2e-4)}
_ROUNDING = 1e-9
FINER = [(3, 4, 6), (4, 6, 9)]


def between(spots, values, wanted):
    """A cubic spline along the last axis, which goes on straight below the mesh."""
    inside = np.maximum(wanted, spots[0])
    slope = (values[..., 1] - values[..., 0]) / (spots[1] - spots[0])
    return CubicSpline(spots, values, axis=-1)(inside) + np.multiply.outer(slope, wanted - inside)


def positive_part(gain):
    """The mean of max(gain, 0) over a cell around each spot, so that its kink may lie anywhere."""
    width = abs(np.gradient(gain, axis=-1)) + 1e-300
    inside = (gain + width / 2).clip(0, width)
    return np.where(gain < width / 2, inside**2 / (2 * width), gain)


def _roll(terms, level, **shift):
    """The mesh of spots, the values on it today, and the value of a day later."""
    stepper = _STEPPERS[terms.model["type"]](terms, level, **shift)
    spots, events = stepper.spots, terms.events()
    values = np.tile(positive_part(terms.sign * (spots - terms.strike)), (stepper.rows, 1))
    fallen = terms.model["spot"] - sum(paid for t, paid in terms.dividends.items() if t < DAY)
    tomorrow = terms.payoff(fallen)
    for start, end in zip(events[-2::-1], events[:0:-1], strict=True):
        values = stepper.back(values, start, end)
        if start in terms.dividends:
            values = between(spots, values, (spots - terms.dividends[start]).clip(0))
        if terms.dates is None or start in terms.dates:
            # A call that is exercised just before a dividend leaves a kink.
            kinked = start > 0 and start in terms.dividends and terms.sign > 0
            gain = terms.payoff(spots) - values
            values = values + (positive_part(gain) if kinked else gain.clip(0))
        if start == DAY:
            tomorrow = between(spots, stepper.at(values, DAY), fallen)
    return spots, stepper.at(values, 0), float(tomorrow)


def _figures(terms, level, greeks):
    """The figures on one grid, and whether the option is best exercised today."""
    spots, values, tomorrow = _roll(terms, level)
    middle = len(spots) // 2
    found = {"value": values[middle]}
    payoff = terms.payoff(spots[middle])
    now = terms.dates is None and payoff > 0 and values[middle] < payoff + _ROUNDING
    if not greeks:
        return found, now
    near = slice(middle - 1, middle + 2)
    half_gamma, delta, _ = np.polyfit(spots[near] - spots[middle], values[near], 2)
    found |= {"delta": delta, "gamma": 2 * half_gamma, "theta": 365 * (tomorrow - values[middle])}
    for name, (what, bump) in _BUMPS.items():
        # A parallel shift of √E[V_t] is a Heston model again only if that curve is flat.
        if name == "rho" or terms.model.get("v0") == terms.model.get("theta"):
            up, down = (_roll(terms, level, **{what: side * bump})[1][middle] for side in (1, -1))
            found[name] = (up - down) / (2 * bump)
    if now:
        found = dict.fromkeys(found, 0.0) | {"value": found["value"], "delta": terms.sign}
    return found, now


def extrapolated(levels, found, order=2):
    """The limit of three levels' figures, whose errors go as 1/level^order, and its error."""
    rough, fine = (
        found[i] + (found[i] - found[i - 1]) / ((levels[i] / levels[i - 1]) ** order - 1)
        for i in (1, 2)
    )
    return fine, abs(fine - rough)


def on_one_grid(request, level=2):
    """The figures with no extrapolation, good to about a per cent."""
    return {name: float(x) for name, x in _figures(read(request), level, True)[0].items()}


def converged(request, greeks=True, levels=None):
    """The figures by name, and their errors by name."""
    terms = read(request)
    levels = levels or _STEPPERS[terms.model["type"]].LEVELS
    grids, now = zip(*(_figures(terms, level, greeks) for level in levels), strict=True)
    figures, errors = {}, {}
    for name in grids[0]:
        found = [float(each[name]) for each in grids]
        # Grids that disagree on exercising today have no common expansion.
        plain = found[2], abs(found[2] - found[1])
        figures[name], errors[name] = plain if any(now) else extrapolated(levels, found)
    return figures, errors


def refined(request, money, fraction):
    """`converged`, on finer grids while an error is over a `fraction` of its figure's size.

    The size is at least that in `money`, the figures at the money. Finer grids are needed next to
    the exercise boundary, and the finest take minutes.
    """
    for levels in (None, *FINER):
        figures, errors = converged(request, levels=levels)
        if all(errors[k] <= fraction * max(abs(figures[k]), abs(money[k])) for k in errors):
            break
    return figures, errors


def across_strikes(request, strikes, levels):
    """Values and errors [strikes] from one solve a level, by V(S, K) = K/S · V(S²/K, S).

    That holds only without cash dividends.
    """
    spot, strikes = request["model"]["spot"], np.asarray(strikes)
    terms = read(request | {"strikes": [spot]})
    if terms.dividends:
        raise ValueError("with a cash dividend, each strike needs a solve of its own")
    rolled = (_roll(terms, level)[:2] for level in levels)
    return extrapolated(
        levels, [strikes / spot * between(*each, spot**2 / strikes) for each in rolled]
    )
