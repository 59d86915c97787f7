"""Fits a link, so that the model's prices have the distribution of the history's."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import ndtr, ndtri

from roughstop.arrays import Array
from roughstop.history.series import PriceSeries
from roughstop.models.power.polyline import Polyline
from roughstop.schema.history import ElectricityToFit
from roughstop.schema.link import LinkPoint, Parabolas

# `benchmarks.history_tails` set these.
_GAP = 0.5  # between the link's points, in standard deviations of the factor
_STRIKES_IN_A_GAP = 4
_LEAST_SLOPE = 0.003  # in standard deviations of the price, for one of the factor
_SURE = 20  # an option that fewer prices pay has less weight

_AXIS = np.linspace(-8, 8, 1601)  # the factors over which means are summed
_LEVELS = 200  # quantiles, which stand in for the pattern's values
_LEAST_UNIT = 0.01
_LEAST_SIGMA = 0.05  # of a factor whose deviation is 1, should the pattern explain all of it


class HistoryLink(NamedTuple):
    """A link, and the `factor` [prices] to which the pattern is fitted.

    `sigma` is the one that the link was fitted for, or None if the request gave the link.
    """

    points: list[LinkPoint]
    factor: Array
    sigma: float | None

    @property
    def fitted(self) -> bool:
        return self.sigma is not None


def link_for(series: PriceSeries, held: ElectricityToFit) -> HistoryLink:
    """Returns the request's link, or else fits one.

    The prices' normal scores are split into a pattern and a rest, whose deviation is sigma. The
    factor is then a mixture of normals, one for each step. Its unit makes it move like
    the log-price around the median, or gives it a held sigma.
    """
    if isinstance(held.link, list):
        factor = Polyline(Parabolas.through(held.link)).factor(series.prices)
        return HistoryLink(held.link, factor, None)
    ordered, count = np.sort(series.prices), len(series.prices)
    ranks = sum(np.searchsorted(ordered, series.prices, side) for side in ("left", "right"))
    scores = np.asarray(ndtri(ranks / (2 * count)))
    pattern = series.pattern(scores, series.steps)
    sigma = max(float((scores - pattern).std()), _LEAST_SIGMA)
    levels = np.quantile(pattern, (np.arange(_LEVELS) + 0.5) / _LEVELS)
    reach = round(float(ndtri(1 - 1 / count)) / _GAP)
    factors = np.linspace(-_GAP * reach, _GAP * reach, 2 * reach + 1)
    prices = _matching(ordered, factors, ndtr((_AXIS[:, None] - levels) / sigma).mean(1))
    low, median, high = np.percentile(ordered, [25, 50, 75]).tolist()
    spread = max((high - low) / (2 * float(ndtri(0.75))), float(ordered.std()) / 10)
    unit = float(f"{max(spread / max(abs(median), spread), _LEAST_UNIT):.2g}")
    unit, digits = held.sigma / sigma if held.sigma else unit, 7 - round(math.log10(spread))
    points = [
        LinkPoint.model_construct(factor=round(unit * x, 12), price=round(price, digits))
        for x, price in zip(factors.tolist(), prices.tolist(), strict=True)
    ]
    return HistoryLink(points, unit * scores, held.sigma or unit * sigma)


def _matching(ordered: Array, factors: Array, below: Array) -> Array:
    """Returns the link's prices at `factors`, given the factor's distribution `below` on `_AXIS`.

    A put struck at the history's quantile K at p is worth p·K − ∫₀ᵖ Q, for the quantile function Q;
    and a call likewise. In the model, that integral is linear in the link's first price and rises.
    They minimise the squared relative errors of options out of the money, with each rise above 0.
    """
    count, deviation = len(ordered), float(ordered.std())
    middles, masses = (_AXIS[1:] + _AXIS[:-1]) / 2, np.diff(below)
    ramps = np.tri(len(factors)).T.tolist()
    lines = [Polyline(Parabolas.rounding(factors.tolist(), each)).price(middles) for each in ramps]
    sums = np.pad(np.cumsum(masses * np.array(lines), 1), ((0, 0), (1, 0)))
    scores = np.arange(0, factors[-1], _GAP / _STRIKES_IN_A_GAP)
    paying = np.unique((count * ndtr(-scores)).round().clip(min=1).astype(np.intp))
    rows, targets = [], []
    standard, p = (ordered - ordered.mean()) / deviation, paying / count
    lower, upper = (np.array([np.interp(q, below, each) for each in sums]).T for q in (p, 1 - p))
    for prices, model in ((standard, lower), (standard[::-1], sums[:, -1] - upper)):
        data = np.cumsum(prices)[paying - 1] / count
        value = np.abs(p * prices[paying] - data) + p * _LEAST_SLOPE
        weights = np.sqrt(np.minimum(paying / _SURE, 1)) / value
        rows.append(model * weights[:, None])
        targets.append(data * weights)
    # The mean is matched all but exactly, since it becomes the forward curve.
    rows.append(1e3 * sums[None, :, -1])
    targets.append(np.zeros(1))
    least = _GAP * _LEAST_SLOPE + 1e-5 * np.abs(ordered).max() / deviation
    bounds = np.append(-np.inf, np.full(len(factors) - 1, least)), np.inf
    rises = lsq_linear(np.vstack(rows), np.concatenate(targets), bounds, method="bvls").x
    return np.asarray(ordered.mean() + deviation * np.cumsum(rises))
