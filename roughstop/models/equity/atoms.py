"""The law of a lognormal share just after a cash dividend, as the atoms of a quadrature."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from roughstop.arrays import Array

# The trapezoidal rule with the step h integrates a product of two normal densities of deviation s
# to exp(−(π·s/h)²), which at this ratio s/h is 1e-11.
_NODES_PER_DEVIATION = 1.6
_LEAST_STEP, _WIDEST_STEP = 1e-5, 0.25  # in the log-spot
# The probabilities at which the tails are cut. The upper one carries a polynomial's moments.
_LOWER_TAIL, _UPPER_TAIL = 1e-18, 1e-30
_WIPED_OUT = 1e-11  # of a dividend: a share that is left with less counts as worthless
_MOST_ATOMS, _MOST_PAIRS = 8192, 2**22
# Where that would take too many nodes, each atom is moved by this rule for a standard normal.
_NORMALS = np.linspace(-8, 8, 641)
_NORMAL_WEIGHTS = np.exp(-(_NORMALS**2) / 2) / np.exp(-(_NORMALS**2) / 2).sum()


class Atoms(NamedTuple):
    """Three arrays [atoms]: the spots, their probabilities, and probability × ∂S/∂spot."""

    spots: Array
    weights: Array
    tangents: Array

    def less(self, drop: float) -> "Atoms":
        """Returns the law of (S − drop)⁺."""
        spots, weights, tangents = self
        return Atoms(np.maximum(spots - drop, 0.0), weights, tangents * (spots > drop))

    def after(self, drift: float, deviation: float, drop: float, following: float) -> "Atoms":
        """Returns the law of S' = (S·exp(drift + deviation·z − deviation²/2) − drop)⁺, z normal.

        log S' has a smooth density, so the trapezoidal rule in it converges faster than any power.
        The atoms are its nodes, and one at 0. They resolve this `deviation`, and the `following`
        one, by which whatever they integrate next is smoothed.
        """
        live = (self.spots > 0) & (self.weights > _UPPER_TAIL)
        if not live.any():
            return self
        spots, weights, tangents = (each[live] for each in self)
        centres = np.log(spots) + drift - deviation**2 / 2
        below, above = (
            deviation * np.sqrt(2 * np.log(weights / tail).clip(min=0))
            for tail in (_LOWER_TAIL, _UPPER_TAIL)
        )
        lowest = (centres - below).min(where=below > 0, initial=centres.max())
        ends = np.exp([lowest, (centres + above).max()]) - drop
        low, high = np.log(ends.clip(min=max(_WIPED_OUT * drop, 1e-300)))
        step = min(min(deviation, following) / _NODES_PER_DEVIATION, _WIDEST_STEP)
        if step < _LEAST_STEP or high - low > step * min(_MOST_ATOMS, _MOST_PAIRS / len(spots)):
            return self._binned(drift, deviation).less(drop)
        left = np.exp(np.arange(low, high + step, step))
        densities = np.exp(-(((np.log(left + drop) - centres[:, None]) / deviation) ** 2) / 2)
        lengths = step / (deviation * math.sqrt(2 * math.pi)) * left / (left + drop)
        ruined = weights @ ndtr((math.log(max(drop, 1e-300)) - centres) / deviation)
        return Atoms(
            np.append(0.0, left),
            np.append(ruined + self.weights[~live].sum(), weights @ densities * lengths),
            np.append(0.0, (tangents / spots) @ densities * lengths * (left + drop)),
        )

    def _binned(self, drift: float, deviation: float) -> "Atoms":
        """Returns the law before the dividend, in even bins of asinh(S/0.01).

        Each bin keeps its mass, mean and tangent, so the error is of second order in its width.
        """
        growth = np.exp(drift + deviation * (_NORMALS - deviation / 2))
        spots = np.outer(self.spots, growth).ravel()
        weights = np.outer(self.weights, _NORMAL_WEIGHTS).ravel()
        tangents = np.outer(self.tangents, growth * _NORMAL_WEIGHTS).ravel()
        position = np.arcsinh(spots / 0.01)
        likely = position[weights > _LOWER_TAIL]
        width = max(float(np.ptp(likely)), 1e-12) / _MOST_ATOMS
        group = np.clip((position - likely.min()) / width, 0, _MOST_ATOMS).astype(np.intp)
        mass, mean, tangent = (
            np.bincount(group, each).astype(float) for each in (weights, weights * spots, tangents)
        )
        kept = mass > 0
        return Atoms(mean[kept] / mass[kept], mass[kept], tangent[kept])
