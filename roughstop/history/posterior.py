"""The standard errors of a history's parameters."""

import math
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from roughstop.arrays import Array
from roughstop.history.forms import Form
from roughstop.history.likelihood import Guess

_WIDER = 1.25  # than the curvature says, are the draws behind the standard errors
_DRAWN_STEPS, _DRAWS = 2**20, (7, 9)  # the latter as powers of 2
_SLOW_SHARE = 0.25


def stderrs(form: Form, place: Array) -> dict[str, float]:
    """Each is such that 1.96 of them, on both sides of the estimate, hold 95% of its posterior.

    The curvature alone misleads where a parameter is known on one side only, as a slow lambda
    is. So it only spreads quasi-random draws, which are then weighted by their likelihood.
    """
    if not form.names:
        return {}
    draws, densities = _draws(form, place)
    logs = -np.array(list(map(form.loss, draws))) - densities
    # No single draw may outweigh many others (Ionides's truncated importance sampling).
    weights = np.exp(logs - logs.max())
    weights = weights.clip(max=weights.mean() * math.sqrt(len(weights)))
    values, best = [_values_of(form.guess(each)) for each in draws], _values_of(form.guess(place))
    apart = np.abs([[each[name] - best[name] for each in values] for name in form.names])
    reach = np.quantile(apart, 0.95, axis=1, weights=weights, method="inverted_cdf")
    return dict(zip(form.names, (reach / 1.96).tolist(), strict=True))


def _draws(form: Form, place: Array) -> tuple[Array, Array]:
    """Points within the ranges, and the logarithm of the density that they are drawn from.

    They are normal, but a share of them has any lambda below the estimate.
    """
    from scipy.stats import qmc  # slow to load

    series, root = form.likelihood.series, _WIDER * _spread(form, place)
    count = 2 ** int(np.clip(math.log2(_DRAWN_STEPS * series.step / series.years), *_DRAWS))
    uniforms, covariance = qmc.Sobol(len(place), rng=0).random(count), root @ root.T
    draws = place + ndtri(uniforms) @ root.T
    names, slow = form.names, int(_SLOW_SHARE * count)
    if "lambda" in names and len(names) > 1:
        at, others = names.index("lambda"), [i for i, n in enumerate(names) if n != "lambda"]
        low, span = form.low[at], place[at] - form.low[at] + 1
        draws[:slow, at] = low + span * qmc.Sobol(1, rng=1).random(slow)[:, 0]
        rest = _log_normal(draws[:, others] - place[others], covariance[np.ix_(others, others)])
        rest += np.where(draws[:, at] < low + span, math.log(_SLOW_SHARE / span), -np.inf)
        usual = _log_normal(draws - place, covariance) + math.log1p(-_SLOW_SHARE)
        densities = np.logaddexp(usual, rest)
    else:
        densities = _log_normal(draws - place, covariance)
    inside = ((form.low <= draws) & (draws <= form.high)).all(axis=1)
    return draws[inside], densities[inside]


def _spread(form: Form, place: Array) -> Array:
    """A root of the inverse of the loss's curvature, which is at least the priors'."""
    steps = np.diag(form.units / 5)
    middle = place.clip(form.low + steps.diagonal(), form.high - steps.diagonal())
    twice = 2 * form.loss(middle)

    def bend(step: Array) -> float:
        return form.loss(middle + step) + form.loss(middle - step) - twice

    curvature = np.diag(list(map(bend, steps)))
    for i, j in combinations(range(len(place)), 2):
        both = bend(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]
        curvature[i, j] = curvature[j, i] = both / 2
    unit = form.widths / steps.diagonal()
    bends, directions = np.linalg.eigh(curvature * np.outer(unit, unit))
    return np.asarray(form.widths[:, None] * directions / np.sqrt(bends.clip(min=1.0)))


def _log_normal(apart: Array, covariance: Array) -> Array:
    squares = (apart * np.linalg.solve(covariance, apart.T).T).sum(1)
    return np.asarray(-(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2)


def _values_of(guess: Guess) -> dict[str, float]:
    """By the names of the coordinates."""
    found = {"alpha": guess.alpha, "lambda": guess.decay, "sigma": guess.sigma}
    found |= {f"spikes.{name}": value for name, value in guess.spikes or ()}
    return found | ({"sinh_scale": guess.sinh_scale} if guess.sinh_scale else {})
