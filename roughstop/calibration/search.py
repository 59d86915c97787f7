"""Least squares in volatility, by a trust region on a surface's quick smiles."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from roughstop.arrays import Array
from roughstop.calibration.smiles import Smiles
from roughstop.calibration.surface import Surface
from roughstop.calibration.unknowns import LEAST_VARIANCE, MOST_VARIANCE, Guess, Unknowns
from roughstop.market.curves import Curve

_BUMP = 0.01  # of a parameter's scale
# A jump of xi by a factor e costs as much as this error on a whole expiry. That settles the steps
# between expiries that lie too close for the quotes to tell.
_SMOOTHING = 0.002
_ANCHOR = 1e-4  # and a parameter's move by its scale as much as this on all: a tie-break
_OUTLYING = 0.02  # errors beyond this count less, while stale quotes are still among them
_MOST_EVALUATIONS = 40
_LAST_STEP = 0.03  # a share of the whole move, at which a search ends too


class Found(NamedTuple):
    """`leeway` is how far each free parameter can move, in its scale, for a unit of misfit."""

    guess: Guess
    leeway: dict[str, float]
    converged: bool


def weights_of(smiles: Smiles, weighting: str) -> Array:
    """For the used quotes; they sum to 1."""
    weights = 1 / np.bincount(smiles.rows)[smiles.rows]
    if weighting == "quote":
        weights = np.ones(len(weights))
    elif weighting == "spread":
        spreads = (smiles.asks - smiles.bids)[smiles.used]
        weights = 1 / (spreads**2 + (np.median(spreads) / 2) ** 2 + 1e-12)
    return np.asarray(weights / weights.sum())


class Search:
    """The unknowns are the free parameters in their scales, and the logarithms of xi's steps.

    `offsets` are added to the quick volatility of each sound quote.
    """

    def __init__(
        self, unknowns: Unknowns, surface: Surface, offsets: Array, weighting: str, robust: bool
    ) -> None:
        self._unknowns, self._surface, self._robust = unknowns, surface, robust
        self._nodes, smiles = surface.nodes, surface.nodes.smiles
        self._goal, self._years = (smiles.mids - offsets)[smiles.used], smiles.years
        self._roots = np.sqrt(weights_of(smiles, weighting))
        spans = np.array(list(unknowns.free.values())).reshape(-1, 4)
        self._scales, self._count = spans[:, 3], len(spans)
        steps = len(self._years) * unknowns.stepped
        self._low, self._high, self._centre = (
            np.append(spans[:, column] / self._scales, np.full(steps, np.log(variance)))
            for column, variance in enumerate((LEAST_VARIANCE, MOST_VARIANCE, 1.0))
        )
        identity = np.eye(self._count + steps)
        jumps = np.diff(identity[self._count :], axis=0) * (_SMOOTHING / np.sqrt(len(self._years)))
        self._penalty = np.concatenate([_ANCHOR * identity[: self._count], jumps])
        self._origin = self._centre
        self._last: tuple[bytes, Array] = b"", np.empty(0)

    def run(self, start: Guess, tolerance: float) -> Found:
        """It ends once a step gains less than `tolerance` of the squared misfit."""
        x = np.array([start.shape[name] for name in self._unknowns.free]) / self._scales
        if self._unknowns.stepped:
            edges = np.append(0.0, self._years)
            x = np.append(x, np.log(start.xi.integrals(edges) / np.diff(edges)))
        if not len(x):
            return Found(self._guess(x), {}, True)
        x = x.clip(self._low + 1e-6, self._high - 1e-6)
        # From an origin at the start, the trust region begins with a radius of 1.
        self._origin = x
        found = least_squares(
            self._residuals,
            np.zeros(len(x)),
            self._jacobian,
            bounds=(self._low - x, self._high - x),
            ftol=tolerance,
            xtol=_LAST_STEP,
            gtol=None,
            max_nfev=_MOST_EVALUATIONS,
        )
        jacobian = np.asarray(found.jac)
        leeway = np.sqrt(np.linalg.pinv(jacobian.T @ jacobian, hermitian=True).diagonal())
        by_name = dict(zip(self._unknowns.free, leeway.tolist(), strict=False))
        return Found(self._guess(x + found.x), by_name, found.status > 0)

    def _guess(self, x: Array) -> Guess:
        values = (x[: self._count] * self._scales).tolist()
        return self._unknowns.guess(values, x[self._count :], self._years)

    def _errors(self, guess: Guess) -> Array:
        errors = self._nodes.at_used(self._surface.quick(*guess)) - self._goal
        return self._roots * (
            _OUTLYING * np.arcsinh(errors / _OUTLYING) if self._robust else errors
        )

    def _residuals(self, move: Array) -> Array:
        x = self._origin + move
        if self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._errors(self._guess(x))
        return np.append(self._last[1], self._penalty @ (x - self._centre))

    def _jacobian(self, move: Array) -> Array:
        """An expiry's smile is taken to feel xi through its total variance alone."""
        x = self._origin + move
        errors, columns = self._residuals(move)[: len(self._goal)], []
        for index in range(self._count):
            bump = _BUMP if x[index] + _BUMP < self._high[index] else -_BUMP
            moved = self._guess(x + bump * (np.arange(len(x)) == index))
            columns.append((self._errors(moved) - errors)[:, None] / bump)
        if self._unknowns.stepped:
            shape, xi = self._guess(x)
            raised = Curve(xi.times, tuple(each * (1 + _BUMP) for each in xi.values), True)
            slopes = (self._errors(Guess(shape, raised)) - errors) / _BUMP
            parts = np.diff(self._years, prepend=0.0) * xi.values
            shares = np.tril(parts / np.cumsum(parts)[:, None])
            columns.append(slopes[:, None] * shares[self._nodes.smiles.rows])
        return np.concatenate([np.hstack(columns), self._penalty])
