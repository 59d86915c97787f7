"""What a share's puts or calls are worth to a holder who does not exercise now, at any spots.

The method is that of /price: value tables, their correction from fresh paths, and the European as
a control variate. But the paths have a fixed number, so that values are smooth in the market.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.option import Option
from roughstop.engine.problem import PricingProblem
from roughstop.engine.risk.estimates import ALLOWANCE, VALUE, WIDTH, exact
from roughstop.engine.risk.series import LEAST_SPOT
from roughstop.engine.table_europeans import european_nodes, europeans_at_nodes, europeans_from
from roughstop.engine.tables import (
    STENCIL,
    TableSolver,
    option_of,
    payoffs_at,
    share_of,
)
from roughstop.european.interpolated import COUNT
from roughstop.market.market import Market
from roughstop.methods.table.curves import Curves
from roughstop.methods.table.nodes import Stencil, StrikeNodes
from roughstop.methods.table.sampling import SAMPLES
from roughstop.methods.table.value import ValueTables
from roughstop.runtime.threads import Runner
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.estimates import BATCHES, packed

# No paths correct a table where the premium or the time value is below this, in strikes.
# `benchmarks.risk_accuracy` checks it.
_NEGLIGIBLE = 2e-5
_SPACING = 0.5  # of the spots at which tables are corrected, in standard deviations; likewise
_AT_ONCE = 32  # tables that are copied for one walk
_NOW = 2 * SAME_TIME


class ContinuationValues:
    """The continuation values of one plan, whose tables are fitted once for all spots.

    The `problem` lacks the dividends of the `market` that are due now. The walks take `more_paths`
    times the preset's least, and the tables have `finer` times its intervals in the money.
    """

    def __init__(
        self, problem: PricingProblem, market: Market, runner: Runner, more_paths: int, finer: int
    ) -> None:
        self._market, self._runner, self._finer = market, runner, finer
        plan, sizes = problem.plan, problem.plan.method.table_sizes
        sizes = replace(sizes, price_paths=more_paths * sizes.price_paths, aim=None)
        self._problem = problem.with_method(table=sizes)
        self._unit, self._shared = problem.model.units.scale, not plan.market.dividends
        self.held = self._problem.claim(plan.payoffs[:1]).never_early
        self._fitted: list[ValueTables] = []

    @cached_property
    def _solver(self) -> TableSolver:
        found = TableSolver(self._problem, self._problem.plan.payoffs).larger(self._finer)
        found.take_strikes()
        return found

    @property
    def _tables(self) -> list[ValueTables]:
        if not self._fitted:  # under Python 3.11, `cached_property` would make threads queue
            self._fitted = self._solver.fit(self._runner)
        return self._fitted

    def at(
        self, spots: Array, strikes: Array, walked: bool = True, priced: bool = True
    ) -> tuple[Array, Array]:
        """Returns the estimates of waiting, and the Europeans' values, for each spot and strike.

        Unless `walked`, no paths correct the tables. Unless `priced`, the Europeans are the
        tables' own, which will do where only the premium matters.
        """
        spots = np.maximum(self._market.after_dividends(spots, _NOW), LEAST_SPOT * spots)
        if self._shared:  # a value is homogeneous in the spot and the strike
            unit, starts, strikes = spots, np.ones(len(spots)), strikes / spots
        else:
            unit, starts, strikes = (
                np.full(len(spots), self._unit),
                spots / self._unit,
                strikes / self._unit,
            )
        claim = option_of(self._problem, payoffs_at(self._problem, strikes))
        if self.held:
            found = held = self._europeans(starts, claim)
        else:
            solver, tables = self._solver, self._tables
            if self._shared:
                solver.numbers = np.unique(solver.nodes.stencil(strikes, STENCIL).nodes)
            none = np.zeros((len(solver.numbers), len(SAMPLES), 1 + BATCHES))
            curves = solver.curves(tables, none, claim, start=starts)
            if walked:  # a constant variance has no regression, and errs only at a dividend's floor
                random = tables[0].values.shape[-1] > 1
                self._correct(curves, starts, curves.stakes if random else curves.dips)
            held = self._europeans(starts, claim) if priced else exact(curves.own_europeans)
            found = np.column_stack(curves.continuations(held[:, :ALLOWANCE], held[:, ALLOWANCE]))
            most = self._most(starts, claim)
            found[:, VALUE] = np.maximum(found[:, VALUE], held[:, VALUE]).clip(0, most)
        return unit[:, None] * found, unit * held[:, VALUE]

    def _most(self, start: Array, claim: Option) -> Array:
        """Returns upper bounds, which a table can overshoot where the spot is all but gone.

        A call is worth no more than the share. Where the dividends take the whole spot, a put is
        worth no more than exercise before them, or its whole strike after the first.
        """
        model, discount, strikes = share_of(self._problem), claim.discount, claim.scaled_strikes
        if claim.sign > 0:
            return np.asarray(start * (discount * np.exp(model.drift)).max())
        later = discount[min(model.drops, default=0) :].max() * strikes
        wiped_out = np.maximum(discount.max() * strikes - start, later)
        return np.where(start < sum(model.drops.values()), wiped_out, np.inf)

    def _correct(self, curves: Curves, starts: Array, stakes: Array) -> None:
        """Gives the rows that have something at stake their samples from fresh paths.

        Those are interpolated between fixed strikes, and with dividends between fixed spots too, so
        that values are smooth in both. A table is corrected at another spot by walking the same
        paths at a lower or higher strike. That scales the paths' dividends, but not the table's,
        and so only moves the states at which its errors are measured a little.
        """
        if not len(rows := np.flatnonzero(stakes > _NEGLIGIBLE)):
            return
        solver, deviation = self._solver, math.sqrt(share_of(self._problem).log_variance)
        spots = StrikeNodes(0.0, _SPACING * max(deviation, 1e-5))
        strikes = curves.claim.scaled_strikes[rows]
        cubic, straight = (
            _products(solver.nodes.stencil(strikes, count), spots.stencil(starts[rows], count))
            for count in (STENCIL, 2)
        )
        pairs = np.unique(np.concatenate([cubic.nodes.ravel(), straight.nodes.ravel()]))
        samples = []
        for first in range(0, len(pairs), _AT_ONCE):
            own = pairs[first : first + _AT_ONCE]
            numbers, tables = own.real.astype(np.intp), self._tables
            if not self._shared:
                tables = [
                    each.select(np.searchsorted(solver.numbers, numbers).tolist())
                    for each in tables
                ]
            at = solver.nodes.strikes(numbers) / spots.strikes(own.imag.astype(np.intp))
            samples.append(solver.sample(tables, False, self._runner, at))
        curves.correct(
            rows, *(each.apply(np.concatenate(samples), pairs) for each in (cubic, straight))
        )

    def _europeans(self, starts: Array, claim: Option) -> Array:
        """Returns the estimates of the model's own European pricer."""
        problem, runner = self._problem, self._runner
        found, shared = np.empty((len(claim), WIDTH)), dict[str, object]()
        for start in np.unique(starts).tolist():
            runner.check()
            own = claim.select(rows := np.flatnonzero(starts == start).tolist())
            if self._shared and problem.plan.model.simulated_european:
                around = european_nodes(problem).stencil(own.scaled_strikes, COUNT)
                known = europeans_at_nodes(problem, np.unique(around.nodes), runner)
                each = europeans_from(known, problem, own, runner)
            else:
                each = problem.started_at(start).europeans(own, runner, shared=shared)
            found[rows] = np.column_stack([packed(each), [row.bias_left for row in each]])
        return found


def _products(strikes: Stencil, spots: Stencil) -> Stencil:
    """Returns the stencil in both, whose nodes are numbered strike + i·spot.

    A node of no weight is replaced by the row's heaviest, so that nothing is walked for it.
    """
    count = strikes.nodes.shape[1]
    nodes = (strikes.nodes[:, None] + 1j * spots.nodes).reshape(-1, count)
    weights = (strikes.weights[0, :, None] * spots.weights[0]).reshape(-1, count)
    used, heaviest = np.abs(weights) > 1e-12, nodes[weights.argmax(0), np.arange(count)]
    needed = used.any(1)
    return Stencil(np.where(used, nodes, heaviest)[needed], (weights * used)[None, needed])
