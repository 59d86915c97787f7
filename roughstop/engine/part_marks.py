"""The marks of one expiry: the surface's Europeans, plus what the model says exercise adds."""

import math

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.findings import Finding, errors_by_batch
from roughstop.marks.convex import minorant
from roughstop.marks.level import Levels, Match
from roughstop.marks.lognormal import Lognormal
from roughstop.marks.shapes import Shapes
from roughstop.marks.surface import Surface
from roughstop.planning.plan import Plan
from roughstop.schema.models import EquityParameters
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import BATCHES, Figure, figures_of

_NEGLIGIBLE = 1e-13  # a relative time value that is lost in rounding


class PartMarks:
    """Marks the puts or calls of one part. `findings` are their rows, in the order of strikes."""

    def __init__(self, plan: Plan, findings: list[Finding], shapes: Shapes) -> None:
        assert isinstance(plan.model, EquityParameters)
        exercise, self._findings, self._spot = plan.contract.exercise, findings, plan.model.spot
        xi, sign = shapes.xi(exercise.maturity), plan.contract.kind.sign
        self._lognormal = lognormal = Lognormal(plan.market, self._spot, exercise, sign, xi)
        self._unit = lognormal.forward * lognormal.discount
        rows = (each.row for each in findings)
        self._strikes, *figures = np.array(
            [(row["strike"], row["fair_value"]["value"], row["european"]["value"]) for row in rows]
        ).T
        self._fair, self._european = np.array(figures) / self._unit
        self._k = k = np.log(self._strikes / lognormal.forward)
        self._levels = Levels.plain(lognormal, k)
        self._by_batch, self._allowances = np.zeros((len(k), BATCHES)), np.zeros(len(k))
        if lognormal.early:
            match = Match(lognormal, k, self._fair, self._european, plan.lognormal)
            by_batch, allowances = self._errors(match.slopes)
            variances = np.square(by_batch).sum(1) + allowances**2
            errors = np.sqrt(variances) / self._unit
            self._levels, weights = match.levels(errors), match.weights(errors)
            self._by_batch = weights[:, None] * by_batch
            self._allowances = np.sqrt(
                weights**2 * allowances**2 + weights * (1 - weights) * variances
            )

    def marks(self, surface: Surface) -> tuple[list[Figure], list[float | None], Array]:
        """Returns the marks in money, the surface's volatilities, and which lie outside it."""
        lognormal, k, volatilities = self._lognormal, self._k, np.full(len(self._k), None)
        values, europeans = self._fair, self._european
        if surface.points:
            volatilities = surface.volatilities(lognormal.years, k)
            values, europeans = self._levels.values(volatilities * math.sqrt(lognormal.years))
        ordered = self._without_arbitrage(values)
        # In money, so that an option that is best exercised has exactly its payoff.
        payoffs = lognormal.today * (lognormal.sign * (self._spot - self._strikes)).clip(min=0)
        exercised = self._unit * ordered <= payoffs + _NEGLIGIBLE * (payoffs + self._spot)
        marks = np.where(exercised, payoffs, self._unit * ordered)
        change = self._unit * np.abs((values - europeans) - (self._fair - self._european))
        level = ALLOWANCES.mark_level * lognormal.early * np.minimum(change, marks - payoffs)
        allowances = np.hypot(np.hypot(self._allowances, level), self._unit * (values - ordered))
        table = np.column_stack([marks, self._by_batch])
        return (
            figures_of(table, allowances),
            volatilities.tolist(),
            surface.outside(lognormal.years, k),
        )

    def _without_arbitrage(self, values: Array) -> Array:
        """Returns the highest values up to these that are monotone and convex in the strike.

        The model's sampling error can break either where the density is all but 0.
        """
        inward = slice(None, None, self._lognormal.sign)
        return minorant(self._strikes, np.minimum.accumulate(values[inward])[inward])

    def _errors(self, slopes: Array) -> tuple[Array, Array]:
        """Returns the sampling errors by batch and the allowances that the marks inherit.

        A value moves with its European by the `slopes`, whose errors the surface takes out.
        """
        rows, details = zip(*self._findings, strict=True)
        fair, european = (errors_by_batch(self._findings, n) for n in ("fair_value", "european"))
        allowances = np.array([row["fair_value"].get("bias_allowance", 0.0) for row in rows])
        shared = slopes * [each.european_bias for each in details]
        return fair - slopes[:, None] * european, np.sqrt((allowances**2 - shared**2).clip(min=0))

    def implied(self, places: list[int], prices: list[float]) -> list[float | None]:
        """Returns the volatilities at which the strikes in these places have these prices."""
        deviations = self._levels.select(np.array(places)).implied(np.array(prices) / self._unit)
        found = (deviations / math.sqrt(self._lognormal.years)).tolist()
        return [None if math.isnan(each) else each for each in found]
