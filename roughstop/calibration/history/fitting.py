"""Which form of the model a history calls for: with spikes or not, and with a sinh or not."""

import math
from collections.abc import Callable

from roughstop.calibration.history.likelihood import Likelihood
from roughstop.calibration.history.search import Found, Search
from roughstop.schema.history import ElectricityToFit
from roughstop.simulation.runtime import Report

# The gain in log-likelihood that spikes need. Histories without any seldom reach half of it.
_FOR_SPIKES = 6.0


def best_form(
    likelihood: Likelihood, held: ElectricityToFit, check: Callable[[], None], report: Report
) -> Found:
    """Each addition must earn its parameters; a sinh, as Schwarz's criterion has it."""
    prices = likelihood.series.prices
    given = [prices.min(), held.spot, *(point.value for point in held.forward_curve or [])]
    needs_sinh = held.sinh_scale or any(each is not None and each <= 0 for each in given)
    done = 0

    def best(spiky: bool, sinh: bool, near: Found | None = None) -> Found:
        nonlocal done
        found, done = Search(likelihood, held, spiky, sinh, check).best(near), done + 1
        report(done / 3)
        return found

    found = best(held.spikes is not None and held.spikes.intensity != 0, bool(needs_sinh))
    if held.spikes is None:
        spiky = best(True, bool(needs_sinh), found)
        found = spiky if spiky.score > found.score + _FOR_SPIKES else found
    if not needs_sinh:
        bent = best(found.guess.spikes is not None, True, found)
        found = bent if bent.score > found.score + math.log(len(prices)) / 2 else found
    return found
