"""The standard errors of a history's parameters, by importance sampling of their posterior."""

import math
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from roughstop.arrays import Array
from roughstop.history.forms import ModelForm
from roughstop.history.likelihood import PowerParameters

_WIDER = 1.25  # the spread of the draws, over the one that the curvature gives
# The number of draws is a power of 2 with an exponent in this range, and otherwise such that they
# take about this many steps of the filter in all.
_DRAW_EXPONENTS, _FILTERED_STEPS = (7, 9), 2**20
_SLOW_FRACTION = 0.25  # of the draws, which try any slower lambda


def stderrs(form: ModelForm, mode: Array, estimate: PowerParameters) -> dict[str, float]:
    """Returns a standard error for each free parameter, given the coordinates of the mode.

    It is such that the `estimate` ± 1.96 of them holds 95% of the posterior. The curvature alone
    misleads where a parameter is bounded on one side only, as a slow lambda is. So it only spreads
    quasi-random draws, which are then weighted by the posterior.
    """
    if not form.names:
        return {}
    draws, log_densities = _draws(form, mode)
    log_weights = -np.array(list(map(form.loss, draws))) - log_densities
    # No single draw may outweigh many others (truncated importance sampling; Ionides, 2008).
    weights = np.exp(log_weights - log_weights.max())
    weights = weights.clip(max=weights.mean() * math.sqrt(len(weights)))
    best, drawn = estimate.by_name(), [form.parameters(each).by_name() for each in draws]
    distances = np.abs([[each[name] - best[name] for each in drawn] for name in form.names])
    reach = np.quantile(distances, 0.95, axis=1, weights=weights, method="inverted_cdf")
    return dict(zip(form.names, (reach / 1.96).tolist(), strict=True))


def _draws(form: ModelForm, mode: Array) -> tuple[Array, Array]:
    """Returns Sobol draws [draws, coordinates] within the bounds, and their log-densities.

    They are normal around the mode. In a fraction of them, log(lambda) is instead uniform from its
    lower bound to 1 above the mode.
    """
    from scipy.stats import qmc  # slow to load

    series, root = form.likelihood.series, _WIDER * _covariance_root(form, mode)
    exponent = math.log2(_FILTERED_STEPS * series.step / series.years)
    count = 2 ** int(np.clip(exponent, *_DRAW_EXPONENTS))
    uniforms, covariance = qmc.Sobol(len(mode), rng=0).random(count), root @ root.T
    draws = mode + ndtri(uniforms) @ root.T
    names, slow = form.names, int(_SLOW_FRACTION * count)
    if "lambda" in names and len(names) > 1:
        at, others = names.index("lambda"), [i for i, n in enumerate(names) if n != "lambda"]
        low, span = form.low[at], mode[at] - form.low[at] + 1
        draws[:slow, at] = low + span * qmc.Sobol(1, rng=1).random(slow)[:, 0]
        as_slow = _log_density(draws[:, others] - mode[others], covariance[np.ix_(others, others)])
        as_slow += np.where(draws[:, at] < low + span, math.log(_SLOW_FRACTION / span), -np.inf)
        as_normal = _log_density(draws - mode, covariance) + math.log1p(-_SLOW_FRACTION)
        log_densities = np.logaddexp(as_normal, as_slow)
    else:
        log_densities = _log_density(draws - mode, covariance)
    inside = ((form.low <= draws) & (draws <= form.high)).all(axis=1)
    return draws[inside], log_densities[inside]


def _covariance_root(form: ModelForm, mode: Array) -> Array:
    """Returns R such that R·Rᵀ is the inverse of the loss's Hessian, by central differences.

    In every direction the curvature is raised to at least the priors'.
    """
    bumps = np.diag(form.usual_errors / 5)
    middle = mode.clip(form.low + bumps.diagonal(), form.high - bumps.diagonal())
    twice = 2 * form.loss(middle)

    def second_difference(bump: Array) -> float:
        return form.loss(middle + bump) + form.loss(middle - bump) - twice

    hessian = np.diag(list(map(second_difference, bumps)))
    for i, j in combinations(range(len(mode)), 2):
        both = second_difference(bumps[i] + bumps[j]) - hessian[i, i] - hessian[j, j]
        hessian[i, j] = hessian[j, i] = both / 2
    to_widths = form.widths / bumps.diagonal()
    curvatures, directions = np.linalg.eigh(hessian * np.outer(to_widths, to_widths))
    return np.asarray(form.widths[:, None] * directions / np.sqrt(curvatures.clip(min=1.0)))


def _log_density(x: Array, covariance: Array) -> Array:
    """Returns the log-density of a centred normal at each of x [draws, coordinates]."""
    squares = (x * np.linalg.solve(covariance, x.T).T).sum(1)
    return np.asarray(-(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2)
