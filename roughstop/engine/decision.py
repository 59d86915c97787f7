"""`decide`: whether to exercise now, from a stored policy and the path so far."""

import json
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import ArrayLike

from roughstop.arrays import Array
from roughstop.engine.nomination import volume_to_nominate
from roughstop.engine.pricers.swing import stored_swing
from roughstop.engine.problem import PricingProblem
from roughstop.engine.stored import Tensors, stored_strategy, tensors_of
from roughstop.engine.tables import option_of, share_of
from roughstop.errors import InvalidRequest
from roughstop.methods.outlook import Outlooks
from roughstop.methods.path.value import value_class
from roughstop.methods.regression.per_strike import PerStrikeOutlooks
from roughstop.methods.strategy import survivals
from roughstop.methods.table.policy import policy_tables
from roughstop.methods.table.walking import TableWalk
from roughstop.models.own_paths import OwnPathsModel
from roughstop.planning.grids import Grids
from roughstop.planning.older import described, is_per_strike
from roughstop.planning.parsing import read_fields
from roughstop.planning.plan import Plan, make_plan
from roughstop.planning.terms import Terms
from roughstop.runtime.threads import running
from roughstop.schema.models import OwnPaths
from roughstop.schema.result import Decision
from roughstop.simulation.frame import Units
from roughstop.simulation.grid import Grid
from roughstop.simulation.paths import Paths
from roughstop.storage import PathShape, StoredPolicy

_SAME_SPOT = 1e-6


def decide(policy: StoredPolicy, path: ArrayLike, taken: ArrayLike | None = None) -> Decision:
    """Apply a stored policy to a path observed from time 0 to an exercise date.

    The path has one entry per observed time: a number, or a row for a model with several
    channels, such as [spot, variance] under rough volatility. Under spikes it is a price, or
    [price, Y]. For a swing or a storage, `taken` has the volume of each earlier exercise date.

    Raises:
        InvalidRequest: The path does not fit the policy.
    """
    if "request" not in (meta := policy.meta):
        raise InvalidRequest.at("/policy", "is a fit; pass the policy of a row's policy_id")
    with running(1):
        problem = _problem(json.dumps([*described(meta), meta["shape"], meta["model"]]))
        plan, grid = problem.plan, problem.plan.grid
        values = _observations(plan, path)
        if problem.modelled:
            _check_values(plan, problem.model.units, values)
            if values.shape[1] < len(plan.model.observed):
                values = problem.model.completed(values)
        date = int(np.searchsorted(grid.date_points, grid.observed[len(values) - 1]))
        # No policy looks ahead, so any continuation gives the same answer at this date.
        latest = np.searchsorted(grid.observed, np.arange(grid.steps + 1), side="right") - 1
        paths = problem.model.tracked(
            problem.model.observe(values[latest.clip(max=len(values) - 1)])
        )
        tensors = tensors_of(policy, problem.model.device)
        if plan.contract.limits:
            fits, forwards = stored_swing(problem, plan.payoffs[0], tensors)
            volume = volume_to_nominate(fits[0], forwards, meta["rule"], paths, date, taken)
            stopped = float(volume != 0)
        elif taken is not None:
            raise InvalidRequest.at(
                "/taken", "is for a swing or a storage, and this policy has a single right"
            )
        else:
            outlooks, volume = stored_outlooks(problem, policy, tensors, paths), None
            survival = survivals([stored_strategy(problem, policy)], outlooks)
            stopped = 1 - float(survival[date, 0, 0]) if date < grid.dates else 1.0
        seen = paths.on_dates[: date + 1, 0]
        familiar = tensors["paths"]["familiar"] if tensors["paths"] else problem.familiar
        low, high = familiar[:, : date + 1]
        extrapolated = bool(((seen < low) | (seen > high)).any())
    if not 0 <= stopped <= 1:
        raise InvalidRequest.at("/path", "lies too far from the paths that the policy knows")
    return Decision(
        exercise=stopped >= 0.5,
        stop_probability=stopped,
        date_index=date,
        extrapolated=extrapolated,
        volume=volume,
    )


def stored_outlooks(
    problem: PricingProblem, policy: StoredPolicy, tensors: Tensors, paths: Paths
) -> Outlooks:
    """Returns the payoffs on the path, with the continuation values if the policy reads them."""
    claim, weights = problem.claim(problem.plan.payoffs), tensors["value"]
    if tensors["table"]:
        option = option_of(problem, claim.terms)
        dates = torch.as_tensor(claim.grid.date_points[1:-1])
        tables = policy_tables(tensors["table"], dates, option.sign, policy.meta["strike"])
        return TableWalk(share_of(problem), tables, option, paths)
    if problem.plan.method.features or not weights:
        return Outlooks(claim, None, paths)
    if is_per_strike(policy.meta):
        return PerStrikeOutlooks(claim, weights, problem.dynamics.per_strike_state(paths))
    return Outlooks(claim, value_class(claim).from_tensors(weights), paths)


@lru_cache(maxsize=4)
def _problem(description: str) -> PricingProblem:
    """Builds a stored policy's problem, and keeps it: a fine grid takes a while to factorise."""
    fields, grid, shape, fingerprint = json.loads(description)
    request, grids = read_fields(fields), Grids(Grid.from_json(grid))
    plan = make_plan(request, Terms.of(request), shape and PathShape(*shape), grids)
    device = torch.device("cpu")
    if isinstance(parameters := plan.model, OwnPaths):
        return PricingProblem(
            plan, OwnPathsModel(parameters, plan.market, plan.grid, device, fingerprint)
        )
    return PricingProblem.of(plan, device)


def _observations(plan: Plan, path: ArrayLike) -> Array:
    """Returns the path as [points, channels], or refuses one that ends on no exercise date."""
    channels, names = plan.method.channels - 1 - bool(plan.contract.path), plan.model.observed
    entry = "a number" if channels == 1 else f"a row of {channels} numbers"
    entry += f", [{', '.join(names)}]," if len(names) > 1 else ""
    widths = [(channels,)]
    if "Y" in names:  # the model can read it off the prices
        entry, widths = f"a price, or {entry}", [(1,), (channels,)]
    try:
        values = np.asarray(path)
    except ValueError:  # ragged rows
        values = np.empty(0)
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype.kind not in "iuf" or values.shape[1:] not in widths or not len(values):
        raise InvalidRequest.at("/path", f"must list {entry} for each point from time 0 on")
    if (bad := np.flatnonzero(~(np.abs(values) < 1e30).all(axis=1))).size:
        raise InvalidRequest.at(f"/path/{bad[0]}", "must be finite, and below 1e30 in size")
    grid = plan.grid
    ends = np.searchsorted(grid.observed, grid.date_points) + 1
    if len(values) not in ends:
        if isinstance(dates := grid.observed_dates, slice):
            rule = f"date j takes {dates.step}·j + 1 points"
        else:
            rule = f"the nearest takes {ends[np.abs(ends - len(values)).argmin()]} points"
        raise InvalidRequest.at(
            "/path",
            f"has {len(values)} points, but must end on an exercise date: {rule}, up to "
            f"{ends[-1]} at maturity. GET /policies/{{id}} lists their times",
        )
    return values.astype(np.float64)


def _check_values(plan: Plan, units: Units, values: Array) -> None:
    """Refuses a path that the model cannot have made."""
    assert units.spot is not None
    model = plan.model
    if abs(values[0, 0] - units.spot) > _SAME_SPOT * max(abs(units.spot), units.scale):
        raise InvalidRequest.at(
            "/path/0", f"must be the spot that the policy was trained for, {units.spot:.10g}"
        )
    if (negative := np.flatnonzero((values[:, 1:] < 0).any(axis=1))).size:
        name = "Y" if "Y" in model.observed else "a variance"
        raise InvalidRequest.at(f"/path/{negative[0]}/1", f"{name} is never negative")
    if "Y" in model.observed and values[0, 1:].any():
        raise InvalidRequest.at("/path/0/1", "must be 0, since the model starts without a spike")
    if model.positive and (negative := np.flatnonzero(values[:, 0] < 0)).size:
        raise InvalidRequest.at(
            f"/path/{negative[0]}", f"this model's spot is never negative{model.if_negative}"
        )
