"""Claims with a single exercise: fit, train and validate policies, then bounds and Greeks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from roughstop.contracts.claims import Claim
from roughstop.contracts.path.base import PathClaim
from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.stopping import StoppingGreeks
from roughstop.engine.greeks.table import table_sensitivities
from roughstop.engine.pacing import Pacer
from roughstop.engine.pricers.base import BucketPricer
from roughstop.engine.problem import PricingProblem
from roughstop.engine.rows import Outcome, with_greeks
from roughstop.engine.scenarios import Scenarios
from roughstop.engine.stored import Tensors, stored_strategy
from roughstop.engine.tables import SolvedRows, TableSolver, option_of
from roughstop.methods.bounds import value_strategies
from roughstop.methods.martingale import GridFit
from roughstop.methods.outlook import Outlooks
from roughstop.methods.path.fitting import fit_path_value
from roughstop.methods.path.value import value_class
from roughstop.methods.policies.base import Training
from roughstop.methods.regression.fitting import fit_value
from roughstop.methods.regression.value import ValueFunction
from roughstop.methods.strategy import Strategy, policy_class, survivals
from roughstop.methods.validation import validate
from roughstop.planning.buckets import Bucket
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.grid import Grid

_TRAINING = 0.85  # the fraction of a signature policy's estimated training; the rest is validation
DELTA_WORK = 0.15  # the fraction of the estimated pricing that a bumped delta takes


class StoppingSolver(NamedTuple):
    """The `Solver` of a single exercise. One value function serves all strikes of the bucket."""

    bucket: Bucket

    def fit(self, problem: PricingProblem, runner: Runner) -> list[ValueFunction]:
        """Fits the grids side by side.

        A path-dependent claim's two grids share one fit if they differ in their steps alone. That
        costs the second grid's policy nothing that can be measured.
        """
        grids = every = problem.on_each_grid
        if problem.plan.contract.path and len({each.plan.grid.stages for each in every}) == 1:
            grids = every[:1]
        stages, done = [each.plan.grid.stages for each in grids], [0.0] * len(grids)

        def fit(index: int) -> ValueFunction:
            def report(fraction: float) -> None:
                runner.check()
                done[index] = fraction * stages[index]
                runner.report(sum(done) / sum(stages))

            own, (payoffs, span) = grids[index], self.bucket
            if isinstance(claim := own.claim(payoffs[:1]), PathClaim):
                return fit_path_value(own.dynamics, own.plan.method, claim, report)
            return fit_value(own.dynamics, own.plan.method, claim, span, report)

        return list(runner.map(fit, range(len(grids)))) * (len(every) // len(grids))

    def on_grid(
        self,
        problem: PricingProblem,
        payoffs: Sequence[Payoff],
        value: ValueFunction,
        weight: float,
        finest: Grid,
    ) -> GridFit:
        return GridFit(problem.model, problem.claim(payoffs), value, weight, finest)


class StoppingPricer(BucketPricer):
    """Prices single exercises from a fitted value function and a policy.

    The user's own paths have no value function, and so get a policy and a lower bound alone.
    """

    _values: list[ValueFunction] | None = None

    @property
    def on_a_sheet(self) -> bool:
        return not self.method.features

    def sheet_tensors(self, number: int) -> Tensors:
        return {"value": self._values[0].tensors} if self._values else {}

    @cached_property
    def _stored_values(self) -> list[ValueFunction] | None:
        found, kind = self.cache.fit(), value_class(self.claim)
        return None if found is None else list(map(kind.from_tensors, found))

    @property
    def fit_seconds(self) -> float:
        return self.work.fit if self._stored_values is None else 0.0

    @cached_property
    def _scenarios(self) -> Scenarios[ValueFunction, GridFit]:
        return Scenarios(self.problem, StoppingSolver(self.bucket), self._values or [])

    def outcomes(self, payoffs: list[Payoff], pacer: Pacer) -> list[Outcome]:
        problem, work, count = self.problem, self.work, len(payoffs)
        self._fit(pacer)
        fits = self._scenarios.at(payoffs) or [GridFit(problem.model, problem.claim(payoffs), None)]
        with pacer.stage("european", count * work.european) as runner:
            europeans = self._europeans(fits[0].claim, runner)
        strategies, cached = self._strategies(fits[0], europeans, pacer)
        with pacer.stage("pricing", count * work.pricing * (1 - DELTA_WORK)) as runner:
            richardson = problem.extrapolation
            valuations = value_strategies(
                fits, richardson, self.method, strategies, europeans, runner
            )
        outcomes = list(map(Outcome, fits[0].claim.rows(), europeans, valuations, cached))
        if self.method.table:
            outcomes = self._with_table_greeks(outcomes, pacer)
        else:
            outcomes = self._with_greeks(outcomes, pacer)
        claim, value = fits[0].claim, fits[0].value
        return self.with_plots(
            outcomes, claim, lambda paths: survivals(strategies, Outlooks(claim, value, paths))
        )

    def _europeans(self, claim: Claim, runner: Runner) -> list[European]:
        return self.problem.europeans(claim, runner)

    def _with_table_greeks(self, outcomes: list[Outcome], pacer: Pacer) -> list[Outcome]:
        """Adds the delta of a share's puts or calls, and any other Greeks, from value tables."""
        assert self.bucket.span is not None
        count, work, found = len(outcomes), self.work, []
        claim = option_of(self.problem, [each.claim.terms[0] for each in outcomes])
        with pacer.stage("pricing", count * work.pricing * DELTA_WORK) as runner:
            solver = TableSolver(self.problem, claim.terms, self.bucket.span)
            fitting, sampling = runner.split(0.5)
            tables = solver.fit(fitting)
            solver.crowd_nodes(tables[0])
            samples = solver.sample(tables, False, sampling)
        curves = solver.curves(tables, samples, claim, [each.european for each in outcomes])
        for each, delta in zip(outcomes, curves.deltas, strict=True):
            follows = each.valuation.rule == "policy"
            found.append(_with_delta(each, delta) if follows else each)
        if not self.method.greeks:
            return found
        with pacer.stage("greeks", count * work.greeks) as runner:
            solved = SolvedRows(solver, tables, curves)
            return with_greeks(found, table_sensitivities(solved, runner))

    def _with_greeks(self, outcomes: list[Outcome], pacer: Pacer) -> list[Outcome]:
        """Adds the Greeks of any other claim, from its value function on fresh paths."""
        count, work = len(outcomes), self.work
        payoffs = [each.claim.terms[0] for each in outcomes]
        # A share's pathwise delta is off in proportion to the policy's errors; bumps are not.
        rows = [row for row in range(count) if outcomes[row].valuation.rule == "policy"]
        if rows and self.problem.model.spot_is_state:
            with pacer.stage("pricing", count * work.pricing * DELTA_WORK) as runner:
                greeks = StoppingGreeks(self._scenarios, [payoffs[r] for r in rows], runner)
                for row, delta in zip(rows, greeks.deltas(), strict=True):
                    outcomes[row] = _with_delta(outcomes[row], delta)
        if not self.method.takes_greeks:
            return outcomes
        with pacer.stage("greeks", count * work.greeks) as runner:
            greeks = StoppingGreeks(self._scenarios, payoffs, runner)
            return with_greeks(outcomes, greeks.sensitivities())

    def _fit(self, pacer: Pacer) -> None:
        """On the first call, takes the value functions from the store, or fits and saves them."""
        if self._values is None:
            self._values = self._stored_values
        if self._values is None:
            with pacer.stage("training", self.work.fit) as runner:
                solver, problem = StoppingSolver(self.bucket), self.problem
                self._values = solver.fit(problem.at_fit_spot(), runner) if problem.modelled else []
                self.cache.save_fit([each.tensors for each in self._values])

    def _strategies(
        self, fit: GridFit, europeans: list[European], pacer: Pacer
    ) -> tuple[list[Strategy], list[bool]]:
        """Returns each row's strategy, and whether it took no training."""
        method, payoffs, own_weights = self.method, fit.claim.terms, not self.on_a_sheet
        stored = [self.cache.policy(each) if own_weights else None for each in payoffs]
        found = {
            row: stored_strategy(self.problem, each) for row, each in enumerate(stored) if each
        }
        if new := [row for row in range(len(payoffs)) if row not in found]:
            # The regression policy is its value function, and is only validated.
            name, seconds = "training" if own_weights else "pricing", len(new) * self.work.training
            fit, fraction = fit.select(new), _TRAINING * own_weights
            with pacer.stage(name, seconds) as runner:
                first, rest = runner.split(fraction)
                training = Training(fit.model, method, fit.claim, fit.value, first, first.report)
                strategies = list(map(Strategy, policy_class(method).train(training)))
                strategies = validate(fit, method, strategies, [europeans[r] for r in new], rest)
            for row, each in zip(new, strategies, strict=True):
                found[row] = each
                if own_weights and each.policy:
                    tensors = {"policy": each.policy.tensors}
                    self.cache.save_policy(payoffs[row], each.rule, tensors, controls=each.controls)
        pacer.skip((len(payoffs) - len(new)) * self.work.training)
        untrained = self._stored_values is not None and not own_weights
        return [found[row] for row in sorted(found)], [untrained or bool(each) for each in stored]


def _with_delta(outcome: Outcome, delta: Figure) -> Outcome:
    return replace(outcome, valuation=replace(outcome.valuation, delta=delta))
