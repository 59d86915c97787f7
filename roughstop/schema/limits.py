"""Limits on a request as a whole: its grid, its estimated work and its estimated memory.

Limits on single fields stand with the fields, in request.py and models.py.
"""

from collections.abc import Iterator

from roughstop.errors import FieldError
from roughstop.schema.plan import TRAINING_OVERHEAD, Plan
from roughstop.schema.request import MAX_PRICE_PATHS, MAX_STEPS

MAX_MEMORY_BYTES = 4 * 2**30
MAX_CORE_SECONDS = 2 * 3600
MAX_TOLERANCE_SECONDS = 300  # per strike
MAX_LINEAR_FEATURES = 1100

_BASE_BYTES = 700 * 2**20  # the interpreter, torch, and the chunks in flight
_NANOSECOND = 1e-9


def _network_weights(plan: Plan) -> int:
    if "width" not in plan.kind.settings:
        return plan.features
    return plan.width * (plan.features + plan.width * (plan.hidden_layers - 1) + 1)


def seconds_per_pricing_path(plan: Plan) -> float:
    """Rough core time to simulate one path and value one strike on it."""
    branches = plan.sizes.branches or 16
    simulation = plan.steps * (20 + 0.1 * plan.steps + 10 * plan.sizes.branches)
    signature = plan.steps * (10 * plan.channels**plan.level if plan.features else 0)
    if plan.kind.features and "train_steps" not in plan.kind.settings:
        signature = plan.steps * 200
    valuation = plan.dates * (branches * (10 + plan.sizes.fit_units) + _network_weights(plan) / 25)
    return (simulation + signature + valuation) * _NANOSECOND


def most_pricing_paths(plan: Plan) -> int:
    """Where pricing to a tolerance gives up. It must not depend on the other strikes."""
    return min(MAX_PRICE_PATHS, int(MAX_TOLERANCE_SECONDS / seconds_per_pricing_path(plan)))


def estimated_seconds(plan: Plan) -> float:
    """Rough core time of the request from a cold cache, on a current server core."""
    sizes = plan.sizes
    paths = sizes.train_paths + sizes.validation_paths + sizes.price_paths + 2 * sizes.fit_paths
    if plan.request.upper_bound and sizes.branches:
        paths += sizes.upper_paths * sizes.upper_branches // sizes.branches
    training = 0.0
    if "train_steps" in plan.kind.settings:
        rows = max(4096, 16 * plan.dates)
        per_step = 400_000 + (rows + 4 * plan.width) * _network_weights(plan) / 8
        training = sizes.train_steps * per_step * _NANOSECOND
    refining = MAX_TOLERANCE_SECONDS if plan.request.settings.tolerance else 0
    return len(plan.strikes) * (paths * seconds_per_pricing_path(plan) + training + refining)


def estimated_bytes(plan: Plan) -> int:
    """An upper estimate of the compute process's peak memory."""
    points = plan.dates + 1
    training = plan.sizes.train_paths * points * (plan.features + TRAINING_OVERHEAD)
    fitting = plan.sizes.fit_paths * (points * 2 * TRAINING_OVERHEAD + plan.steps)
    network = 64 * 2 * max(4096, 16 * plan.dates) * plan.width * plan.hidden_layers // 16
    if plan.shape:
        model = 4 * plan.shape.paths * (plan.shape.steps + 1) * plan.shape.channels
    else:
        model = 10 * plan.steps**2
    return _BASE_BYTES + 4 * (max(training, fitting) + network + model)


def exceeded_limits(plan: Plan) -> Iterator[FieldError]:
    """The limits that the plan breaks, each with what to reduce."""
    if plan.steps > MAX_STEPS:
        yield FieldError(
            "/model/id" if plan.shape else "/settings/steps_per_date",
            f"exercise_dates × steps_per_date is {plan.steps:,}; the limit is {MAX_STEPS:,} steps",
        )
    elif plan.features > MAX_LINEAR_FEATURES:
        yield FieldError(
            "/N",
            f"gives {plan.features:,} signature coordinates for {plan.channels} channels; "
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
