"""What a share's puts or calls are worth to a holder who does not exercise now, at any spots.

The method is that of /price: value tables, their correction from fresh paths, and the European as
a control variate. But the paths have a fixed number, so that values are smooth in the market.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import torch

from roughstop.arrays import Array, Indexes
from roughstop.contracts.option import Option
from roughstop.engine.problem import PricingProblem
from roughstop.engine.risk.estimates import ALLOWANCE, VALUE, WIDTH, exact
from roughstop.engine.tables import (
    STENCIL,
    TableSolver,
    european_nodes,
    europeans_at_nodes,
    europeans_from,
    option_of,
    payoffs_at,
)
from roughstop.european.interpolated import COUNT
from roughstop.methods.table.sampling import SAMPLES
from roughstop.methods.table.value import ValueTables
from roughstop.planning.plan import Plan
from roughstop.runtime.threads import Runner
from roughstop.schema.times import SAME_TIME
from roughstop.simulation.estimates import BATCHES, packed

# No paths correct a table where the premium or the time value is below this, in strikes.
# `benchmarks.risk_accuracy` checks it.
_NEGLIGIBLE = 2e-5
_NOW = 2 * SAME_TIME


class Waiting:
    """The continuation values of one plan, whose tables are fitted once for all spots.

    The walks take `more_paths` times the preset's least, and the tables have `finer` times its
    intervals in the money.
    """

    def __init__(
        self, plan: Plan, device: torch.device, runner: Runner, more_paths: int, finer: int = 1
    ) -> None:
        self._market, self._runner, self._finer = plan.market, runner, finer
        # A dividend that is due now comes out of the spot, which may leave one table for all.
        later = tuple(each for each in plan.market.dividends if each.time > SAME_TIME)
        sizes = plan.method.table_sizes
        sizes = replace(sizes, price_paths=more_paths * sizes.price_paths, aim=None)
        market, method = replace(plan.market, dividends=later), replace(plan.method, table=sizes)
        self._problem = PricingProblem.of(replace(plan, market=market, method=method), device)
        self._unit, self._shared = self._problem.model.units.scale, not later
        self.held = self._problem.claim(plan.payoffs[:1]).never_early

    @cached_property
    def _solver(self) -> TableSolver:
        return TableSolver(self._problem, self._problem.plan.payoffs).larger(self._finer)

    @cached_property
    def _tables(self) -> list[ValueTables]:
        return self._solver.fit(self._runner)

    def at(
        self, spots: Array, strikes: Array, walked: bool = True, priced: bool = True
    ) -> tuple[Array, Array]:
        """Returns the estimates of waiting, and the Europeans' values, for each spot and strike.

        Unless `walked`, no paths correct the tables. Unless `priced`, the Europeans are the
        tables' own, which will do where only the premium matters.
        """
        spots = np.maximum(self._market.after_dividends(spots, _NOW), 1e-9 * spots)
        if self._shared:  # a value is homogeneous in the spot and the strike
            found, held = self._from(1.0, strikes / spots, walked, priced)
            return spots[:, None] * found, spots * held
        starts, strikes = spots / self._unit, strikes / self._unit
        found, held, shared = (
            np.empty((len(spots), WIDTH)),
            np.empty(len(spots)),
            dict[str, object](),
        )
        for start in np.unique(starts).tolist():
            self._runner.check()
            own = starts == start
            found[own], held[own] = self._from(start, strikes[own], walked, priced, shared)
        return self._unit * found, self._unit * held

    def _from(
        self,
        start: float,
        strikes: Array,
        walked: bool,
        priced: bool,
        shared: dict[str, object] | None = None,
    ) -> tuple[Array, Array]:
        """Returns the same for one spot, in the model's units."""
        claim = option_of(self._problem, payoffs_at(self._problem, strikes))
        if self.held:
            return (held := self._europeans(start, claim, shared)), held[:, VALUE]
        solver, tables = self._solver, self._tables
        around = solver.nodes.stencil(strikes, STENCIL)
        if self._shared:
            solver.numbers = np.unique(around.nodes)
        samples = np.zeros((len(solver.numbers), len(SAMPLES), 1 + BATCHES))
        if walked and tables[0].values.shape[-1] > 1:  # a constant variance needs no regression
            values, _, times = tables[0].today.blended(around, solver.numbers, start / strikes - 1)
            at_stake = np.minimum(values[0] - values[1], times[0]) > _NEGLIGIBLE
            self._walk(samples, np.unique(around.nodes[:, at_stake]), start)
        curves = solver.curves(tables, samples, claim, start=start)
        held = self._europeans(start, claim, shared) if priced else exact(curves.own_europeans)
        found = np.column_stack(curves.continuations(held[:, :ALLOWANCE], held[:, ALLOWANCE]))
        found[:, VALUE] = np.maximum(found[:, VALUE], held[:, VALUE].clip(min=0))
        return found, held[:, VALUE]

    def _walk(self, samples: Array, numbers: Indexes, start: float) -> None:
        """Fills in the `samples` of the nodes with these numbers."""
        solver, tables = self._solver, self._tables
        if len(places := np.searchsorted(solver.numbers, numbers)):
            tables = tables if self._shared else [each.select(places.tolist()) for each in tables]
            strikes = solver.nodes.strikes(numbers)
            samples[places] = solver.sample(tables, False, self._runner, strikes, start)

    def _europeans(self, start: float, claim: Option, shared: dict[str, object] | None) -> Array:
        problem, runner = self._problem, self._runner
        if self._shared and problem.plan.model.simulated_european:
            around = european_nodes(problem).stencil(claim.scaled_strikes, COUNT)
            known = europeans_at_nodes(problem, np.unique(around.nodes), runner)
            found = europeans_from(known, problem, claim, runner)
        else:
            found = problem.started_at(start).europeans(claim, runner, shared=shared)
        return np.column_stack([packed(found), [each.bias_left for each in found]])
