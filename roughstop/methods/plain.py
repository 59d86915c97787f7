"""Claims with no choice after today, which need no policy: the European is all there is to them."""

from roughstop.contracts.claims import Claim
from roughstop.methods.bounds import Valuation, certain_stop
from roughstop.methods.strategy import Strategy
from roughstop.simulation.estimates import European

_ROUNDING = 1e-9


def plain_strategy(claim: Claim, european: European) -> Strategy:
    """Stopping today must win by more than the European's noise."""
    lead = claim.now() - european.value
    return Strategy(None, "now" if lead > 2 * european.stderr + _ROUNDING else "hold")


def plain_valuation(
    claim: Claim, strategy: Strategy, european: European, modelled: bool, bounded: bool
) -> Valuation:
    """Only a model, and not a set of paths, gives an upper bound and a value of waiting."""
    price = held = european.value, european.stderr
    delta, probabilities = european.delta, certain_stop(claim, strategy.rule)
    if strategy.rule == "now":
        assert claim.units.spot is not None
        price, delta = (claim.now(), 0.0), (claim.today(claim.units.spot)[1], 0.0)
    if not modelled:
        return Valuation(price, None, None, probabilities)
    upper = (max(price[0], claim.now()), price[1]) if bounded else None
    return Valuation(
        price, upper, delta, probabilities, held, doubt=european.doubt, noise=european.noise
    )
