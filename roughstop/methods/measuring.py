"""What each strategy earns on one chunk of paths."""

from collections.abc import Sequence

import torch
from torch import Tensor

from roughstop.methods.bounds.value import Outlook
from roughstop.methods.policies.regression import greedy_survival
from roughstop.methods.strategy import Strategy
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import Runner
from roughstop.simulation.source import Dynamics, PathSource

Samples = dict[str, Tensor]


def martingales(
    model: PathSource,
    strategies: Sequence[Strategy],
    paths: Paths,
    noise: Noise,
    branches: int,
    runner: Runner,
) -> list[Tensor]:
    """M [dates + 1, paths] for each strategy; zero for a model without one."""
    found = [torch.zeros_like(paths.on_dates) for _ in strategies]
    if strategies[0].value is None:
        return found
    assert isinstance(model, Dynamics)
    for date in range(1, model.grid.dates + 1):
        runner.check()
        change = model.increment(paths, date, branches, noise)
        for strategy, M in zip(strategies, found, strict=True):
            assert strategy.value is not None
            torch.add(M[date - 1], change(strategy.value.at(strategy.claim, date)), out=M[date])
    return found


def stop_probabilities(survival: Tensor) -> Tensor:
    """[dates + 1, paths], from G [dates, paths]; what is left stops at maturity."""
    ones = torch.ones_like(survival[:1])
    return torch.cat([ones, survival]).sub_(torch.cat([survival, ones - 1]))


def earnings(
    strategy: Strategy, inputs: Tensor | None, outlook: Outlook, M: Tensor
) -> tuple[Samples, Tensor]:
    """Per-path quantities, and the summed chance of stopping at each date.

    price, hold, now: Y − M under the strategy, at maturity, and today.
    now_matters: whether waiting might be worse than stopping today.
    delta: the pathwise derivative. hedge: M where it stops, whose mean is zero.
    greedy, early, dual: as in `dual_terms`, for a model with a martingale.
    """
    hedged = outlook.payoff - M
    stops = stop_probabilities(strategy.survival(inputs, outlook))
    samples = {
        # Measured from today's payoff, so that rounding in `stops` cannot scale a large value.
        "price": (stops * (hedged - hedged[0])).sum(0).double() + hedged[0],
        "hold": hedged[-1],
        "now": hedged[0],
        "now_matters": outlook.worth_stopping[0],
        "hedge": (stops * M).sum(0),
    }
    if (tangent := outlook.paths.tangent) is not None:
        samples["delta"] = strategy.claim.slope(outlook.paths, tangent).mul_(stops).sum(0)
    if strategy.value is not None:
        samples |= dual_terms(outlook, hedged)
    return samples, stops.sum(1, dtype=torch.float64)


def dual_terms(outlook: Outlook, hedged: Tensor) -> Samples:
    """dual: max_j (Y_j − M_j). greedy: Y − M under the regression policy, which is close below.
    early: whether that policy stops before maturity.

    The maximum leaves out dates at which waiting is provably as good: some optimal rule never
    stops there, so the bound holds, and is tighter.
    """
    dates_waited = greedy_survival(outlook).sum(0, keepdim=True).long()
    return {
        "greedy": hedged.gather(0, dates_waited)[0],
        "early": dates_waited[0] < len(hedged) - 1,
        "dual": hedged.masked_fill(~outlook.worth_stopping, -torch.inf).amax(0),
    }
