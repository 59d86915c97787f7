"""The stored form of fits and strategies, and the keys under which they and rows are kept."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from roughstop._version import __version__
from roughstop.engine.fits import Fit, fit_spot
from roughstop.engine.problem import PricingProblem
from roughstop.methods.regression.value import ValueFunction
from roughstop.methods.strategy import Strategy, familiar_range, policy_class
from roughstop.planning.buckets import Band
from roughstop.storage import SHEET_ID_LENGTH, StoredPolicy

# Part of every cache key. Raise it with any change that alters the numbers of a request, so
# that results never mix. Policies stored before stay readable, and still answer decisions.
METHOD_VERSION = 6

_NOT_TRAINING = {
    "strikes": True,
    "upper_bound": True,
    "greeks": True,
    "underlying": True,
    "warnings": True,
    "settings": {"price_paths", "tolerance"},
}
_GRIDS = ("value", "companion")

Parts = Mapping[str, dict[str, Tensor]]


class Records:
    """Keys and stored forms for the rows of one problem that lie in one band."""

    def __init__(self, problem: PricingProblem, bucket: Band | None, brief: bool) -> None:
        plan, model = problem.plan, problem.model
        self._problem, self._band, self._filled = problem, bucket, plan.filled_request()
        request = self._filled.model_dump(mode="json", exclude=_NOT_TRAINING)  # type: ignore[arg-type]
        request["model"].pop("id", None)  # a path set counts by its content
        if plan.request.policy == "regression":
            del request["N"]
        rest = {"band": bucket, "device": model.device.type, "method": METHOD_VERSION}
        training = {"request": request, "model": model.fingerprint(), **rest}
        self.sheet_id = _digest(training)[:SHEET_ID_LENGTH]
        if (spot := fit_spot(problem)) is not None:
            request["model"]["spot"] = spot
        self.fit_id = _digest(training)
        method = plan.method
        pricing = [
            method.sizes.price_paths,
            method.tolerance,
            method.upper_bound,
            plan.request.greeks,
        ]
        self.row_key = _digest({"pricing": pricing, "brief": brief, "version": __version__})

    def policy_id(self, strike: float | None) -> str:
        """A digest of all that determines training, which begins with the sheet's."""
        return self.sheet_id + _digest([self.sheet_id, strike])[SHEET_ID_LENGTH:]

    def of_fit(self, fit: Fit) -> StoredPolicy:
        parts = {name: each.tensors for name, each in zip(_GRIDS, fit.values, strict=False)}
        return StoredPolicy(self.fit_id, {"grids": len(fit.values)}, _flat(parts))

    def fit(self, stored: StoredPolicy) -> Fit:
        parts = parts_of(stored, self._problem.model.device)
        values = [ValueFunction.from_tensors(parts[name]) for name in _GRIDS]
        return Fit(self._band, values[: stored.meta["grids"]], cached=True)

    def of_sheet(self, fit: Fit, trained: bool) -> StoredPolicy:
        """All of a policy but its strike and rule. Only `regression` decides by the fit."""
        problem, plan = self._problem, self._problem.plan
        parts = {"paths": {"familiar": self._familiar}}
        if fit.values and plan.method.kind.features is None:
            parts["value"] = fit.values[0].tensors
        meta = {
            "request": self._filled.model_copy(update={"strikes": None, "warnings": []}).to_json(),
            "model": problem.model.fingerprint(),
            "grid": plan.grid.to_json(),
            "trained": trained,
            "shape": plan.shape and list(plan.shape),
            "fit": self.fit_id,
            "method_version": METHOD_VERSION,
            "version": __version__,
        }
        return StoredPolicy(self.sheet_id, meta, _flat(parts))

    def of_strategy(self, strike: float | None, strategy: Strategy) -> StoredPolicy:
        """For a policy that has weights of its own."""
        assert strategy.policy is not None
        stored = self.of_parts(strike, strategy.rule, {"policy": strategy.policy.tensors})
        return StoredPolicy(
            stored.id, stored.meta | {"controls": strategy.controls}, stored.tensors
        )

    def of_parts(self, strike: float | None, rule: str, parts: Parts) -> StoredPolicy:
        """For one that decides by these tensors alone."""
        stored = self.of_sheet(Fit(self._band, []), True).member(
            self.policy_id(strike), strike, rule
        )
        return StoredPolicy(stored.id, stored.meta, stored.tensors | _flat(parts))

    @cached_property
    def _familiar(self) -> Tensor:
        return familiar_range(self._problem.model, self._problem.plan.method)


def restore(problem: PricingProblem, stored: StoredPolicy) -> Strategy:
    method, meta = problem.plan.method, stored.meta
    weights = parts_of(stored, problem.model.device)["policy"]
    policy = policy_class(method)(method, weights) if meta.get("trained", True) else None
    return Strategy(policy, meta["rule"], meta.get("controls", {}))


def parts_of(stored: StoredPolicy, device: torch.device) -> dict[str, dict[str, Tensor]]:
    """Its tensors by part and name. A part that is missing is empty."""
    parts: dict[str, dict[str, Tensor]] = defaultdict(dict)
    for key, array in stored.tensors.items():
        part, _, name = key.partition(".")
        parts[part][name] = torch.tensor(array, device=device)
    return parts


def _flat(parts: Parts) -> dict[str, Any]:
    return {
        f"{part}.{name}": tensor.contiguous().cpu().numpy()
        for part, named in parts.items()
        for name, tensor in named.items()
    }


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:32]
