"""Which scenarios give the Greeks of an Asian, a lookback or a barrier.

A path may hit a barrier in one scenario and miss it in the next. So no scenario replays another's
decisions: each follows the policy, whose errors cost only at second order.
"""

import math
from collections.abc import Callable

from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.path.base import PathClaim
from roughstop.engine.greeks.sensitivities import Sensitivities, bump_of, nudges
from roughstop.engine.greeks.stopping import MILD_SQUEEZE, StoppingGreeks
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.differences import Central, Difference, ScenarioChange
from roughstop.methods.greeks import Scenario
from roughstop.methods.martingale import GridFit, Walk
from roughstop.methods.path.value import PathValueFunction
from roughstop.planning.scenarios import squeezed_span
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import Figure

# Smaller shifts add noise, and larger ones take the policy far from its best. That of the
# volatility is a fraction of its range. The rate's is small, since early exercise can begin where
# the rate passes 0 or the yield. `benchmarks.path_options` checks both.
_VOLATILITY, _MOST_RATE = 0.03, 5e-4
_FELT = 4.0  # standard deviations, within which a coming look or fixing bends the value
_BRINK = 0.02  # of the spot's range: from so near a barrier, about that fraction of paths escapes


def settled_sensitivities() -> Sensitivities:
    """Returns the sensitivities of a contract that is over."""
    return Sensitivities(dict.fromkeys(("delta", "gamma", "vega", "rho", "change"), Figure(0.0)))


class PathGreeks(StoppingGreeks):
    """The sensitivities of one path-dependent row, with bumps that keep clear of its kinks."""

    @property
    def _allowances(self) -> dict[str, float]:
        chooses = not self._base[0].claim.never_early
        return super()._allowances | ({"rho": ALLOWANCES.path_rho} if chooses else {})

    def _at(self, shift: Shift, refit: bool = False) -> Scenario:
        """A fit that is kept is discounted as the scenario's payoffs are.

        Exercise gains no more than a period's carry, so the two must be in the same money.
        """
        found = super()._at(shift, refit)
        if refit or not (shift.rate or shift.years):
            return found
        return list(map(_in_its_money, found, self._base))

    @property
    def _reach(self) -> float:
        """The distance to a continuous barrier, as a fraction of the spot's range."""
        claim = self._base[0].claim
        assert isinstance(claim, PathClaim)
        return claim.reach / self._model.spot_range

    def _bump(self, fraction: float) -> float:
        """No bump crosses a continuous barrier, where the value has a kink."""
        return bump_of(self._model, min(fraction, 0.9 * self._reach))

    def _controls(self) -> Callable[[Walk], Tensor] | None:
        """A regression on controls that are 0 on all but a few paths would fit those few."""
        return super()._controls() if self._reach > _BRINK else None

    def _narrowest(self, spread: float) -> float:
        """A look or a fixing that is minutes away bends the value sharply around its `edge`."""
        usual, contract = super()._narrowest(spread), self._problem.plan.contract
        if not contract.events or (edge := contract.edge) is None:
            return usual
        soon = math.sqrt(contract.events[0] / contract.exercise.maturity)
        spot = self._model.units.spot
        assert spot is not None
        near = abs(spot - edge) < _FELT * soon * self._model.spot_range
        return min(usual, soon / 10) if near else usual

    def _handover(self, spreads: Array, fraction: float) -> int:
        """A fit's slope and curvature are rough until the paths have spread over them.

        So a stage that comes too soon, such as a fixing at today's close, is passed over.
        """
        stage = super()._handover(spreads, fraction)
        return stage + bool(spreads[stage] < fraction / 2)

    def _nudges(self) -> list[Difference[Walk]]:
        sizes = nudges(self._problem, _VOLATILITY)
        volatility, rate = sizes["vega"][0], min(sizes["rho"][0], _MOST_RATE)
        shifted = {
            ("vega", volatility): [Shift(volatility=each) for each in (volatility, -volatility)],
            ("rho", rate): [Shift(rate=each) for each in (rate, -rate)],
        }
        return [Central(*key, self._at(up), self._at(down)) for key, (up, down) in shifted.items()]

    def _day(self) -> Difference[Walk]:
        near = squeezed_span(self._problem.plan) * MILD_SQUEEZE < DAY
        return ScenarioChange("change", self._at(Shift(years=DAY), refit=near))


def _in_its_money(moved: GridFit, base: GridFit) -> GridFit:
    """Returns a scenario's fit, with the base's value function discounted as the scenario is."""
    assert isinstance(moved.value, PathValueFunction)
    factors = (moved.claim.discount / base.claim.discount)[base.model.grid.on_stages]
    return moved._replace(value=moved.value.discounted(factors))
