"""Pricing some rows of one band on shared paths: policies, rules, bounds and Greeks."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Protocol

from roughstop.contracts.terms import Payoff
from roughstop.engine.cache import Cache
from roughstop.engine.fits import Fit
from roughstop.engine.greeks.american import Scenarios
from roughstop.engine.greeks.european import european_risks
from roughstop.engine.problem import PricingProblem
from roughstop.engine.rows import Outcome
from roughstop.engine.stored import restore
from roughstop.methods.bounds import value_strategies
from roughstop.methods.martingale import GridFit
from roughstop.methods.plain import plain_strategy, plain_valuation
from roughstop.methods.policies.base import Training
from roughstop.methods.strategy import Strategy, policy_class
from roughstop.methods.validation import validate
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import European
from roughstop.simulation.source import Dynamics


class Stages(Protocol):
    """Opens a stage that takes a share of the rows' estimated work on a field of `Work`."""

    def __call__(self, part: str, share: float = 1.0) -> AbstractContextManager[Report]: ...


class Batches:
    """Prices batches of rows with one fit."""

    def __init__(self, problem: PricingProblem, fit: Fit, cache: Cache, runner: Runner) -> None:
        self._problem, self._fit, self._cache, self._runner = problem, fit, cache, runner
        self._model, self._method = problem.model, problem.plan.method
        modelled = isinstance(problem.model, Dynamics)
        self._greeks = problem.plan.request.greeks and modelled
        self._scenarios = Scenarios(problem, fit, runner) if modelled else None

    def held(
        self, payoffs: list[Payoff], europeans: list[European], stage: Stages
    ) -> list[Outcome]:
        """For claims that are never stopped between today and maturity."""
        modelled, outcomes = self._scenarios is not None, []
        for claim, european in zip(self._problem.claim(payoffs).rows(), europeans, strict=True):
            strategy = plain_strategy(claim, european)
            valuation = plain_valuation(
                claim, strategy, european, modelled, self._method.upper_bound
            )
            outcomes.append(Outcome(claim, strategy, european, valuation, self._fit.cached))
        if not self._greeks:
            return outcomes
        with stage("greeks") as report:
            effort = self._problem.effort(self._runner, report)
            risks = european_risks(self._problem, payoffs, europeans, effort)
        return [replace(each, risk=risk) for each, risk in zip(outcomes, risks, strict=True)]

    def stopped(
        self, payoffs: list[Payoff], europeans: list[European], stage: Stages
    ) -> list[Outcome]:
        """For the others."""
        levels, model = self._problem.levels(payoffs, self._fit.values), self._model
        strategies, cached = self._choose(levels[0], europeans, stage)
        # A share's pathwise delta is off in proportion to the policy's errors; bumps are not.
        bumped = isinstance(model, Dynamics) and model.spot_is_state
        with stage("pricing", 1 - 0.15 * bumped) as report:
            way, runner = self._problem.extrapolation, self._runner
            valuations = value_strategies(
                levels, way, self._method, strategies, europeans, runner, report
            )
        claims = levels[0].claim.rows()
        outcomes = list(map(Outcome, claims, strategies, europeans, valuations, cached))
        rows = [row for row, each in enumerate(strategies) if each.rule == "policy"]
        if self._scenarios and bumped and rows:
            with stage("pricing", 0.15) as report:
                deltas = self._scenarios.deltas([each.select(rows) for each in levels], report)
            for row, delta in zip(rows, deltas, strict=True):
                outcomes[row] = replace(outcomes[row], delta=delta)
        if not (self._scenarios and self._greeks):
            return outcomes
        with stage("greeks") as report:
            risks = self._scenarios.risks(levels, report)
        return [replace(each, risk=risk) for each, risk in zip(outcomes, risks, strict=True)]

    def _choose(
        self, level: GridFit, europeans: list[European], stage: Stages
    ) -> tuple[list[Strategy], list[bool]]:
        """Each row's strategy, and whether it took no training."""
        method, runner, strikes = self._method, self._runner, [t.strike for t in level.claim.terms]
        stored = {
            row: kept for row, each in enumerate(strikes) if (kept := self._cache.policy(each))
        }
        found = {row: restore(self._problem, kept) for row, kept in stored.items()}
        if new := [row for row in range(len(strikes)) if row not in stored]:
            part, share = level.select(new), 0.85 if method.features else 0.0
            with stage("training", share) as report:
                training = Training(self._model, method, part.claim, part.value, runner, report)
                strategies = list(map(Strategy, policy_class(method).train(training)))
            with stage("training", 1 - share) as report:
                references = [europeans[row] for row in new]
                strategies = validate(part, method, strategies, references, runner, report)
            for row, strategy in zip(new, strategies, strict=True):
                self._cache.save_policy(strikes[row], strategy)
                found[row] = strategy
        untrained = self._fit.cached and not method.features
        rows = range(len(strikes))
        return [found[row] for row in rows], [untrained or row in stored for row in rows]
