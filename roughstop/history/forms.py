"""The model's forms, with spikes, a sinh, a link or none, in coordinates that suit a search."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.history.likelihood import Likelihood, PowerParameters
from roughstop.models.power.polyline import Polyline
from roughstop.schema.history import ElectricityToFit, SpikesToFit
from roughstop.schema.power import Spikes

MOST_ALPHA = 0.49
_LEAST_DECAY, _MOST_JUMP_MEAN, _MOST_SIGMA = 0.01, 0.95, 4.99
# A coordinate's usual error after a thousand steps: for alpha and sigma, and for the others.
_SHARP, _BLUNT = 0.03, 0.3


class _Coordinate(NamedTuple):
    """A coordinate's bounds, and its weak normal prior, at whose centre the search starts."""

    low: float
    high: float
    centre: float
    width: float


def _logarithmic(low: float, high: float, centre: float, width: float) -> _Coordinate:
    return _Coordinate(math.log(low), math.log(high), math.log(min(max(centre, low), high)), width)


class ModelForm:
    """One form of the model, as a function of a coordinate for each parameter that is not held.

    All coordinates but alpha's are logarithms. For sigma it is that of one step's move in money,
    and for the spikes' mean that of a jump in money, since a history determines those whatever the
    other parameters are. `names`, `low`, `high`, `centres`, `widths` and `usual_errors` have an
    entry for each coordinate. `check` is called with every loss, so that a fit can be canceled.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        held: ElectricityToFit,
        spiky: bool,
        sinh: bool,
        check: Callable[[], None],
        link: Polyline | None = None,
    ) -> None:
        self.likelihood, self._held, self._check, self._link = likelihood, held, check, link
        self._spikes, self._sinh = (held.spikes or SpikesToFit()) if spiky else None, sinh
        prices, step = likelihood.series.prices, likelihood.series.step
        move, size = float(np.abs(np.diff(prices)).mean()), float(np.abs(prices).mean())
        fastest, most = min(8 / step, 1e6), min(1 / step, 1e4)  # bounds on a decay and an intensity
        axes = {
            "alpha": (held.alpha, _Coordinate(-MOST_ALPHA, MOST_ALPHA, 0.0, 1.0)),
            "lambda": (held.decay, _logarithmic(_LEAST_DECAY, fastest, 1.0, 5.0)),
            "sigma": (held.sigma, _logarithmic(1e-4 * move, 10 * move, move / 2, 5.0)),
        }
        if spikes := self._spikes:
            axes["spikes.intensity"] = spikes.intensity, _logarithmic(0.05, most, 0.03 * most, 2)
            axes["spikes.mean"] = spikes.mean, _logarithmic(0.1 * move, 100 * move, 4 * move, 2)
            axes["spikes.decay"] = spikes.decay, _logarithmic(1.0, fastest, 0.4 / step, 2)
        if sinh:
            axes["sinh_scale"] = held.sinh_scale, _logarithmic(size / 100, 20 * size, size / 2, 3)
        free = {name: axis for name, (given, axis) in axes.items() if given is None}
        self.names = list(free)
        self.low, self.high, self.centres, self.widths = np.reshape([*free.values()], (-1, 4)).T
        self.usual_errors = np.where(np.isin(self.names, ["alpha", "sigma"]), _SHARP, _BLUNT)

    def parameters(self, coordinates: Array) -> PowerParameters:
        """Returns the held parameters, and the others at these coordinates.

        With s = dx/dprice, sigma is s·move/√(1 − ρ(step)), and the spikes' mean is s·jump.
        """
        held, at = self._held, dict(zip(self.names, coordinates.tolist(), strict=True))

        def value(name: str, given: float | None, unit: float = 1.0) -> float:
            return unit * math.exp(at[name]) if given is None else given

        scale = value("sinh_scale", held.sinh_scale) if self._sinh else None
        alpha = at["alpha"] if held.alpha is None else held.alpha
        slope, damped = self.likelihood.slope(scale, self._link), held.autocorrelation == "damped"
        decay = value("lambda", held.decay)
        unscaled = PowerParameters(alpha, decay, 1.0, None, scale, damped, self._link)
        in_a_step = float(unscaled.decorrelation(np.array([self.likelihood.series.step]))[0])
        sigma = min(value("sigma", held.sigma, slope / in_a_step**0.5), _MOST_SIGMA)
        if not (given := self._spikes):
            return replace(unscaled, sigma=sigma)
        spikes = Spikes.model_construct(
            intensity=value("spikes.intensity", given.intensity),
            mean=given.mean or min(max(value("spikes.mean", None, slope), 1e-6), _MOST_JUMP_MEAN),
            decay=value("spikes.decay", given.decay),
        )
        return replace(unscaled, sigma=sigma, spikes=spikes)

    def loss(self, coordinates: Array) -> float:
        """Returns minus the log-posterior, up to a constant; or 1e100 where that is not finite."""
        self._check()
        penalty = float(np.square((coordinates - self.centres) / self.widths).sum()) / 2
        parameters = self.parameters(coordinates)
        if "spikes.mean" in self.names:  # beyond its cap, nothing else would lead the search back
            unit = self.likelihood.slope(parameters.sinh_scale) / _MOST_JUMP_MEAN
            beyond = coordinates[self.names.index("spikes.mean")] + math.log(unit)
            penalty += (max(beyond, 0.0) / _BLUNT) ** 2
        if "sigma" in self.names and parameters.sigma == _MOST_SIGMA:  # and likewise for sigma
            step = np.array([self.likelihood.series.step])
            move = _MOST_SIGMA * float(parameters.decorrelation(step)[0]) ** 0.5
            cap = move / self.likelihood.slope(parameters.sinh_scale, self._link)
            penalty += ((coordinates[self.names.index("sigma")] - math.log(cap)) / _BLUNT) ** 2
        loss = penalty - self.likelihood(parameters)
        return loss if math.isfinite(loss) else 1e100
