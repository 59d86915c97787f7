"""`decide`: whether to exercise now, from a stored policy and the path so far."""

import json
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import ArrayLike

from roughstop.arrays import Array
from roughstop.engine.problem import Problem
from roughstop.engine.stored import restore
from roughstop.errors import InvalidRequest
from roughstop.models.own_paths import OwnPathsModel
from roughstop.planning.parsing import read_fields
from roughstop.planning.plan import Plan, make_plan
from roughstop.schema.result import Decision
from roughstop.simulation.runtime import running
from roughstop.storage import PathShape, StoredPolicy


def decide(policy: StoredPolicy, path: ArrayLike) -> Decision:
    """Apply a stored policy to a path observed from time 0 to an exercise date.

    The path has one entry per simulated point: a number, or a row for a model with several
    channels, such as [spot, variance] under rough volatility.

    Raises:
        InvalidRequest: The path does not fit the policy.
    """
    meta = policy.meta
    with running(1):
        problem = _problem(json.dumps([meta["request"], meta["shape"], meta["model"]]))
        plan, model = problem.plan, problem.model
        values = _observations(plan, path)
        date = (len(values) - 1) // plan.grid.stride
        # No policy looks ahead, so any continuation gives the same answer at this date.
        paths = model.observe(
            np.pad(values, ((0, plan.grid.steps + 1 - len(values)), (0, 0)), "edge")
        )
        strategy = restore(problem, problem.claim(plan.payoffs[0]), policy)
        inputs = strategy.policy.inputs(plan.method, paths) if strategy.rule == "policy" else None
        survival = strategy.survival(inputs, strategy.outlook(paths))
        stopped = 1 - float(survival[date, 0]) if date < plan.grid.dates else 1.0
        seen, (low, high) = paths.on_dates[: date + 1, 0], strategy.familiar[:, : date + 1]
        extrapolated = bool(((seen < low) | (seen > high)).any())
    if not 0 <= stopped <= 1:
        raise InvalidRequest.at("/path", "lies too far from the paths that the policy knows")
    return Decision(
        exercise=stopped >= 0.5,
        stop_probability=stopped,
        date_index=date,
        extrapolated=extrapolated,
    )


@lru_cache(maxsize=4)
def _problem(description: str) -> Problem:
    """Kept between calls, since a fine grid takes a while to factorise."""
    request, shape, fingerprint = json.loads(description)
    plan, device = make_plan(read_fields(request), shape and PathShape(*shape)), torch.device("cpu")
    if shape:
        return Problem(plan, OwnPathsModel(plan.market, plan.grid, device, fingerprint))
    return Problem.simulated(plan, device)


def _observations(plan: Plan, path: ArrayLike) -> Array:
    """The path as [points, channels]."""
    channels = plan.method.channels - 1
    entry = "a number" if channels == 1 else f"a row of {channels} numbers{plan.request.model.row}"
    try:
        values = np.asarray(path)
    except ValueError:  # ragged rows
        values = np.empty(0)
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype.kind not in "iuf" or values.shape[1:] != (channels,) or not len(values):
        raise InvalidRequest.at("/path", f"must list {entry} for each point from time 0 on")
    if (bad := np.flatnonzero(~(np.abs(values) < 1e30).all(axis=1))).size:
        raise InvalidRequest.at(f"/path/{bad[0]}", "must be finite, and below 1e30 in size")
    stride = plan.grid.stride
    if len(values) > plan.grid.steps + 1 or (len(values) - 1) % stride:
        raise InvalidRequest.at(
            "/path",
            f"has {len(values)} points, but must end on an exercise date: date j takes "
            f"{stride}·j + 1 points, up to {plan.grid.steps + 1} at maturity",
        )
    return values.astype(np.float64)
