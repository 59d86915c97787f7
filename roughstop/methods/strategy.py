"""All that is fitted for one strike."""

from dataclasses import dataclass, field

import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.methods.bounds.value import Outlook, ValueFunction
from roughstop.methods.method import Method
from roughstop.methods.policies.base import Policy
from roughstop.schema.result import Rule
from roughstop.simulation.noise import Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import resolve
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import PathSource


@dataclass(frozen=True)
class Strategy:
    """`rule` says whether the policy is followed. A claim with no choice after today has none.

    `familiar` [2, dates + 1] is the range of the underlying that training can speak for.
    `controls` holds control variate coefficients. Like the rule they come from validation
    paths, so that using them on the pricing paths adds no bias.
    """

    claim: Claim
    value: ValueFunction | None
    policy: Policy | None
    familiar: Tensor
    rule: Rule = "policy"
    controls: dict[str, float] = field(default_factory=dict)
    companion: ValueFunction | None = None  # fitted on the companion grid

    def outlook(self, paths: Paths) -> Outlook:
        return Outlook(self.claim, self.value, paths)

    def inputs(self, paths: Paths) -> Tensor | None:
        """What the rule reads of the paths, so far as all strikes share it."""
        policy = self.policy
        return policy.inputs(policy.method, paths) if policy and self.rule == "policy" else None

    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        """G under the rule, [dates, paths]."""
        if self.policy and self.rule == "policy":
            return self.policy.survival(inputs, outlook)
        return torch.full_like(outlook.payoff[:-1], float(self.rule == "hold"))


def familiar_range(model: PathSource, method: Method) -> Tensor:
    """The range of some training paths at each date, widened by a quarter on either side."""
    count = min(method.sizes.train_paths, 512)
    paths, _ = model.draw(Chunk(method.seed, Stream.TRAIN, 0, 0, count))
    low, high = paths.on_dates.aminmax(dim=1)
    margin = (high - low) / 4 + 1e-5 * (1 + high.abs())
    return torch.stack([low - margin, high + margin])


def policy_class(method: Method) -> type[Policy]:
    found: type[Policy] = resolve(method.kind.implementation)
    return found
