"""The stored form of fits and policies, and the keys under which they and their rows are kept."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from roughstop._version import __version__
from roughstop.engine.problem import PricingProblem
from roughstop.methods.strategy import Strategy, policy_class
from roughstop.planning.buckets import Bucket
from roughstop.storage import SHEET_ID_LENGTH, StoredPolicy

# Part of every cache key. Raise it with any change that alters the numbers of a request, so
# that results never mix. Policies stored before stay readable, and still answer decisions.
METHOD_VERSION = 10

# Part of the rows' keys alone. Raise it when a stored row gains a field, or reads one off its fit
# in a new way: rows are then priced again from the stored fits.
_ROW_FORMAT = 5

_GRIDS = ("value", "companion")  # the stored names of the main and the second grid's fit

Tensors = Mapping[str, dict[str, Tensor]]


class StoredForms:
    """The keys and the stored forms of one bucket's fit, policies and rows.

    A fit's id leaves out the spot where one fit serves many. A sheet's id has the spot, a policy's
    adds the strike, and the key of its row adds what only pricing depends on. So does the
    id of the samples that value tables take at their nodes.
    """

    def __init__(self, problem: PricingProblem, bucket: Bucket, brief: bool) -> None:
        plan, model, method = problem.plan, problem.model, problem.plan.method
        self._problem, request, kind = problem, plan.origin.training, plan.contract.kind
        alone = plan.contract.path or (kind.struck and not kind.sign)
        strikes = [bucket.payoffs[0].strike] if alone else bucket.span
        rest = {"band": strikes, "device": model.device.type, "method": METHOD_VERSION}
        training = {"request": request, "model": model.fingerprint(), **rest}
        self._sheet_id = _digest(training)[:SHEET_ID_LENGTH]
        if (spot := problem.fit_spot) is not None:
            training["request"] = request | {"model": request["model"] | {"spot": spot}}
        self.fit_id = _digest(training)
        pricing = [method.sizes.price_paths, method.tolerance, method.upper_bound, method.greeks]
        self.row_key = _digest([pricing, brief, __version__, _ROW_FORMAT])
        tolerance = method.tolerance and method.tolerance / model.units.scale
        self.samples_id = _digest([self.fit_id, pricing[0], tolerance, pricing[2], __version__])

    def sheet_id(self, number: int) -> str:
        """Returns the id of a sheet. A bucket has several if its strikes have different tables."""
        return _hashed(f"{self._sheet_id} {number}")[:SHEET_ID_LENGTH] if number else self._sheet_id

    def policy_id(self, strike: float | None, number: int = 0) -> str:
        """Returns a digest of all that determines training, which begins with its sheet's id."""
        written = "null" if strike is None else str(strike)  # as `_digest` would, but sooner
        sheet = self.sheet_id(number)
        return sheet + _hashed(f'["{sheet}", {written}]')[SHEET_ID_LENGTH:]

    def of_fit(self, values: Sequence[dict[str, Tensor]]) -> StoredPolicy:
        """Returns the stored form of a fit, from its tensors on each grid."""
        tensors = dict(zip(_GRIDS, values, strict=False))
        return StoredPolicy(self.fit_id, {"grids": len(values)}, _flat(tensors))

    def fit(self, stored: StoredPolicy) -> list[dict[str, Tensor]]:
        """Returns the tensors of the fit on each grid."""
        tensors = tensors_of(stored, self._problem.model.device)
        return [tensors[name] for name in _GRIDS[: stored.meta["grids"]]]

    def of_sheet(self, tensors: Tensors, trained: bool = True, number: int = 0) -> StoredPolicy:
        """Returns all of a policy that decides by these tensors, but for its strike and rule."""
        plan = self._problem.plan
        meta = {
            "request": plan.origin.description,
            "model": self._problem.model.fingerprint(),
            "grid": plan.grid.to_json(),
            "trained": trained,
            "shape": plan.shape and list(plan.shape),
            "fit": self.fit_id,
            "method_version": METHOD_VERSION,
            "version": __version__,
        }
        if not self._problem.modelled:  # a model's range is found again when a decision needs it
            tensors = {"paths": {"familiar": self._problem.familiar}, **tensors}
        return StoredPolicy(self.sheet_id(number), meta, _flat(tensors))

    def of_policy(
        self, strike: float | None, rule: str, tensors: Tensors, **meta: Any
    ) -> StoredPolicy:
        """Returns a policy that has tensors of its own, and so lies on no sheet."""
        stored = self.of_sheet(tensors).member(self.policy_id(strike), strike, rule)
        return StoredPolicy(stored.id, stored.meta | meta, stored.tensors)


def stored_strategy(problem: PricingProblem, stored: StoredPolicy) -> Strategy:
    """Returns a stored policy with a single exercise, and its rule and control variates."""
    method, meta = problem.plan.method, stored.meta
    weights = tensors_of(stored, problem.model.device)["policy"]
    policy = policy_class(method)(method, weights) if meta.get("trained", True) else None
    return Strategy(policy, meta["rule"], meta.get("controls", {}))


def tensors_of(stored: StoredPolicy, device: torch.device) -> dict[str, dict[str, Tensor]]:
    """Returns the stored tensors by group and name. A group that is missing is empty."""
    tensors: dict[str, dict[str, Tensor]] = defaultdict(dict)
    for key, array in stored.tensors.items():
        group, _, name = key.partition(".")
        tensors[group][name] = torch.tensor(array, device=device)
    return tensors


def _flat(tensors: Tensors) -> dict[str, Any]:
    return {
        f"{group}.{name}": tensor.contiguous().cpu().numpy()
        for group, named in tensors.items()
        for name, tensor in named.items()
    }


def _digest(data: object) -> str:
    return _hashed(json.dumps(data, sort_keys=True))


def _hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
