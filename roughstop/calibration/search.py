"""Weighted least squares in volatility, by a trust-region method on a model's quick smiles."""

from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from roughstop.arrays import Array
from roughstop.calibration.smiles import PricedNodes, Smiles
from roughstop.calibration.unknowns import Candidate, Unknowns
from roughstop.market.curves import Curve
from roughstop.smiles.base import LEAST_VARIANCE, MOST_VARIANCE, SmileModel

_BUMP = 0.01  # for finite differences: of a parameter's scale, or of xi
# A jump of xi by a factor e costs as much as this error on a whole smile. That settles the steps
# between expiries that lie too close for the quotes to tell.
_SMOOTHING = 0.002
# A parameter that lies one scale from its start costs as much as this error on every quote. That
# breaks ties.
_ANCHOR = 1e-4
_OUTLYING = 0.02  # in a robust search, errors beyond this count less, as they may be stale quotes
_NOT_CHOSEN = 0.003  # of a chosen expiry's weight
_MOST_EVALUATIONS = 40
_LAST_STEP = 0.03  # the search also ends at a step below this fraction of its whole move


class SearchOutcome(NamedTuple):
    """The best candidate, and how well the quotes determine it.

    `leeway` is how far each free parameter can move, in its scale, per unit of misfit, while the
    other unknowns adjust: the root of the diagonal of (JᵀJ)⁻¹, for the Jacobian J.
    """

    best: Candidate
    leeway: dict[str, float]
    converged: bool


class Search:
    """Minimises Σ weight·(quick volatility + correction − mid)² over the used quotes.

    The vector x holds the free parameters over their scales, and then the logarithms of xi's
    steps. The penalties `_ANCHOR` and `_SMOOTHING` are further residuals, linear in x.
    `corrections` is [quotes]. A `robust` search replaces each error e by c·asinh(e/c), with
    c = `_OUTLYING`.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        model: SmileModel,
        nodes: PricedNodes,
        corrections: Array,
        weighting: str,
        robust: bool,
    ) -> None:
        self._unknowns, self._model, self._robust = unknowns, model, robust
        self._nodes, self._smiles, smiles = nodes, nodes.smiles, nodes.smiles
        self._targets, self._years = (smiles.mids - corrections)[smiles.used], smiles.years
        self._root_weights = np.sqrt(_weights(smiles, weighting, unknowns.stepped))
        ranges = np.reshape(list(unknowns.free.values()), (-1, 4))
        self._scales, self._count = ranges[:, 3], len(ranges)
        steps = len(self._years) * unknowns.stepped
        self._low, self._high, self._centre = (
            np.append(ranges[:, column] / self._scales, np.full(steps, np.log(variance)))
            for column, variance in enumerate((LEAST_VARIANCE, MOST_VARIANCE, 1.0))
        )
        identity = np.eye(self._count + steps)
        jumps = np.diff(identity[self._count :], axis=0) * (
            _SMOOTHING / np.sqrt(smiles.chosen.sum())
        )
        if steps:
            jumps[~(smiles.chosen[1:] & smiles.chosen[:-1])] *= np.sqrt(_NOT_CHOSEN)
        self._penalty = np.concatenate([_ANCHOR * identity[: self._count], jumps])
        self._last: tuple[bytes, Array] = b"", np.empty(0)  # the Jacobian reuses these errors

    def run(self, start: Candidate, tolerance: float) -> SearchOutcome:
        """Searches from `start`, until a step gains less than `tolerance` of the squared misfit."""
        x = np.array([start.parameters[name] for name in self._unknowns.free]) / self._scales
        if self._unknowns.stepped:
            edges = np.append(0.0, self._years)
            x = np.append(x, np.log(start.xi.integrals(edges) / np.diff(edges)))
        if not len(x):
            return SearchOutcome(self._candidate(x), {}, True)
        x = x.clip(self._low + 1e-6, self._high - 1e-6)
        # Solving for the move from x starts scipy's trust region with a radius of 1.
        solution = least_squares(
            partial(self._residuals, x),
            np.zeros(len(x)),
            partial(self._jacobian, x),
            bounds=(self._low - x, self._high - x),
            ftol=tolerance,
            xtol=_LAST_STEP,
            gtol=None,
            max_nfev=_MOST_EVALUATIONS,
        )
        J = np.asarray(solution.jac)
        leeway = np.sqrt(np.linalg.pinv(J.T @ J, hermitian=True).diagonal())
        by_name = dict(zip(self._unknowns.free, leeway.tolist(), strict=False))
        return SearchOutcome(self._candidate(x + solution.x), by_name, solution.status > 0)

    def _candidate(self, x: Array) -> Candidate:
        values = (x[: self._count] * self._scales).tolist()
        return self._unknowns.candidate(values, x[self._count :], self._years)

    def _errors(self, candidate: Candidate) -> Array:
        """Returns the candidate's errors in volatility times the roots of their weights, [used]."""
        self._model.runner.check()
        quick = self._nodes.at_quotes(self._model.quick(*candidate), self._smiles.used)
        errors = quick - self._targets
        if self._robust:
            errors = _OUTLYING * np.arcsinh(errors / _OUTLYING)
        return self._root_weights * errors

    def _residuals(self, start: Array, move: Array) -> Array:
        """Returns the weighted errors at x = start + move, followed by the penalties."""
        x = start + move
        if self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._errors(self._candidate(x))
        return np.append(self._last[1], self._penalty @ (x - self._centre))

    def _jacobian(self, start: Array, move: Array) -> Array:
        """Returns the derivatives [residuals, unknowns], by one-sided differences.

        A smile is taken to depend on xi only through its total variance. So one bump of the whole
        curve gives every step's column, in proportion to the step's part of that total.
        """
        x = start + move
        errors, columns = self._residuals(start, move)[: len(self._targets)], []
        for index in range(self._count):
            bump = _BUMP if x[index] + _BUMP < self._high[index] else -_BUMP
            moved = self._candidate(x + bump * (np.arange(len(x)) == index))
            columns.append((self._errors(moved) - errors)[:, None] / bump)
        if self._unknowns.stepped:
            parameters, xi = self._candidate(x)
            raised = Curve(xi.times, tuple(each * (1 + _BUMP) for each in xi.values), steps=True)
            slopes = (self._errors(Candidate(parameters, raised)) - errors) / _BUMP
            variances = np.diff(self._years, prepend=0.0) * xi.values
            fractions = np.tril(variances / np.cumsum(variances)[:, None])
            columns.append(slopes[:, None] * fractions[self._smiles.smile_of[self._smiles.used]])
        return np.concatenate([np.hstack(columns), self._penalty])


def _weights(smiles: Smiles, weighting: str, stepped: bool) -> Array:
    """Returns the weights of the used quotes, which sum to 1.

    They are equal for each `expiry` or each `quote`, or by `spread` they go as
    1/(spread² + (median spread/2)²). Beside those, an expiry that was not chosen has a small weight
    at the money, which its own step of xi meets in full.
    """
    own = smiles.smile_of[smiles.fitted]
    weights = 1 / np.bincount(own)[own]
    if weighting == "quote":
        weights = np.ones(len(own))
    elif weighting == "spread":
        spreads = (smiles.asks - smiles.bids)[smiles.fitted]
        weights = 1 / (spreads**2 + (np.median(spreads) / 2) ** 2 + 1e-12)
    found = np.zeros(len(smiles.k))
    found[smiles.fitted] = weights / weights.sum()
    for nearest in compress(smiles.nearest, ~smiles.chosen & stepped):
        found[nearest] = _NOT_CHOSEN / (len(nearest) * smiles.chosen.sum())
    return found[smiles.used]
