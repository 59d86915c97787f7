"""All that is fitted for one strike, and its stored form."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, Self

import torch
from torch import Tensor

from roughstop._version import __version__
from roughstop.bounds.value import Outlook, ValueFunction
from roughstop.models.base import Model
from roughstop.noise import Stream
from roughstop.paths import Paths
from roughstop.payoffs import Claim
from roughstop.policies.base import Policy
from roughstop.runtime import resolve
from roughstop.sampling import Chunk
from roughstop.schema.plan import Plan
from roughstop.schema.result import Rule
from roughstop.storage import StoredPolicy

# Part of every cache key. Raise it with any change that alters the numbers of a request, so
# that results never mix. Policies stored before stay readable, and still answer decisions.
METHOD_VERSION = 1

_NOT_TRAINING = {"strikes": True, "upper_bound": True, "settings": {"price_paths", "tolerance"}}


@dataclass(frozen=True)
class Strategy:
    """`rule` says whether the policy is followed at all.

    `familiar` [2, dates + 1] is the range of the underlying that training can speak for.
    `controls` holds control variate coefficients. Like the rule they come from validation
    paths, so that using them on the pricing paths adds no bias.
    """

    claim: Claim
    value: ValueFunction | None
    policy: Policy
    familiar: Tensor
    rule: Rule = "policy"
    controls: dict[str, float] = field(default_factory=dict)

    def outlook(self, paths: Paths) -> Outlook:
        return Outlook(self.claim, self.value, paths)

    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        """G under the rule, [dates, paths]."""
        if self.rule == "policy":
            return self.policy.survival(inputs, outlook)
        return torch.full_like(outlook.payoff[:-1], float(self.rule == "hold"))

    def stored(self) -> StoredPolicy:
        model, strike = self.claim.model, self.claim.strike
        request = model.plan.filled_request()
        parts = {"policy": self.policy.tensors, "value": self.value.tensors() if self.value else {}}
        parts["paths"] = {"familiar": self.familiar}
        meta = {
            "request": request.model_copy(
                update={"strikes": request.strikes and [strike]}
            ).to_json(),
            "strike": strike,
            "rule": self.rule,
            "controls": self.controls,
            "model": model.fingerprint(),
            "shape": model.plan.shape and list(model.plan.shape),
            "method_version": METHOD_VERSION,
            "version": __version__,
        }
        tensors = {
            f"{part}.{name}": tensor.contiguous().cpu().numpy()
            for part, named in parts.items()
            for name, tensor in named.items()
        }
        return StoredPolicy(policy_id(model, strike), meta, tensors)

    @classmethod
    def restore(cls, claim: Claim, stored: StoredPolicy) -> Self:
        model = claim.model
        parts: dict[str, dict[str, Tensor]] = {"policy": {}, "value": {}, "paths": {}}
        for key, array in stored.tensors.items():
            part, _, name = key.partition(".")
            parts[part][name] = torch.tensor(array, device=model.device)
        has_value = model.plan.request.model.conditioning != "none"
        value = ValueFunction.from_tensors(parts["value"]) if has_value else None
        policy = policy_class(model.plan)(model.plan, parts["policy"])
        familiar, meta = parts["paths"]["familiar"], stored.meta
        return cls(claim, value, policy, familiar, meta["rule"], meta["controls"])


def familiar_range(model: Model) -> Tensor:
    """The range of some training paths at each date, widened by a quarter on either side."""
    paths, _ = model.draw(Chunk(Stream.TRAIN, 0, 0, min(model.plan.sizes.train_paths, 512)))
    low, high = paths.on_dates.aminmax(dim=1)
    margin = (high - low) / 4 + 1e-5 * (1 + high.abs())
    return torch.stack([low - margin, high + margin])


def policy_class(plan: Plan) -> type[Policy]:
    found: type[Policy] = resolve(plan.kind.implementation)
    return found


def _digest(data: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]


def policy_id(model: Model, strike: float | None) -> str:
    """A digest of all that determines training."""
    plan = model.plan
    request = plan.filled_request().model_dump(mode="json", exclude=_NOT_TRAINING)  # type: ignore[arg-type]
    request["model"].pop("id", None)  # a path set counts by its content
    if plan.kind.features is None:
        del request["N"]
    rest = {"strike": strike, "device": model.device.type, "method": METHOD_VERSION}
    return _digest({"request": request, "model": model.fingerprint(), **rest})


def row_key(plan: Plan) -> str:
    """A digest of what else determines a result row."""
    request = plan.request
    pricing = [plan.sizes.price_paths, request.settings.tolerance, request.upper_bound]
    return _digest({"pricing": pricing, "version": __version__})
