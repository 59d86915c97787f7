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
_BYTES_PER_NUMBER = 6  # float32, and half as much again that the allocator cannot give back
_CONCURRENT = 4  # threads, at most
_NANOSECOND = 1e-9


def _network_weights(plan: Plan) -> int:
    if "width" not in plan.kind.settings:
        return plan.features
    return plan.width * (plan.features + plan.width * (plan.hidden_layers - 1) + 1)


def _batch_rows(plan: Plan) -> int:
    """At least the (path, date) pairs of a gradient step."""
    return max(12800 if plan.shape else 3200, (32 if plan.shape else 8) * plan.dates)


def seconds_per_pricing_path(plan: Plan) -> float:
    """Rough core time to simulate one path and value one strike on it."""
    simulation = plan.steps * (20 + 0.1 * plan.steps + 20 * plan.sizes.branches)
    signature = plan.steps * 15 * plan.features
    values = (plan.sizes.branches or 12) * (10 + 2 * plan.sizes.fit_units)
    valuation = plan.dates * (values + _network_weights(plan) / 15)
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
    paths += sizes.european_paths // 32
    if "train_steps" in plan.kind.settings:
        work = (_batch_rows(plan) + 8 * plan.width + plan.features) * _network_weights(plan) / 6
        training = sizes.train_steps * (500_000 + work) * _NANOSECOND
    else:  # nothing, or an expected signature of up to three channels
        training = bool(plan.features) * sizes.train_paths * 6 * 3**plan.level * _NANOSECOND
    refining = MAX_TOLERANCE_SECONDS if plan.request.settings.tolerance else 0
    return len(plan.strikes) * (paths * seconds_per_pricing_path(plan) + training + refining)


def estimated_bytes(plan: Plan) -> int:
    """An upper estimate of the compute process's peak memory."""
    points = plan.dates + 1
    training = plan.sizes.train_paths * points * (plan.features + TRAINING_OVERHEAD)
    per_fit_path = points * 2 * TRAINING_OVERHEAD + 12 * plan.steps + 600 + 16 * plan.sizes.branches
    fitting = plan.sizes.fit_paths * per_fit_path
    hidden = ("width" in plan.kind.settings) * plan.width * (plan.hidden_layers + 3)
    network = _CONCURRENT * (_batch_rows(plan) * hidden + 12 * _network_weights(plan))
    if plan.shape:
        model = 3 * plan.shape.paths * (plan.shape.steps + 1) * plan.shape.channels
    else:
        model = 10 * plan.steps**2
    # Each thread may hold a block of continuations, 4,096 draws wide.
    branching = _CONCURRENT * bool(plan.sizes.branches) * 8 * 4096 * plan.steps_per_date
    return _BASE_BYTES + _BYTES_PER_NUMBER * (max(training + network, fitting, branching) + model)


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
