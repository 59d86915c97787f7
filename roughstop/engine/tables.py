"""Solving a share's puts or calls by value tables: the strike nodes, the fits and the samples.

Without cash dividends a value per unit of strike depends on S/K alone. One table then serves all
strikes and spots, and the nodes cover the whole bucket. With them each node has a table of its own,
and only the nodes around the rows are solved.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.contracts.option import Option
from roughstop.contracts.terms import Payoff
from roughstop.engine.problem import PricingProblem
from roughstop.methods.presets import AMERICAN_DATES
from roughstop.methods.table.curves import Curves, NodeValues, slopes_of
from roughstop.methods.table.fitting import Draws, fit_tables
from roughstop.methods.table.nodes import GivenStrikes, StrikeNodes
from roughstop.methods.table.sampling import GridTables, sample_nodes
from roughstop.methods.table.value import ValueTables
from roughstop.models.equity.share import EquityModel
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import European

STENCIL = 4  # nodes that each row reads
# A row is walked at its own strike if its allowance for interpolation is above this fraction of the
# target sampling error. `benchmarks.book_accuracy` set it.
_MOST_ALLOWANCE = 0.5
_EVEN_WITHIN, _LEAST_DEVIATION = 2.5, 1e-5  # standard deviations of the log-spot, and the least one
# The boundary is sought at these standard deviations in the money, where the time value falls below
# a fraction of the width. Within some deviations of it, nodes are closer by a factor.
# `benchmarks.book_accuracy` set these.
_SEARCHED, _ON_THE_BOUNDARY, _CROWDED_WITHIN, _CROWDED = np.linspace(0, 3, 61), 0.005, 0.5, 0.34


def share_of(problem: PricingProblem) -> EquityModel:
    """Returns the model of a problem that is known to be on a share."""
    assert isinstance(problem.model, EquityModel)
    return problem.model


def option_of(problem: PricingProblem, payoffs: Sequence[Payoff]) -> Option:
    """Returns the claim of payoffs that are known to be puts or calls."""
    found = problem.claim(payoffs)
    assert isinstance(found, Option)
    return found


def strike_nodes(problem: PricingProblem) -> StrikeNodes:
    """Returns the nodes of a part, which depend on none of its strikes."""
    model, sizes = share_of(problem), problem.plan.method.table_sizes
    drift = float(model.drift[-1])
    deviation = max(math.sqrt(model.log_variance), abs(drift) / 4, _LEAST_DEVIATION)
    if model.drops:
        return StrikeNodes(0.0, min(sizes.spacing * deviation, sizes.widest))
    return StrikeNodes(drift / 2, sizes.spacing * deviation, _EVEN_WITHIN * deviation)


def payoffs_at(problem: PricingProblem, strikes: Array) -> list[Payoff]:
    """Returns the part's payoff at these strikes, which are in spots."""
    name, spot = problem.plan.contract.payoffs[0].name, problem.model.units.scale
    return [Payoff(name, each) for each in (spot * strikes).tolist()]


class TableSolver:
    """The tables of some rows, at the `nodes` with the `numbers`.

    The nodes of a shared table cover the `span` of the rows' bucket, if one is given.
    """

    def __init__(
        self,
        problem: PricingProblem,
        payoffs: Sequence[Payoff],
        span: tuple[float, float] | None = None,
    ) -> None:
        self.problem, self._span, nodes = problem, span, strike_nodes(problem)
        self.nodes: StrikeNodes | GivenStrikes = nodes
        self.shared, self._sizes = not share_of(problem).drops, problem.plan.method.table_sizes
        if self.shared and span:
            self.numbers = nodes.covering(*span, STENCIL)
        else:
            strikes = option_of(problem, payoffs).scaled_strikes
            self.numbers = np.unique(self.nodes.stencil(strikes, STENCIL).nodes)

    def larger(self, intervals: int = 1, states: int = 1) -> "TableSolver":
        """Returns a solver whose fits have so many times the intervals in the money, or states."""
        found, sizes = copy.copy(self), self._sizes
        vars(found).pop("_draws", None)
        found._sizes = replace(
            sizes, inside=intervals * sizes.inside, fit_paths=states * sizes.fit_paths
        )
        return found

    def take_strikes(self) -> None:
        """Makes the plan's own strikes the nodes, if that takes fewer tables."""
        strikes = np.unique(option_of(self.problem, self.problem.plan.payoffs).scaled_strikes)
        if not self.shared and len(strikes) <= len(self.numbers):
            self.nodes, self.numbers = GivenStrikes(strikes), np.arange(len(strikes))

    def crowd_nodes(self, main: ValueTables) -> None:
        """Moves the nodes of a shared table towards today's exercise boundary, if one is near.

        The table's error changes fastest there.
        """
        if not (self.shared and self._span and self.problem.plan.contract.exercise.american):
            return
        nodes = strike_nodes(self.problem)
        deviation = nodes.scale / _EVEN_WITHIN
        logs = -main.sign * deviation * _SEARCHED
        excess = np.expm1(-logs)
        waiting = main.today.at(np.zeros(len(logs), np.intp), excess)[0, 0]
        if (beyond := waiting - main.sign * excess < _ON_THE_BOUNDARY * main.today.width).any():
            centre, spacing = float(logs[beyond.argmax()]), _CROWDED * nodes.spacing
            self.nodes = StrikeNodes(centre, spacing, _CROWDED_WITHIN * deviation)
            self.numbers = self.nodes.covering(*self._span, STENCIL)

    @cached_property
    def _draws(self) -> list[Draws]:
        seed, paths = self.problem.plan.method.seed, self._sizes.fit_paths
        return [Draws.of(share_of(each), seed, paths) for each in self.problem.on_each_grid]

    def fit(
        self, runner: Runner, scenario: PricingProblem | None = None, strikes: Array | None = None
    ) -> list[ValueTables]:
        """Returns the tables on each grid: the shared one, or by default one at each node.

        A `scenario` has the same random numbers. The problem keeps today's shared tables, for its
        other buckets and for revaluations.
        """
        if scenario or not self.shared:
            return self._fit_grids(scenario or self.problem, strikes, runner)
        known, sizes = self.problem.shared_tables, replace(self._sizes, price_paths=0, aim=None)
        if sizes not in known:
            known[sizes] = self._fit_grids(self.problem, None, runner)
        return known[sizes]

    def _fit_grids(
        self, problem: PricingProblem, strikes: Array | None, runner: Runner
    ) -> list[ValueTables]:
        grids = problem.on_each_grid
        steps = np.cumsum([0, *(each.plan.grid.steps for each in grids)])
        runners = map(runner.between, steps[:-1] / steps[-1], steps[1:] / steps[-1])
        return [
            self._fit(each, strikes, draws, own)
            for each, draws, own in zip(grids, self._draws, runners, strict=True)
        ]

    def tomorrow(
        self, runner: Runner, scenario: PricingProblem, strikes: Array, today: Sequence[ValueTables]
    ) -> list[ValueTables]:
        """Returns what the tables of `today` become in a `scenario` in which only time has passed.

        Where its grid ends as today's does, today's tables hold, which saves a fit and its noise.
        A `smooth` variance has little noise, and gains more from errors whose mean stays 0.
        """
        if share_of(self.problem).branching.smooth:
            return self.fit(runner.silent(), scenario, strikes)
        found, pairs = [], zip(self.problem.on_each_grid, scenario.on_each_grid, strict=True)
        for (now, then), tables, draws in zip(pairs, today, self._draws, strict=True):
            lengths = then.plan.grid.lengths[::-1]
            same = np.isclose(lengths, now.plan.grid.lengths[::-1][: len(lengths)], 1e-9, 0)
            steps = int(np.append(same[:-1], False).argmin())
            a, b = (each.plan.market.discount(each.plan.grid.times)[-1] for each in (then, now))
            kept = tables.values[:, -1 - steps :] * float(a / b)
            found.append(self._fit(then, strikes, draws, runner.silent(), kept=kept))
        return found

    def _fit(
        self,
        problem: PricingProblem,
        strikes: Array | None,
        draws: Draws,
        runner: Runner,
        dates: Indexes | None = None,
        kept: Tensor | None = None,
    ) -> ValueTables:
        """Fits the tables of one grid. `dates` and `kept` are as in `fit_tables`."""
        if self.shared or strikes is None:
            strikes = np.ones(1) if self.shared else self.nodes.strikes(self.numbers)
        sign, sizes = problem.plan.contract.kind.sign, self._sizes
        return fit_tables(share_of(problem), sign, strikes, sizes, draws, runner, dates, kept)

    def sample(
        self, tables: Sequence[ValueTables], bounded: bool, runner: Runner, at: Array | None = None
    ) -> Array:
        """Returns what `sample_nodes` finds on fresh paths: at the nodes, or `at` the strikes."""
        problem, strikes = self.problem, self.nodes.strikes(self.numbers) if at is None else at
        payoffs = payoffs_at(problem, strikes)
        grids = [
            GridTables(share_of(each), own, option_of(each, payoffs))
            for each, own in zip(problem.on_each_grid, tables, strict=True)
        ]
        own = np.arange(len(strikes)) * (not self.shared)
        slopes = slopes_of(tables[0].today.at(own, 1 / strikes - 1), self._inflated)
        method = problem.plan.method
        return sample_nodes(grids, slopes, problem.extrapolation, method, bounded, runner)

    @property
    def _inflated(self) -> bool:
        """Whether the scheme has more variance than the model; see `slopes_of`."""
        return share_of(self.problem).added_variance > 0

    def curves(
        self,
        tables: Sequence[ValueTables],
        samples: Array,
        claim: Option,
        europeans: Sequence[European] = (),
        start: float | Array = 1.0,
    ) -> Curves:
        """Returns the estimates of the claim's rows."""
        todays, random = [each.today for each in tables], tables[0].values.shape[-1] > 1
        most = round(float((claim.discount * np.exp(share_of(self.problem).drift)).max()), 14)
        known = NodeValues(self.nodes, self.numbers, todays, samples, random, most, not self.shared)
        return Curves(known, claim, europeans, self.problem.extrapolation, self._inflated, start)

    def refine(self, tables: Sequence[ValueTables], curves: Curves, runner: Runner) -> None:
        """Walks at the very strikes of any rows where a shared table is too rough."""
        method = self.problem.plan.method
        rows = np.flatnonzero(
            curves.node_allowances > _MOST_ALLOWANCE * AMERICAN_DATES[method.accuracy].stderr
        )
        if self.shared and len(rows):
            strikes = curves.claim.scaled_strikes[rows]
            curves.take(rows, self.sample(tables, method.upper_bound, runner.silent(), strikes))

    def missed(self, main: ValueTables, claim: Option, runner: Runner) -> Array:
        """Returns [rows]: what calls on even dates would gain by exercise before dividends too."""
        problem, strikes = self.problem, claim.scaled_strikes
        dates = problem.plan.grid.date_points[1:]
        more = np.union1d(dates, [*share_of(problem).drops]).astype(np.intp)
        if claim.sign < 0 or not claim.exercise.even or len(more := more[more > 0]) == len(dates):
            return np.zeros(len(claim))
        freer = self._fit(problem, None, self._draws[0], runner.silent(), more)
        stencil = self.nodes.stencil(strikes, 2)
        after, before = (
            each.today.blended(stencil, self.numbers, 1 / strikes - 1)[0, 0]
            for each in (freer, main)
        )
        return np.asarray(strikes * (after - before))


class SolvedRows(NamedTuple):
    """Some rows of a bucket, solved: the `tables` on each grid, and the rows' estimates."""

    solver: TableSolver
    tables: list[ValueTables]
    curves: Curves
