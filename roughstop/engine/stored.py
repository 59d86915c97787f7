"""The stored form of a strategy, and the keys under which it and its rows are kept."""

import hashlib
import json
from collections import defaultdict
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from roughstop._version import __version__
from roughstop.contracts.claims import Claim
from roughstop.engine.problem import Problem
from roughstop.methods.bounds.value import ValueFunction
from roughstop.methods.strategy import Strategy, policy_class
from roughstop.planning.plan import Plan
from roughstop.storage import StoredPolicy

# Part of every cache key. Raise it with any change that alters the numbers of a request, so
# that results never mix. Policies stored before stay readable, and still answer decisions.
METHOD_VERSION = 2

_NOT_TRAINING = {
    "strikes": True,
    "upper_bound": True,
    "greeks": True,
    "settings": {"price_paths", "tolerance"},
}


def to_stored(problem: Problem, strategy: Strategy) -> StoredPolicy:
    plan, strike, policy = problem.plan, strategy.claim.strike, strategy.policy
    request = plan.filled_request()
    parts = {"policy": policy.tensors if policy else {}, "paths": {"familiar": strategy.familiar}}
    for part, value in (("value", strategy.value), ("companion", strategy.companion)):
        parts[part] = value.tensors() if value else {}
    meta = {
        "request": request.model_copy(update={"strikes": request.strikes and [strike]}).to_json(),
        "strike": strike,
        "rule": strategy.rule,
        "controls": strategy.controls,
        "model": problem.model.fingerprint(),
        "grid": plan.grid.to_json(),
        "trained": policy is not None,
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
    method, meta = problem.plan.method, stored.meta
    parts: dict[str, dict[str, Tensor]] = defaultdict(dict)
    for key, array in stored.tensors.items():
        part, _, name = key.partition(".")
        parts[part][name] = torch.tensor(array, device=problem.model.device)
    strategy = Strategy(
        claim, None, None, parts["paths"]["familiar"], meta["rule"], meta["controls"]
    )
    if not meta.get("trained", True):
        return strategy
    value, companion = (ValueFunction.from_tensors(parts[each]) for each in ("value", "companion"))
    return replace(
        strategy,
        value=value if method.sizes.fit_paths else None,
        policy=policy_class(method)(method, parts["policy"]),
        companion=companion if problem.plan.grids.companion else None,
    )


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


def row_key(plan: Plan) -> str:
    """A digest of what else determines a result row."""
    method = plan.method
    pricing = [method.sizes.price_paths, method.tolerance, method.upper_bound, plan.request.greeks]
    return _digest({"pricing": pricing, "version": __version__})
