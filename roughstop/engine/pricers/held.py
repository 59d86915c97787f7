"""Claims that are never exercised between today and maturity: the European is all there is."""

from functools import cached_property

from roughstop.contracts.terms import Payoff
from roughstop.engine.greeks.european import european_sensitivities
from roughstop.engine.pacing import Pacer
from roughstop.engine.pricers.base import BucketPricer
from roughstop.engine.rows import Outcome, with_greeks
from roughstop.methods.valuation import held_valuation


class HeldPricer(BucketPricer):
    """Prices rows from their Europeans, and trains nothing.

    An empty fit is stored, so that `cached` says the same as elsewhere.
    """

    trained = False
    on_a_sheet = True
    rows_at_once = 128

    @cached_property
    def _cached(self) -> bool:
        if not (found := self.cache.fit() is not None):
            self.cache.save_fit([])
        return found

    def outcomes(self, payoffs: list[Payoff], pacer: Pacer) -> list[Outcome]:
        problem, claim, outcomes = self.problem, self.problem.claim(payoffs), []
        with pacer.stage("european", len(payoffs) * self.work.european) as runner:
            europeans = problem.europeans(claim, runner)
        for row, european in zip(claim.rows(), europeans, strict=True):
            valuation = held_valuation(row, european, problem.modelled, self.method.upper_bound)
            outcomes.append(Outcome(row, european, valuation, self._cached, sampled=False))
        if self.method.takes_greeks:
            with pacer.stage("greeks", len(payoffs) * self.work.greeks) as runner:
                greeks = european_sensitivities(problem, payoffs, europeans, runner)
            outcomes = with_greeks(outcomes, greeks)
        return self.with_held_plots(outcomes, claim)
