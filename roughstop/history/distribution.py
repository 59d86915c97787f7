"""The distribution of a history's prices beside that of the fitted model, in money."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from roughstop.arrays import Array
from roughstop.history.likelihood import PowerParameters
from roughstop.models.power.links import Exponential, Sinh
from roughstop.models.power.spikes import Arrivals
from roughstop.schema.fitted import Compared, PriceDistribution, Quantile

_PROBABILITIES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_CELLS_IN_SIGMA, _MOST_CELLS, _REACH = 100, 2**14, 8  # of the factor's lattice; reach in sigmas
# The fractions of the history's figure by which the model's may differ without a warning.
_DEVIATION, _OPTION = 0.1, 0.2
_FAR_CALL = 4.0  # the like, as a ratio either way, for a call that rests on a few prices
_NEGLIGIBLE = 1e-3  # a difference in money, as a fraction of the standard deviation


def distribution_of(prices: Array, parameters: PowerParameters, means: Array) -> PriceDistribution:
    """Compares `prices` with the model's stationary laws, which have the `means` [prices], pooled.

    Calls follow from puts by parity, since spikes may put their value beyond any lattice.
    """
    seasons, mean = _seasons(parameters, means), float(means.mean())
    factors, masses = _lattice(parameters, seasons)
    values, below = parameters.price(factors.clip(max=300)), np.cumsum(masses) - masses / 2
    quantiles = []
    for probability in _PROBABILITIES:
        strike = float(np.quantile(prices, probability))
        put = float(masses @ (strike - values).clip(min=0))
        data_call, data_put = ((sign * (prices - strike)).clip(min=0).mean() for sign in (1, -1))
        quantiles.append(
            Quantile(
                probability=probability,
                data=strike,
                model=float(np.interp(probability, below, values)),
                call=Compared(data=data_call, model=max(put + mean - strike, 0.0)),
                put=Compared(data=data_put, model=put),
            )
        )
    if parameters.spikes:
        variance = _spiky_square(parameters, seasons) - mean**2
    else:
        variance = float(masses @ (values - mean) ** 2)
    deviation = math.sqrt(max(variance, 0.0)) if math.isfinite(variance) else None
    return PriceDistribution(
        mean=Compared(data=prices.mean(), model=mean),
        deviation=Compared(data=prices.std(), model=deviation),
        quantiles=quantiles,
    )


def _log_moment(parameters: PowerParameters, power: int) -> float:
    """Returns log E e^(power·(Z + Y)) in the long run."""
    spiky = parameters.spikes.log_moment(power, math.inf) if parameters.spikes else 0.0
    return (power * parameters.sigma) ** 2 / 2 + spiky


def _seasons(parameters: PowerParameters, means: Array) -> Array:
    """Returns the season m that gives the price each of these means, as pricing finds it."""
    if parameters.link:
        return parameters.link.middle(means, parameters.sigma**2)[0]
    link = Sinh(parameters.sinh_scale, 0.0) if parameters.sinh_scale else Exponential()
    up, down = (np.full(len(means), _log_moment(parameters, sign)) for sign in (1, -1))
    return link.season(means, up, down)[0]


def _spiky_square(parameters: PowerParameters, seasons: Array) -> float:
    """Returns the mean square of the price under spikes, which may be infinite."""
    assert parameters.spikes
    if parameters.spikes.mean >= 0.5 or _log_moment(parameters, 2) > 300:
        return math.inf
    up, down = (float(np.exp(n * seasons + _log_moment(parameters, n)).mean()) for n in (2, -2))
    return parameters.sinh_scale**2 * (up + down - 2) / 4 if parameters.sinh_scale else up


def _lattice(parameters: PowerParameters, seasons: Array) -> tuple[Array, Array]:
    """Returns evenly spaced values of m + Z + Y, and their probabilities."""
    sigma, spikes = parameters.sigma, parameters.spikes
    parts = [(seasons, np.full(len(seasons), 1 / len(seasons)))]
    parts += [Arrivals(spikes, 40 / spikes.decay).lattice] if spikes else []
    width = sum(float(np.ptp(values)) for values, _ in parts)
    step = max(sigma / _CELLS_IN_SIGMA, width / _MOST_CELLS)
    half = math.ceil(_REACH * sigma / step)
    first, masses = -half * step, np.diff(ndtr((np.arange(-half, half + 2) - 0.5) * step / sigma))
    for values, weights in parts:  # each value is split between two cells, and so keeps its mean
        cell, fraction = np.divmod((values - values.min()) / step, 1)
        cells = np.append(cell, cell + 1).astype(np.intp)
        own = np.bincount(cells, np.append(weights * (1 - fraction), weights * fraction))
        first, masses = first + values.min(), np.convolve(masses, own.clip(min=0))
    return first + step * np.arange(len(masses)), masses


class Miss(NamedTuple):
    """A difference from the history. Its `size` is 1 where it begins to deserve a warning."""

    size: float
    text: str
    of_a_put: bool = False


def misses(distribution: PriceDistribution) -> Iterator[Miss]:
    """Yields the misses of the deviation, of options at three strikes, and of a far call."""
    at = {each.probability: each for each in distribution.quantiles}
    least = _NEGLIGIBLE * distribution.deviation.data

    def miss(name: str, figure: Compared, tolerance: float) -> Miss:
        data, model = figure.data, math.inf if figure.model is None else figure.model
        shown = "infinite" if figure.model is None else f"{model:.3g}"
        text = f"{name} is {shown} in the model and {data:.3g} in the history"
        return Miss(abs(model - data) / max(tolerance * data, least), text)

    yield miss("the standard deviation", distribution.deviation, _DEVIATION)
    for each in (at[0.1], at[0.5], at[0.9]):
        yield miss(f"a put at {each.data:.4g}", each.put, _OPTION)._replace(of_a_put=True)
        yield miss(f"a call at {each.data:.4g}", each.call, _OPTION)
    far = at[0.99].call
    ratio = ((far.model or 0.0) + least) / (far.data + least)
    size = abs(math.log(ratio, _FAR_CALL))
    yield miss(f"a call at {at[0.99].data:.4g}", far, 1.0)._replace(size=size)
