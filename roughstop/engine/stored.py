"""The stored form of a strategy, and the keys under which it and its rows are kept."""

import hashlib
import json
from typing import Any

import torch
from torch import Tensor

from roughstop._version import __version__
from roughstop.contracts.claims import Claim
from roughstop.engine.problem import Problem
from roughstop.methods.bounds.value import ValueFunction
from roughstop.methods.method import Method
from roughstop.methods.strategy import Strategy, policy_class
from roughstop.storage import StoredPolicy

# Part of every cache key. Raise it with any change that alters the numbers of a request, so
# that results never mix. Policies stored before stay readable, and still answer decisions.
METHOD_VERSION = 1

_NOT_TRAINING = {"strikes": True, "upper_bound": True, "settings": {"price_paths", "tolerance"}}


def to_stored(problem: Problem, strategy: Strategy) -> StoredPolicy:
    plan, strike, value = problem.plan, strategy.claim.strike, strategy.value
    request = plan.filled_request()
    parts = {"policy": strategy.policy.tensors, "value": value.tensors() if value else {}}
    parts["paths"] = {"familiar": strategy.familiar}
    meta = {
        "request": request.model_copy(update={"strikes": request.strikes and [strike]}).to_json(),
        "strike": strike,
        "rule": strategy.rule,
        "controls": strategy.controls,
        "model": problem.model.fingerprint(),
        "shape": plan.shape and list(plan.shape),
        "method_version": METHOD_VERSION,
        "version": __version__,
    }
    tensors = {
        f"{part}.{name}": tensor.contiguous().cpu().numpy()
        for part, named in parts.items()
        for name, tensor in named.items()
    }
    return StoredPolicy(policy_id(problem, strike), meta, tensors)


def restore(problem: Problem, claim: Claim, stored: StoredPolicy) -> Strategy:
    method = problem.plan.method
    parts: dict[str, dict[str, Tensor]] = {"policy": {}, "value": {}, "paths": {}}
    for key, array in stored.tensors.items():
        part, _, name = key.partition(".")
        parts[part][name] = torch.tensor(array, device=problem.model.device)
    value = ValueFunction.from_tensors(parts["value"]) if method.sizes.fit_paths else None
    policy = policy_class(method)(method, parts["policy"])
    familiar, meta = parts["paths"]["familiar"], stored.meta
    return Strategy(claim, value, policy, familiar, meta["rule"], meta["controls"])


def _digest(data: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]


def policy_id(problem: Problem, strike: float | None) -> str:
    """A digest of all that determines training."""
    plan, model = problem.plan, problem.model
    request = plan.filled_request().model_dump(mode="json", exclude=_NOT_TRAINING)  # type: ignore[arg-type]
    request["model"].pop("id", None)  # a path set counts by its content
    if plan.method.kind.features is None:
        del request["N"]
    rest = {"strike": strike, "device": model.device.type, "method": METHOD_VERSION}
    return _digest({"request": request, "model": model.fingerprint(), **rest})


def row_key(method: Method) -> str:
    """A digest of what else determines a result row."""
    pricing = [method.sizes.price_paths, method.tolerance, method.upper_bound]
    return _digest({"pricing": pricing, "version": __version__})
