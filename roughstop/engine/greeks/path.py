"""Which scenarios give the Greeks of an Asian, a lookback or a barrier.

A path may hit a barrier in one scenario and miss it in the next. So no scenario replays another's
decisions: each follows the policy, whose errors cost only at second order.
"""

from roughstop.contracts.path.base import PathClaim
from roughstop.engine.greeks.risk import Risk, bump_of, nudges
from roughstop.engine.greeks.stopping import MILD_SQUEEZE, StoppingGreeks
from roughstop.market.calendar import DAY
from roughstop.market.market import Shift
from roughstop.methods.differences import Central, Difference, Revaluation
from roughstop.methods.martingale import Walk
from roughstop.planning.scenarios import squeezed_span
from roughstop.simulation.estimates import Figure

_NUDGE = 0.03  # of the underlying's spread; `benchmarks.path_options` set it


def settled_risk() -> Risk:
    """Returns the sensitivities of a contract that is over."""
    return Risk(dict.fromkeys(("delta", "gamma", "vega", "rho", "change"), Figure(0.0)))


class PathGreeks(StoppingGreeks):
    def _bump(self, fraction: float) -> float:
        """No bump crosses a continuous barrier, where the value has a kink."""
        claim = self._base[0].claim
        assert isinstance(claim, PathClaim)
        return bump_of(self._model, min(fraction, 0.9 * claim.reach / self._model.spot_range))

    def _nudges(self) -> list[Difference[Walk]]:
        up, down = (nudges(self._problem, side * _NUDGE) for side in (1, -1))
        return [
            Central(name, size, self._at(shift), self._at(down[name][1]))
            for name, (size, shift) in up.items()
        ]

    def _day(self) -> Difference[Walk]:
        near = squeezed_span(self._problem.plan) * MILD_SQUEEZE < DAY
        return Revaluation("change", self._at(Shift(years=DAY), refit=near))
