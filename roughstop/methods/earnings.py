"""What each row's strategy earns on one chunk of paths."""

from collections.abc import Sequence

import torch
from torch import Tensor

from roughstop.methods.martingale import GridFit, Walk
from roughstop.methods.strategy import Strategy, survivals

Samples = dict[str, Tensor]


def stop_probabilities(survival: Tensor) -> Tensor:
    """Returns G_(j−1) − G_j as [dates + 1, …], from the survival G. The rest stops at maturity."""
    ones = torch.ones_like(survival[:1])
    return torch.cat([ones, survival]).sub_(torch.cat([survival, ones - 1]))


def earnings(
    fit: GridFit, strategies: Sequence[Strategy], walk: Walk, dual: bool
) -> tuple[Samples, Tensor]:
    """Returns named samples [rows, paths], and the expected count of stops [rows, dates + 1].

    The samples, of which some are also the names of stored control slopes:
        price: Y − M under the row's policy; a randomized one gives Σ_j P(τ = j)·(Y_j − M_j).
        hold, now: Y − M at maturity, and today.
        now_matters: Whether exercise today is allowed, and waiting might be worse.
        delta: The pathwise delta, unless bumps give it.
        hedge: M where the policy stops, which has mean zero and is delta's control variate.
        greedy, dual: As `Walk` has them, if there is a value function.
        early: Whether the regression policy stops before maturity.
    """
    claim, paths, last = walk.claim, walk.paths, walk.paths.grid.dates
    samples = {
        "hold": walk.hedged_on(last),
        "now": walk.hedged_on(0),
        "now_matters": claim.stopping_margin(paths, slice(0, 1))[0] > 0,
    }
    policy = strategies[0].policy
    pathwise = paths.tangent is not None and claim.pathwise and not fit.model.spot_is_state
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
    """Sums over the first axis, in an order that does not depend on the number of rows."""
    return values.cumsum(0)[-1]
