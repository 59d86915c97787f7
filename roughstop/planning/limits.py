"""Limits on a request as a whole: its grid, its estimated work and its estimated memory.

Limits on single fields stand with the fields, in request.py and models.py.
"""

from collections.abc import Iterator

import numpy as np

from roughstop.errors import FieldError
from roughstop.planning.cost import (
    BASE_BYTES,
    BYTES_PER_NUMBER,
    MAX_MEMORY_BYTES,
    MAX_TOLERANCE_SECONDS,
    NANOSECOND,
    TRAINING_OVERHEAD,
    network_weights,
    numbers_of_a_model,
    numbers_per_fit_path,
    seconds_per_pricing_path,
)
from roughstop.planning.plan import Plan
from roughstop.schema.request import MAX_STEPS

MAX_CORE_SECONDS = 2 * 3600
MAX_LINEAR_FEATURES = 1100

_WITH_GREEKS = 3  # times the work
_REFINING = 2  # times the work
_CONCURRENT = 4  # threads, at most


def _batch_rows(plan: Plan) -> int:
    """At least the (path, date) pairs of a gradient step."""
    return max(12800 if plan.shape else 3200, (32 if plan.shape else 8) * plan.grid.dates)


def estimated_seconds(plan: Plan) -> float:
    """Rough core time of the request from a cold cache, leaving aside the companion grid."""
    method, grid, sizes = plan.method, plan.grid, plan.method.sizes
    paths = sizes.train_paths + sizes.validation_paths + sizes.price_paths + 2 * sizes.fit_paths
    if plan.request.upper_bound and sizes.branches:
        paths += sizes.upper_paths * sizes.upper_branches // sizes.branches
    paths += sizes.european_paths // 32
    if "train_steps" in method.kind.settings:
        work = (
            (_batch_rows(plan) + 8 * method.width + method.features) * network_weights(method) / 6
        )
        training = sizes.train_steps * (500_000 + work) * NANOSECOND
    else:  # nothing, or an expected signature of up to three channels
        training = bool(method.features) * sizes.train_paths * 6 * 3**method.level * NANOSECOND
    refining = MAX_TOLERANCE_SECONDS if plan.request.settings.tolerance else 0
    return (
        len(plan.payoffs)
        * (_WITH_GREEKS if plan.request.greeks else 1)
        * (paths * seconds_per_pricing_path(method, grid) + training + refining)
    )


def likely_seconds(plan: Plan) -> float:
    """The same with the companion grid, and with the paths that an American adds."""
    companion = plan.grids.companion.steps / plan.grid.steps if plan.grids.companion else 0
    return estimated_seconds(plan) * (1 + companion) * (_REFINING if plan.method.aim else 1)


def estimated_bytes(plan: Plan) -> int:
    """An upper estimate of the compute process's peak memory."""
    method, grid = plan.method, plan.grid
    points = grid.dates + 1
    training = method.sizes.train_paths * points * (method.features + TRAINING_OVERHEAD)
    fitting = method.sizes.fit_paths * numbers_per_fit_path(method, grid)
    hidden = ("width" in method.kind.settings) * method.width * (method.hidden_layers + 3)
    network = _CONCURRENT * (_batch_rows(plan) * hidden + 12 * network_weights(method))
    if plan.shape:
        model = 3 * plan.shape.paths * (plan.shape.steps + 1) * plan.shape.channels
    else:
        model = numbers_of_a_model(grid)
    # Each thread may hold a block of continuations, 4,096 draws wide.
    longest = int(np.diff(grid.stage_points).max())
    branching = _CONCURRENT * bool(method.sizes.branches) * 8 * 4096 * longest
    return BASE_BYTES + BYTES_PER_NUMBER * (max(training + network, fitting, branching) + model)


def result_bytes(plan: Plan) -> int:
    """An upper estimate of the result's size as JSON."""
    column = 26 * (plan.grid.dates + 1)
    curve = getattr(plan.request.model, "forward_curve", None) if plan.request.greeks else None
    row = 2000 + 3 * column + 120 * len(curve or [])
    return 1500 + 10 * column + len(plan.contract.payoffs) * row


def exceeded_limits(plan: Plan) -> Iterator[FieldError]:
    """The limits that the plan breaks, each with what to reduce."""
    method = plan.method
    if plan.shape and plan.shape.steps > MAX_STEPS:
        yield FieldError(
            "/model/id", f"the set has {plan.shape.steps:,} steps; the limit is {MAX_STEPS:,}"
        )
    elif method.features > MAX_LINEAR_FEATURES:
        yield FieldError(
            "/N",
            f"gives {method.features:,} signature coordinates for {method.channels} channels; "
            f"the limit is {MAX_LINEAR_FEATURES:,}",
        )
    elif (memory := estimated_bytes(plan)) > MAX_MEMORY_BYTES:
        yield FieldError(
            "/settings",
            f"the estimated memory is {memory / 2**30:.1f} GiB; the limit is "
            f"{MAX_MEMORY_BYTES // 2**30} GiB. Reduce train_paths, exercise_dates, N or width",
        )
    elif (seconds := estimated_seconds(plan)) > MAX_CORE_SECONDS:
        yield FieldError(
            "/settings",
            f"the estimated work is {seconds:,.0f} core seconds; the limit is "
            f"{MAX_CORE_SECONDS:,}. Reduce strikes, paths, train_steps, exercise_dates or N",
        )
