"""What each row's strategy earns on one chunk of paths."""

from collections.abc import Sequence

import torch
from torch import Tensor

from roughstop.methods.martingale import GridFit, Walk
from roughstop.methods.strategy import Strategy, survivals
from roughstop.simulation.source import Dynamics

Samples = dict[str, Tensor]


def stop_probabilities(survival: Tensor) -> Tensor:
    """[dates + 1, …], from G [dates, …]; what is left stops at maturity."""
    ones = torch.ones_like(survival[:1])
    return torch.cat([ones, survival]).sub_(torch.cat([survival, ones - 1]))


def earnings(
    level: GridFit, strategies: Sequence[Strategy], walk: Walk, dual: bool
) -> tuple[Samples, Tensor]:
    """Quantities [rows, paths], and the summed chance [rows, dates + 1] that each policy stops.

    price, hold, now: Y − M under the policy, at maturity, and today. For a row whose rule is not
        to follow its policy, only the last two mean anything.
    now_matters: whether stopping today is allowed, and waiting might be worse.
    delta: the pathwise derivative, unless bumps give it. hedge: M where it stops, of mean zero.
    greedy, dual: as `Walk` has them. early: whether `greedy` stops before maturity.
    """
    claim, paths, last = walk.claim, walk.paths, walk.paths.grid.dates
    samples = {
        "hold": walk.hedged_on(last),
        "now": walk.hedged_on(0),
        "now_matters": claim.stopping_margin(paths, slice(0, 1))[0] > 0,
    }
    model, policy = level.model, strategies[0].policy
    pathwise = isinstance(model, Dynamics) and not model.spot_is_state
    if policy and policy.greedy:
        samples["price"] = walk.greedy
        counts = walk.stop.new_zeros(len(claim), last + 1)
        counts.scatter_add_(1, walk.stop, torch.ones_like(walk.stop))
        if pathwise:
            samples["hedge"] = walk.martingale_at(walk.stop)
            samples["delta"] = claim.delta_at(paths, walk.stop)
    else:
        stops, hedged = stop_probabilities(survivals(strategies, walk)), walk.hedged
        # Measured from today's payoff, so that rounding in `stops` cannot scale a large value.
        samples["price"] = _over_dates(stops * (hedged - hedged[0])).double() + hedged[0]
        counts = stops.sum(2, dtype=torch.float64).T
        if pathwise:
            assert paths.tangent is not None
            samples["hedge"] = _over_dates(stops * walk.martingale)
            slopes = claim.sensitivities(paths, stops).mul_(paths.tangent[:, None])
            samples["delta"] = _over_dates(slopes)
    if walk.value is not None:
        samples |= {"greedy": walk.greedy, "early": walk.stop < last}
        if dual:
            samples["dual"] = walk.dual()
    return samples, counts


def _over_dates(values: Tensor) -> Tensor:
    """The sum, in an order that does not depend on the number of rows, as that of `sum` does."""
    return values.cumsum(0)[-1]
