"""Pricing a few strikes on shared paths, doing only what the cache does not hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from roughstop.contracts.claims import Claim
from roughstop.engine.cache import Cache
from roughstop.engine.greeks.american import Scenarios
from roughstop.engine.greeks.european import european_risks
from roughstop.engine.problem import Problem
from roughstop.engine.progress import Progress
from roughstop.engine.rows import Finding, Outcome, make_row
from roughstop.engine.stored import restore
from roughstop.methods.bounds.fitting import fit_values
from roughstop.methods.bounds.value import ValueFunction
from roughstop.methods.hedging import Level
from roughstop.methods.plain import plain_strategy, plain_valuation
from roughstop.methods.policies.base import Training
from roughstop.methods.strategy import Strategy, familiar_range, policy_class
from roughstop.methods.validation import validate
from roughstop.methods.valuation import value_strategies
from roughstop.simulation.estimates import European
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import Report, Runner
from roughstop.simulation.source import Dynamics


class Group:
    """`share` is the group's part of the request's progress."""

    def __init__(
        self, problem: Problem, cache: Cache, runner: Runner, tracker: Progress, share: float
    ) -> None:
        self._problem, self._cache, self._runner = problem, cache, runner
        self._model, self._method = problem.model, problem.plan.method
        self._tracker, self._left = tracker, share
        self._greeks = problem.plan.request.greeks and isinstance(problem.model, Dynamics)

    @contextmanager
    def _stage(self, name: str, share: float) -> Iterator[Report]:
        """A stage that takes roughly this share of the time that is left."""
        share *= self._left
        self._left -= share
        with self._tracker.stage(name, share) as report:
            yield report

    def findings(self, claims: list[Claim], samples: Paths) -> dict[float | None, Finding]:
        problem, cache = self._problem, self._cache
        stored = {claim: kept for claim in claims if (kept := cache.policy(claim))}
        found = {claim.strike: row for claim in stored if (row := cache.row(stored[claim]))}
        if not (claims := [claim for claim in claims if claim.strike not in found]):
            return found
        # Sample paths have no exact European, so a choice today is theirs to validate.
        choosing = claims[0].exercise.today and not isinstance(self._model, Dynamics)
        plain = [claim for claim in claims if claim.never_early and not choosing]
        share = 0.9 if plain == claims else 0.2 if self._method.sizes.european_paths else 0.02
        with self._stage("european", share / (1 + self._greeks)) as report:
            references = problem.europeans(claims, problem.effort(self._runner, report))
        europeans = dict(zip(claims, references, strict=True))
        strategies = {
            each: restore(problem, each, stored[each]) for each in claims if each in stored
        }
        new = {claim: europeans[claim] for claim in claims if claim not in stored}
        for strategy in self._choose(new, plain) if new else []:
            cache.save_policy(strategy)
            strategies[strategy.claim] = strategy
        held = [(strategies[claim], europeans[claim]) for claim in plain]
        others = [(strategies[claim], europeans[claim]) for claim in claims if claim not in plain]
        for outcome in (*self._value(others), *self._value_plain(held)):
            claim = outcome.strategy.claim
            found[claim.strike] = make_row(problem, outcome, samples, claim in stored)
            cache.save_row(found[claim.strike])
        return found

    def _choose(self, europeans: dict[Claim, European], plain: list[Claim]) -> list[Strategy]:
        """A strategy for each of these claims."""
        model, method, runner = self._model, self._method, self._runner
        familiar = familiar_range(model, method)
        chosen = [
            plain_strategy(each, europeans[each], familiar) for each in europeans if each in plain
        ]
        if not (claims := [claim for claim in europeans if claim not in plain]):
            return chosen
        scale = 0.5 if self._greeks else 1.0
        fits: list[list[ValueFunction | None]] = [[None] * len(claims), [None] * len(claims)]
        for index, part in enumerate(self._problem.parts if isinstance(model, Dynamics) else []):
            with self._stage(
                "training", scale * (0.12 if method.features else 0.3) / (1 + index)
            ) as report:
                own = [part.claim(claim.terms) for claim in claims] if index else claims
                fits[index][:] = fit_values(part.dynamics, method, own, runner, report)
        with self._stage("training", scale * (0.55 if method.features else 0.0)) as report:
            training = Training(model, method, claims, fits[0], runner, report)
            policies = policy_class(method).train(training)
        strategies = [
            Strategy(claim, value, policy, familiar, companion=companion)
            for claim, policy, value, companion in zip(claims, policies, *fits, strict=True)
        ]
        with self._stage("training", scale * 0.12) as report:
            references = [europeans[claim] for claim in claims]
            return chosen + validate(model, method, strategies, references, runner, report)

    def _value(self, pairs: list[tuple[Strategy, European]]) -> list[Outcome]:
        if not pairs:
            return []
        strategies, europeans = map(list, zip(*pairs, strict=True))
        levels, model = self._levels(strategies), self._model
        bumped = isinstance(model, Dynamics) and model.spot_is_state
        with self._stage("pricing", 0.3 if self._greeks else 0.85 if bumped else 1.0) as report:
            companion = levels[1] if len(levels) > 1 else None
            valuations = value_strategies(
                model, self._method, strategies, europeans, self._runner, report, companion
            )
        outcomes = list(map(Outcome, strategies, europeans, valuations))
        # A share's pathwise delta is off in proportion to the policy's errors; bumps are not.
        if bumped and (rows := [i for i, each in enumerate(strategies) if each.rule == "policy"]):
            with self._stage("pricing", 0.08 if self._greeks else 1.0) as report:
                followed = self._levels([strategies[row] for row in rows])
                deltas = Scenarios(self._problem, followed, self._runner).deltas(report)
            for row, delta in zip(rows, deltas, strict=True):
                outcomes[row] = replace(outcomes[row], delta=delta)
        if not self._greeks:
            return outcomes
        with self._stage("greeks", 1.0) as report:
            risks = Scenarios(self._problem, levels, self._runner).risks(report)
        return [replace(each, risk=risk) for each, risk in zip(outcomes, risks, strict=True)]

    def _levels(self, strategies: list[Strategy]) -> list[Level]:
        if strategies[0].value is None:
            return []
        own = [each.value for each in strategies if each.value]
        other = [each.companion for each in strategies if each.companion]
        return self._problem.levels([each.claim.terms for each in strategies], [own, other])

    def _value_plain(self, pairs: list[tuple[Strategy, European]]) -> list[Outcome]:
        modelled, bounded = isinstance(self._model, Dynamics), self._method.upper_bound
        outcomes = [Outcome(*pair, plain_valuation(*pair, modelled, bounded)) for pair in pairs]
        if not (outcomes and self._greeks):
            return outcomes
        with self._stage("greeks", 1.0) as report:
            payoffs, europeans = [s.claim.terms for s, _ in pairs], [each for _, each in pairs]
            effort = self._problem.effort(self._runner, report)
            risks = european_risks(self._problem, payoffs, europeans, effort)
        return [replace(each, risk=risk) for each, risk in zip(outcomes, risks, strict=True)]
