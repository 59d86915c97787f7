"""Asians, lookbacks and barriers under a model. Each row has fits of its own."""

from dataclasses import replace

import numpy as np

from roughstop.contracts.claims import Claim
from roughstop.contracts.path.base import PathClaim
from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.path import PathGreeks, settled_sensitivities
from roughstop.engine.greeks.sensitivities import bump_of
from roughstop.engine.pacing import Pacer
from roughstop.engine.pricers.stopping import DELTA_WORK, StoppingPricer, StoppingSolver
from roughstop.engine.problem import PricingProblem
from roughstop.engine.rows import Outcome
from roughstop.engine.scenarios import Scenarios
from roughstop.methods.path.hedged import hedged_value
from roughstop.methods.valuation import held_valuation
from roughstop.planning.revaluation import as_european, requoted
from roughstop.runtime.threads import Runner
from roughstop.schema.power import RoughElectricity
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import European, Figure

_FITTING = 0.5  # the fraction of the European's estimated work that its fit takes
_QUOTE_BUMP = 0.05  # of the spot's range


class PathPricer(StoppingPricer):
    """A `StoppingPricer` whose European is the same contract, priced without its choices."""

    @property
    def _row(self) -> PathClaim:
        assert isinstance(self.claim, PathClaim)
        return self.claim

    @property
    def _chooses(self) -> bool:
        """Whether the holder has a choice between today and maturity."""
        return self._row.settled is None and not self._row.never_early

    @property
    def trained(self) -> bool:
        return self._chooses

    @property
    def on_a_sheet(self) -> bool:
        return super().on_a_sheet or not self._chooses

    def outcomes(self, payoffs: list[Payoff], pacer: Pacer) -> list[Outcome]:
        if self._chooses:
            return super().outcomes(payoffs, pacer)
        claim, settled = self._row, self._row.settled
        if settled is None:
            self._fit(pacer)
            with pacer.stage("european", self.work.european) as runner:
                (european,) = self._europeans(claim, runner)
        else:
            european = European(settled / claim.unit, delta=Figure(0.0))
        valuation = held_valuation(claim, european, True, self.method.upper_bound)
        cached = self._stored_values is not None
        outcome = Outcome(claim, european, valuation, cached, sampled=settled is None)
        if settled is None:
            (outcome,) = self._with_greeks([outcome], pacer)
        elif self.method.takes_greeks:
            outcome = replace(outcome, greeks=settled_sensitivities())
        return self.with_held_plots([outcome], claim)

    def _europeans(self, claim: Claim, runner: Runner) -> list[European]:
        scenarios = self._scenarios
        if self._chooses:
            held = PricingProblem.of(as_european(self.problem.plan), self.problem.model.device)
            solver, (fitting, runner) = StoppingSolver(self.bucket), runner.split(_FITTING)
            scenarios = Scenarios(held, solver, solver.fit(held, fitting))
        held, fits = scenarios.problem, scenarios.at(claim.terms)
        return [hedged_value(fits, held.extrapolation, held.plan.method, runner)]

    def _with_greeks(self, outcomes: list[Outcome], pacer: Pacer) -> list[Outcome]:
        """Adds the delta unless it is known already, or all Greeks with their delta."""
        (outcome,), valuation, claim = outcomes, outcomes[0].valuation, self._row
        delta, work = valuation.delta, self.work
        if valuation.rule == "now":
            assert claim.units.spot is not None
            delta = Figure(claim.today(claim.units.spot)[1])
        if delta is None:
            with pacer.stage("pricing", work.pricing * DELTA_WORK) as runner:
                (delta,) = PathGreeks(self._scenarios, claim.terms, runner).deltas()
        outcome = replace(outcome, valuation=replace(valuation, delta=delta))
        if not self.method.takes_greeks:
            return [outcome]
        with pacer.stage("greeks", work.greeks) as runner:
            (greeks,) = PathGreeks(self._scenarios, claim.terms, runner).sensitivities()
            if greeks.curve is None and self._quotes_reshape:
                figures = greeks.figures | {"delta": self._requoted_delta(runner.silent())}
                greeks = replace(greeks, figures=figures)
        return [replace(outcome, greeks=greeks)]

    @property
    def _quotes_reshape(self) -> bool:
        """Whether a move of all forward quotes changes the shape of the expected prices."""
        model = self.problem.plan.model
        return isinstance(model, RoughElectricity) and bool(model.forwards and model.recent_prices)

    def _requoted_delta(self, runner: Runner) -> Figure:
        """Returns the delta in all quotes, with the spot and the recent prices held.

        Other contracts have it as the sum of their quotes' pathwise deltas, which a barrier lacks.
        So it is priced again with higher and with lower quotes, on the same random numbers.
        """
        problem, solver, values = self.problem, StoppingSolver(self.bucket), []
        size = bump_of(problem.dynamics, _QUOTE_BUMP)
        for amount in (size, -size):
            moved = PricingProblem.of(requoted(problem.plan, amount), problem.model.device)
            fits = Scenarios(moved, solver, solver.fit(moved, runner)).at(self._row.terms)
            found = hedged_value(fits, moved.extrapolation, moved.plan.method, runner)
            values.append(found.times(fits[0].claim.unit / (2 * size)))
        up, down = values
        by_batch, delta = up.batch_errors - down.batch_errors, up.value - down.value
        error = float(np.linalg.norm(by_batch))
        return Figure(delta, error, ALLOWANCES.bump * abs(delta), by_batch)
