"""A share's puts and calls under the `regression` policy, which value tables price."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.contracts.option import Option
from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.table import table_sensitivities
from roughstop.engine.pacing import Pacer
from roughstop.engine.plots import exercise_probabilities
from roughstop.engine.pricers.base import BucketPricer
from roughstop.engine.rows import Outcome, with_greeks
from roughstop.engine.stored import Tensors
from roughstop.engine.table_europeans import european_nodes, europeans_at_nodes, europeans_from
from roughstop.engine.tables import (
    STENCIL,
    SolvedRows,
    TableSolver,
    option_of,
    share_of,
    strike_nodes,
)
from roughstop.european.interpolated import COUNT, EuropeanNodes
from roughstop.methods.table.nodes import StrikeNodes
from roughstop.methods.table.policy import SHEET_NODES, policy_tensors
from roughstop.methods.table.value import ValueTables
from roughstop.methods.table.walking import TableWalk
from roughstop.planning.work import TABLE_NUMBERS, table_numbers
from roughstop.runtime.threads import Runner
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import European
from roughstop.simulation.paths import Paths

_MOST_ROWS = 512  # in one batch


class TablePricer(BucketPricer):
    """Prices puts or calls on a share from value tables, and from their samples at strike nodes.

    Without cash dividends, the store keeps the tables and the samples. Those hold for any spot, so
    other strikes and a moved spot are only read off. With cash dividends, it keeps the rows and
    what their decisions need.
    """

    on_a_sheet = True
    _solution: SolvedRows  # of the latest batch
    _known: tuple[list[ValueTables], dict[str, Array]] | None = None  # what serves every batch

    @cached_property
    def _nodes(self) -> StrikeNodes:
        return strike_nodes(self.problem)

    @property
    def _span(self) -> tuple[float, float]:
        assert self.bucket.span is not None
        return self.bucket.span

    @property
    def _shared(self) -> bool:
        """Whether one table serves all strikes."""
        return not self.problem.plan.market.dividends

    def _first_nodes(self, payoffs: list[Payoff]) -> Indexes:
        """Returns the first of the nodes whose tables decide for each payoff."""
        positions = self._nodes.positions(option_of(self.problem, payoffs).scaled_strikes)
        return np.floor(positions).astype(np.intp) // (SHEET_NODES - 1) * (SHEET_NODES - 1)

    def sheet_numbers(self, payoffs: list[Payoff]) -> list[int]:
        return [0] * len(payoffs) if self._shared else self._first_nodes(payoffs).tolist()

    def sheet_tensors(self, number: int) -> Tensors:
        solver, (tables, *_), _ = self._solution
        strikes = np.ones(1)
        if not self._shared:
            first = int(np.searchsorted(solver.numbers, number))
            own = slice(first, first + SHEET_NODES)
            tables, strikes = tables.select(own), self._nodes.strikes(solver.numbers[own])
        dates = torch.as_tensor(self.problem.plan.grid.date_points[1:-1])
        return {"table": policy_tensors(tables, dates, self.claim.unit * strikes)}

    def batches(self, payoffs: list[Payoff]) -> Iterator[list[Payoff]]:
        """Yields as many rows at once as memory has room for the tables of."""
        most = max(TABLE_NUMBERS // table_numbers(self.problem.plan), STENCIL)
        cells = np.floor(self._nodes.positions(option_of(self.problem, payoffs).scaled_strikes))
        batch: list[Payoff] = []
        needed: set[float] = set()
        for payoff, cell in zip(payoffs, (cells * (not self._shared)).tolist(), strict=True):
            own = {cell + each for each in range(STENCIL)}
            if len(needed | own) > most or len(batch) == _MOST_ROWS:
                yield batch
                batch, needed = [], set()
            batch.append(payoff)
            needed |= own
        yield batch

    @cached_property
    def _stored(self) -> list[ValueTables] | None:
        found = self.cache.fit() if self._shared else None
        sign = self.problem.plan.contract.kind.sign
        return [ValueTables.from_tensors(each, sign) for each in found] if found else None

    @cached_property
    def _stored_samples(self) -> dict[str, Array] | None:
        return self.cache.samples() if self._stored else None

    @property
    def fit_seconds(self) -> float:
        fit = self.work.fit if self._stored is None else 0.0
        return fit + (self.work.nodes if self._stored_samples is None else 0.0)

    def _solved(
        self, solver: TableSolver, pacer: Pacer
    ) -> tuple[list[ValueTables], dict[str, Array]]:
        """Returns the tables and what was sampled at the nodes, from the store as far as it can."""
        if self._known:
            solver.crowd_nodes(self._known[0][0])
            return self._known
        if (tables := self._stored) is None:
            with pacer.stage("training", self.work.fit) as runner:
                tables = solver.fit(runner)
            if self._shared:
                self.cache.save_fit([each.tensors for each in tables])
        solver.crowd_nodes(tables[0])
        if (samples := self._stored_samples) is None:
            with pacer.stage("pricing", self.work.nodes) as runner:
                samples = self._sampled(solver, tables, runner)
            if self._shared:
                self.cache.save_samples(samples)
        self._known = (tables, samples) if self._shared else None
        return tables, samples

    def _sampled(
        self, solver: TableSolver, tables: list[ValueTables], runner: Runner
    ) -> dict[str, Array]:
        simulated = self._shared and self.problem.plan.model.simulated_european
        first, rest = runner.split(0.4 * simulated)
        found = {"samples": solver.sample(tables, self.method.upper_bound, rest)}
        if simulated:
            found["europeans"] = europeans_at_nodes(
                self.problem, self._european_nodes[1], first
            ).table
        return found

    @cached_property
    def _european_nodes(self) -> tuple[StrikeNodes, Indexes]:
        nodes = european_nodes(self.problem)
        return nodes, nodes.covering(*self._span, COUNT)

    def _europeans(self, claim: Option, table: Array | None, runner: Runner) -> list[European]:
        if table is None:
            return self.problem.europeans(claim, runner)
        known = EuropeanNodes(*self._european_nodes, table)
        return europeans_from(known, self.problem, claim, runner)

    def outcomes(self, payoffs: list[Payoff], pacer: Pacer) -> list[Outcome]:
        problem, work, claim = self.problem, self.work, option_of(self.problem, payoffs)
        solver = TableSolver(problem, payoffs, self._span)
        tables, sampled = self._solved(solver, pacer)
        with pacer.stage("european", len(payoffs) * work.european) as runner:
            europeans = self._europeans(claim, sampled.get("europeans"), runner)
        curves = solver.curves(tables, sampled["samples"], claim, europeans)
        solver.refine(tables, curves, runner)
        self._solution = SolvedRows(solver, tables, curves)
        missed = solver.missed(tables[0], claim, runner)
        valuations = curves.valuations(self.method.upper_bound, missed)
        outcomes = [
            Outcome(*each, cached=self._stored is not None)
            for each in zip(claim.rows(), europeans, valuations, strict=True)
        ]
        if self.method.greeks:
            with pacer.stage("greeks", len(payoffs) * work.greeks) as runner:
                outcomes = with_greeks(outcomes, table_sensitivities(self._solution, runner))
        if self.brief:
            return outcomes
        with pacer.stage("pricing", len(payoffs) * work.pricing) as runner:
            size = self.method.rows_at_once(problem.plan.grid)
            parts = (outcomes[at : at + size] for at in range(0, len(outcomes), size))
            return [each for part in parts for each in self._with_lists(part, runner.silent())]

    def _with_lists(self, outcomes: list[Outcome], runner: Runner) -> list[Outcome]:
        """Adds each row's exercise probabilities and its plots."""
        solver, (tables, *_), _ = self._solution
        claim = option_of(self.problem, [each.claim.terms[0] for each in outcomes])
        if not self._shared:
            firsts = self._first_nodes(claim.terms)
            weights = self._nodes.stencil(claim.scaled_strikes, SHEET_NODES, firsts).weights[0]
            tables = tables.blended(np.searchsorted(solver.numbers, firsts).tolist(), weights)
        rules: list[Rule] = [each.valuation.rule for each in outcomes]

        def survivals(paths: Paths) -> Tensor:
            return TableWalk(share_of(self.problem), tables, claim, paths).survivals(rules)

        count = self.method.table_sizes.shown_paths
        found = exercise_probabilities(self.problem, claim, rules, survivals, count, runner)
        outcomes = [
            replace(each, valuation=replace(each.valuation, probabilities=own))
            for each, own in zip(outcomes, found, strict=True)
        ]
        return self.with_plots(outcomes, claim, survivals)
