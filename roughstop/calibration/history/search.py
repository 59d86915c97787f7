"""The most likely parameters of one form of the model, and their standard errors."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.stats import norm, qmc

from roughstop.arrays import Array
from roughstop.calibration.history.likelihood import Guess, Likelihood
from roughstop.schema.history import ElectricityToFit, SpikesToFit
from roughstop.schema.power import Spikes

MOST_ALPHA, LEAST_DECAY, MOST_MEAN = 0.49, 0.01, 0.95
_MOST_SIGMA = 4.99
_SEARCHES, _AT_REST = 5, 0.02
# The usual errors of the sharp coordinates and of the others, after so many steps.
_SHARP, _BLUNT, _USUAL_STEPS = 0.03, 0.3, 1000
_WIDER = 1.25  # than the curvature says, are the draws behind the standard errors
_DRAWN_STEPS, _DRAWS = 2**20, (7, 9)  # the latter as powers of 2
_SLOW_SHARE = 0.25


class Axis(NamedTuple):
    """A coordinate's range, and a weak normal prior, at whose centre the search starts."""

    low: float
    high: float
    centre: float
    width: float

    @classmethod
    def logarithmic(cls, low: float, high: float, centre: float, width: float) -> "Axis":
        return cls(math.log(low), math.log(high), math.log(min(max(centre, low), high)), width)


class Found(NamedTuple):
    """`place` has the coordinates by name. `score` is the log-likelihood there."""

    search: "Search"
    place: dict[str, float]
    guess: Guess
    score: float


class Search:
    """With or without spikes, and with or without a sinh.

    All coordinates but alpha are logarithms. Those of sigma and the spikes' mean are of a step's
    move and of a jump in money, which the history tells whatever the other parameters are.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        held: ElectricityToFit,
        spiky: bool,
        sinh: bool,
        check: Callable[[], None],
    ) -> None:
        self._likelihood, self._held, self._check = likelihood, held, check
        self._spiky, self._sinh, self._spikes = spiky, sinh, held.spikes or SpikesToFit()
        prices, step = likelihood.series.prices, likelihood.series.step
        move, size = float(np.abs(np.diff(prices)).mean()), float(np.abs(prices).mean())
        logarithmic, fastest = Axis.logarithmic, min(8 / step, 1e6)
        axes = {
            "alpha": (held.alpha, Axis(-MOST_ALPHA, MOST_ALPHA, 0.0, 1.0)),
            "lambda": (held.decay, logarithmic(LEAST_DECAY, fastest, 1.0, 5.0)),
            "sigma": (held.sigma, logarithmic(1e-4 * move, 10 * move, move / 2, 5.0)),
        }
        if spiky:
            most = min(1 / step, 1e4)
            axes |= {
                "spikes.intensity": (
                    self._spikes.intensity,
                    logarithmic(0.05, most, 0.03 * most, 2),
                ),
                "spikes.mean": (
                    self._spikes.mean,
                    logarithmic(0.1 * move, 100 * move, 4 * move, 2),
                ),
                "spikes.decay": (self._spikes.decay, logarithmic(1.0, fastest, 0.4 / step, 2)),
            }
        if sinh:
            axes["sinh_scale"] = held.sinh_scale, logarithmic(size / 100, 20 * size, size / 2, 3)
        self.axes = {name: axis for name, (given, axis) in axes.items() if given is None}
        self._low, self._high, self._centres, self._widths = np.reshape(
            [*self.axes.values()], (-1, 4)
        ).T
        self._units = np.array([_SHARP if n in ("alpha", "sigma") else _BLUNT for n in self.axes])

    def guess(self, coordinates: Array) -> Guess:
        held, spikes, at = (
            self._held,
            self._spikes,
            dict(zip(self.axes, coordinates.tolist(), strict=True)),
        )

        def value(name: str, given: float | None, unit: float = 1.0) -> float:
            return unit * math.exp(at[name]) if given is None else given

        scale = value("sinh_scale", held.sinh_scale) if self._sinh else None
        alpha, slope = (
            at["alpha"] if held.alpha is None else held.alpha,
            self._likelihood.slope(scale),
        )
        damped = held.autocorrelation == "damped"
        found = Guess(alpha, value("lambda", held.decay), 1.0, None, scale, damped)
        share = float(found.decorrelation(np.array([self._likelihood.series.step]))[0])
        found = replace(
            found, sigma=min(value("sigma", held.sigma, slope / share**0.5), _MOST_SIGMA)
        )
        if not self._spiky:
            return found
        mean = spikes.mean or min(max(value("spikes.mean", None, slope), 1e-6), MOST_MEAN)
        intensity, decay = (
            value("spikes.intensity", spikes.intensity),
            value("spikes.decay", spikes.decay),
        )
        return replace(
            found, spikes=Spikes.model_construct(intensity=intensity, mean=mean, decay=decay)
        )

    def _loss(self, coordinates: Array) -> float:
        self._check()
        prior = float(np.square((coordinates - self._centres) / self._widths).sum()) / 2
        guess = self.guess(coordinates)
        if "spikes.mean" in self.axes:  # beyond its cap nothing else would lead the search back
            unit = self._likelihood.slope(guess.sinh_scale) / MOST_MEAN
            beyond = coordinates[list(self.axes).index("spikes.mean")] + math.log(unit)
            prior += (max(beyond, 0.0) / _BLUNT) ** 2
        found = prior - self._likelihood(guess)
        return found if math.isfinite(found) else 1e100

    def best(self, near: Found | None = None) -> Found:
        """From the priors' centres, as far as an earlier result knows no better."""
        start = {name: axis.centre for name, axis in self.axes.items()} | (
            near.place if near else {}
        )
        place = np.array([start[name] for name in self.axes])
        loss, steps = self._loss(place), len(self._likelihood.series.steps)
        units = self._units * math.sqrt(_USUAL_STEPS / steps)
        # A first step that lands far out can end a search early, so it is repeated until it rests.
        for _ in range(_SEARCHES if self.axes else 0):
            found = minimize(  # type: ignore[call-overload]
                lambda scaled: self._loss(scaled * units),
                place / units,
                method="L-BFGS-B",
                bounds=Bounds(self._low / units, self._high / units),
                options={"eps": 1e-4, "ftol": 1e-7, "gtol": 0.05, "maxiter": 100},
            )
            place, gain, loss = found.x * units, loss - found.fun, found.fun
            if gain < _AT_REST:
                break
        guess, named = self.guess(place), dict(zip(self.axes, place.tolist(), strict=True))
        return Found(self, named, guess, self._likelihood(guess))

    def stderrs(self, found: Found) -> dict[str, float]:
        """Each is such that 1.96 of them, on both sides of the estimate, hold 95% of its posterior.

        The curvature alone misleads where a parameter is known on one side only, as a slow lambda
        is. So it only spreads quasi-random draws, which are then weighted by their likelihood.
        """
        if not self.axes:
            return {}
        place = np.array([*found.place.values()])
        draws, densities = self._draws(place)
        logs = -np.array(list(map(self._loss, draws))) - densities
        # No single draw may outweigh many others (Ionides's truncated importance sampling).
        weights = np.exp(logs - logs.max())
        weights = weights.clip(max=weights.mean() * math.sqrt(len(weights)))
        values, best = [values_of(self.guess(each)) for each in draws], values_of(found.guess)
        apart = np.abs([[each[name] - best[name] for each in values] for name in self.axes])
        reach = np.quantile(apart, 0.95, axis=1, weights=weights, method="inverted_cdf")
        return dict(zip(self.axes, (reach / 1.96).tolist(), strict=True))

    def _draws(self, place: Array) -> tuple[Array, Array]:
        """Points within the ranges, and the logarithm of the density that they are drawn from.

        They are normal, but a share of them has any lambda below the estimate.
        """
        series, root = self._likelihood.series, _WIDER * self._spread(place)
        count = 2 ** int(np.clip(math.log2(_DRAWN_STEPS * series.step / series.years), *_DRAWS))
        uniforms, covariance = qmc.Sobol(len(place), rng=0).random(count), root @ root.T
        draws = place + norm.ppf(uniforms) @ root.T
        names, slow = list(self.axes), int(_SLOW_SHARE * count)
        if "lambda" in names and len(names) > 1:
            at, others = names.index("lambda"), [i for i, n in enumerate(names) if n != "lambda"]
            low, span = self._low[at], place[at] - self._low[at] + 1
            draws[:slow, at] = low + span * qmc.Sobol(1, rng=1).random(slow)[:, 0]
            rest = _log_normal(draws[:, others] - place[others], covariance[np.ix_(others, others)])
            rest += np.where(draws[:, at] < low + span, math.log(_SLOW_SHARE / span), -np.inf)
            usual = _log_normal(draws - place, covariance) + math.log1p(-_SLOW_SHARE)
            densities = np.logaddexp(usual, rest)
        else:
            densities = _log_normal(draws - place, covariance)
        inside = ((self._low <= draws) & (draws <= self._high)).all(axis=1)
        return draws[inside], densities[inside]

    def _spread(self, place: Array) -> Array:
        """A root of the inverse of the loss's curvature, which is at least the priors'."""
        steps = np.diag(self._units / 5)
        middle = place.clip(self._low + steps.diagonal(), self._high - steps.diagonal())
        twice = 2 * self._loss(middle)

        def bend(step: Array) -> float:
            return self._loss(middle + step) + self._loss(middle - step) - twice

        curvature = np.diag(list(map(bend, steps)))
        for i, j in combinations(range(len(place)), 2):
            both = bend(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]
            curvature[i, j] = curvature[j, i] = both / 2
        unit = self._widths / steps.diagonal()
        bends, directions = np.linalg.eigh(curvature * np.outer(unit, unit))
        return np.asarray(self._widths[:, None] * directions / np.sqrt(bends.clip(min=1.0)))


def _log_normal(apart: Array, covariance: Array) -> Array:
    squares = (apart * np.linalg.solve(covariance, apart.T).T).sum(1)
    return np.asarray(-(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2)


def values_of(guess: Guess) -> dict[str, float]:
    """By the names of the coordinates."""
    found = {"alpha": guess.alpha, "lambda": guess.decay, "sigma": guess.sigma}
    found |= {f"spikes.{name}": value for name, value in guess.spikes or ()}
    return found | ({"sinh_scale": guess.sinh_scale} if guess.sinh_scale else {})
