"""One form of the model, as a function of coordinates that suit a search."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.history.likelihood import Guess, Likelihood
from roughstop.schema.history import ElectricityToFit, SpikesToFit
from roughstop.schema.power import Spikes

MOST_ALPHA = 0.49
_LEAST_DECAY, _MOST_MEAN, _MOST_SIGMA = 0.01, 0.95, 4.99
_SHARP, _BLUNT = 0.03, 0.3


class Axis(NamedTuple):
    """A coordinate's range, and a weak normal prior, at whose centre the search starts."""

    low: float
    high: float
    centre: float
    width: float

    @classmethod
    def logarithmic(cls, low: float, high: float, centre: float, width: float) -> "Axis":
        return cls(math.log(low), math.log(high), math.log(min(max(centre, low), high)), width)


class Form:
    """With or without spikes, and with or without a sinh.

    All coordinates but alpha are logarithms. Those of sigma and the spikes' mean are of a step's
    move and of a jump in money, which the history tells whatever the other parameters are. `units`
    are their usual errors after a thousand steps.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        held: ElectricityToFit,
        spiky: bool,
        sinh: bool,
        check: Callable[[], None],
    ) -> None:
        self.likelihood, self._held, self._check = likelihood, held, check
        self._spikes, self._sinh = (held.spikes or SpikesToFit()) if spiky else None, sinh
        prices, step = likelihood.series.prices, likelihood.series.step
        move, size = float(np.abs(np.diff(prices)).mean()), float(np.abs(prices).mean())
        log, fastest, most = Axis.logarithmic, min(8 / step, 1e6), min(1 / step, 1e4)
        axes = {
            "alpha": (held.alpha, Axis(-MOST_ALPHA, MOST_ALPHA, 0.0, 1.0)),
            "lambda": (held.decay, log(_LEAST_DECAY, fastest, 1.0, 5.0)),
            "sigma": (held.sigma, log(1e-4 * move, 10 * move, move / 2, 5.0)),
        }
        if spikes := self._spikes:
            axes["spikes.intensity"] = spikes.intensity, log(0.05, most, 0.03 * most, 2)
            axes["spikes.mean"] = spikes.mean, log(0.1 * move, 100 * move, 4 * move, 2)
            axes["spikes.decay"] = spikes.decay, log(1.0, fastest, 0.4 / step, 2)
        if sinh:
            axes["sinh_scale"] = held.sinh_scale, log(size / 100, 20 * size, size / 2, 3)
        free = {name: axis for name, (given, axis) in axes.items() if given is None}
        self.names = list(free)
        self.low, self.high, self.centres, self.widths = np.reshape([*free.values()], (-1, 4)).T
        self.units = np.array([_SHARP if name in ("alpha", "sigma") else _BLUNT for name in free])

    def guess(self, coordinates: Array) -> Guess:
        held, at = self._held, dict(zip(self.names, coordinates.tolist(), strict=True))

        def value(name: str, given: float | None, unit: float = 1.0) -> float:
            return unit * math.exp(at[name]) if given is None else given

        scale = value("sinh_scale", held.sinh_scale) if self._sinh else None
        alpha = at["alpha"] if held.alpha is None else held.alpha
        slope, damped = self.likelihood.slope(scale), held.autocorrelation == "damped"
        found = Guess(alpha, value("lambda", held.decay), 1.0, None, scale, damped)
        share = float(found.decorrelation(np.array([self.likelihood.series.step]))[0])
        sigma = min(value("sigma", held.sigma, slope / share**0.5), _MOST_SIGMA)
        if not (given := self._spikes):
            return replace(found, sigma=sigma)
        spikes = Spikes.model_construct(
            intensity=value("spikes.intensity", given.intensity),
            mean=given.mean or min(max(value("spikes.mean", None, slope), 1e-6), _MOST_MEAN),
            decay=value("spikes.decay", given.decay),
        )
        return replace(found, sigma=sigma, spikes=spikes)

    def loss(self, coordinates: Array) -> float:
        """Less the logarithm of the posterior."""
        self._check()
        prior = float(np.square((coordinates - self.centres) / self.widths).sum()) / 2
        guess = self.guess(coordinates)
        if "spikes.mean" in self.names:  # beyond its cap nothing else would lead the search back
            unit = self.likelihood.slope(guess.sinh_scale) / _MOST_MEAN
            beyond = coordinates[self.names.index("spikes.mean")] + math.log(unit)
            prior += (max(beyond, 0.0) / _BLUNT) ** 2
        found = prior - self.likelihood(guess)
        return found if math.isfinite(found) else 1e100
