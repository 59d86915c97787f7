"""What is chosen for one row, beyond the value function that rows share."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor

from roughstop.methods.method import Method
from roughstop.methods.outlook import Outlooks
from roughstop.methods.policies.base import Policy
from roughstop.runtime.loading import resolve
from roughstop.schema.result import Rule
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import PathSource


@dataclass(frozen=True)
class Strategy:
    """A row's policy, the `rule` that says whether it is followed, and its control variates.

    `controls` holds a slope for each sample of `earnings` that has one. A claim with no choice
    after today has no policy.
    """

    policy: Policy | None
    rule: Rule = "policy"
    controls: dict[str, float] = field(default_factory=dict)


def survivals(strategies: Sequence[Strategy], outlooks: Outlooks) -> Tensor:
    """Returns G_j, the probability of not having stopped after date j, as [dates, rows, paths]."""
    paths = outlooks.paths
    followed = [each.policy if each.rule == "policy" else None for each in strategies]
    reader = next(filter(None, followed), None)
    if reader and paths.count > (size := reader.method.paths_with_inputs(paths.grid)):
        parts = (Outlooks(outlooks.claim, outlooks.value, part) for part in paths.split(size))
        return torch.cat([survivals(strategies, part) for part in parts], 2)
    inputs = reader.inputs(reader.method, paths) if reader else None
    found = [
        policy.survival(inputs, outlooks[row])
        if policy
        else torch.full_like(paths.on_dates[:-1], float(strategies[row].rule == "hold"))
        for row, policy in enumerate(followed)
    ]
    survival = torch.stack(found, 1)
    if reader and (exercised := outlooks.claim.exercised(paths)) is not None:
        survival.masked_fill_(exercised[:-1], 0)
    return survival


def familiar_range(model: PathSource, method: Method) -> Tensor:
    """Returns [2, dates + 1]: the range of the underlying that training can speak for.

    It is that of some training paths, widened by a quarter on either side.
    """
    count = min(method.sizes.train_paths, 512)
    paths, _ = model.draw(Chunk(method.seed, Stream.TRAIN, 0, 0, count))
    low, high = paths.on_dates.aminmax(dim=1)
    margin = (high - low) / 4 + 1e-5 * (1 + high.abs())
    return torch.stack([low - margin, high + margin])


def policy_class(method: Method) -> type[Policy]:
    found: type[Policy] = resolve(method.kind.implementation)
    return found
