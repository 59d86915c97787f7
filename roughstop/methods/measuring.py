"""What each strategy earns on one chunk of paths."""

from collections.abc import Sequence

import torch
from torch import Tensor

from roughstop.grid import Grid
from roughstop.methods.hedging import Walk, hedge
from roughstop.methods.strategy import Strategy
from roughstop.simulation.runtime import Runner
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, PathSource

Samples = dict[str, Tensor]


def walk_strategies(
    model: PathSource,
    strategies: Sequence[Strategy],
    chunk: Chunk,
    branches: int,
    runner: Runner,
    finest: Grid | None = None,
) -> list[Walk]:
    """Each strategy's claim on the chunk's paths, hedged if the model has conditional means."""
    paths, noise = model.draw(chunk, finest) if isinstance(model, Dynamics) else model.draw(chunk)
    walks = [Walk(strategy.claim, strategy.value, paths) for strategy in strategies]
    hedge(model, walks, noise, branches, runner)
    return walks


def stop_probabilities(survival: Tensor) -> Tensor:
    """[dates + 1, paths], from G [dates, paths]; what is left stops at maturity."""
    ones = torch.ones_like(survival[:1])
    return torch.cat([ones, survival]).sub_(torch.cat([survival, ones - 1]))


def earnings(strategy: Strategy, inputs: Tensor | None, walk: Walk) -> tuple[Samples, Tensor]:
    """Per-path quantities, and the summed chance of stopping at each date.

    price, hold, now: Y − M under the strategy, at maturity, and today.
    now_matters: whether stopping today is allowed, and waiting might be worse.
    delta: the pathwise derivative. hedge: M where it stops, whose mean is zero.
    greedy, dual: as `Walk` has them. early: whether `greedy` stops before maturity.
    """
    hedged = walk.hedged
    stops = stop_probabilities(strategy.survival(inputs, walk))
    samples = {
        # Measured from today's payoff, so that rounding in `stops` cannot scale a large value.
        "price": (stops * (hedged - hedged[0])).sum(0).double() + hedged[0],
        "hold": hedged[-1],
        "now": hedged[0],
        "now_matters": walk.worth_stopping[0],
        "hedge": (stops * walk.martingale).sum(0),
    }
    if (tangent := walk.paths.tangent) is not None:
        samples["delta"] = strategy.claim.sensitivities(walk.paths, stops).mul_(tangent).sum(0)
    if strategy.value is not None:
        samples |= {
            "greedy": walk.greedy,
            "dual": walk.dual,
            "early": walk.stop[0] < len(stops) - 1,
        }
    return samples, stops.sum(1, dtype=torch.float64)
