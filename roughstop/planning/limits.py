"""Limits on a request as a whole: its grid, its estimated work and its estimated memory.

Limits on single fields stand with the fields, in schema/.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from roughstop.contracts.terms import volume_grid_of
from roughstop.contracts.volumes import Limits
from roughstop.errors import FieldError
from roughstop.methods.method import SIGNATURE_ROWS
from roughstop.methods.policies.batches import rows_to_imitate
from roughstop.methods.presets import own_paths_for_a_swing
from roughstop.planning.book import Book
from roughstop.planning.cost import (
    BASE_BYTES,
    BYTES_PER_NUMBER,
    MAX_MEMORY_BYTES,
    TRAINING_OVERHEAD,
    network_weights,
    numbers_of_a_model,
    numbers_per_fit_path,
)
from roughstop.planning.lattice_checks import lattice_faults
from roughstop.planning.plan import Plan
from roughstop.planning.swing import limit_faults
from roughstop.planning.work import TABLE_NUMBERS, batch_rows, table_numbers
from roughstop.runtime.cores import MAX_THREADS
from roughstop.schema.request import MAX_STEPS

MAX_CORE_SECONDS = 2 * 3600
MAX_BOOK_SECONDS = 12 * 3600
MAX_LINEAR_FEATURES = 1100

_PER_NODE_AND_PATH, _PER_NODE = 12, 8  # numbers of a swing: in fitting, and for each weight


def estimated_bytes(plan: Plan) -> int:
    """An upper estimate of the compute process's peak memory."""
    method, grid = plan.method, plan.grid
    points = grid.dates + 1
    if method.kind.on_the_value and not plan.shape:  # each row keeps only its close decisions
        training = SIGNATURE_ROWS * rows_to_imitate(method.sizes.train_steps) * method.features
    else:
        training = method.sizes.train_paths * points * (method.training_room + TRAINING_OVERHEAD)
    fitting = method.sizes.fit_paths * numbers_per_fit_path(method, grid)
    if method.by_tables:  # the tables and a scenario's, and the random numbers of their fit
        tables = max(TABLE_NUMBERS, 4 * table_numbers(plan)) if plan.market.dividends else 0
        states = method.table_sizes.fit_paths * (16 * grid.steps + 256)
        training, fitting = 0, 2 * (tables or table_numbers(plan)) + states
    if plan.contract.limits:
        sizes, paths = volume_grid_of(plan.contract.limits).sizes, method.sizes.fit_paths
        widest = int(sizes.max())
        paths = own_paths_for_a_swing(method.sizes, widest) if plan.shape else paths
        fitting = paths * (numbers_per_fit_path(method, grid) + _PER_NODE_AND_PATH * widest)
        fitting += _PER_NODE * (method.sizes.fit_units + 16) * int(sizes.sum())
    hidden = ("width" in method.kind.settings) * method.width * (method.hidden_layers + 3)
    network = MAX_THREADS * (batch_rows(plan) * hidden + 12 * network_weights(method))
    if plan.shape:
        model = 3 * plan.shape.paths * (plan.shape.steps + 1) * plan.shape.channels
    else:
        model = numbers_of_a_model(grid)
    # Each thread may hold a block of inner paths, 4,096 draws wide.
    longest = int(np.diff(grid.stage_points).max())
    inner = MAX_THREADS * bool(method.sizes.inner_paths) * 8 * 4096 * longest
    return BASE_BYTES + BYTES_PER_NUMBER * (max(training + network, fitting, inner) + model)


def fit_side_by_side(plans: Sequence[Plan]) -> bool:
    """Whether memory allows a part on each thread."""
    most = max(map(estimated_bytes, plans)) - BASE_BYTES
    return BASE_BYTES + min(len(plans), MAX_THREADS) * most <= MAX_MEMORY_BYTES


def result_bytes(book: Book) -> int:
    """An upper estimate of the result's size as JSON."""
    request = book.request
    column = 26 * (max(plan.grid.dates for plan in book.plans) + 1)
    curve = 240 * len((request.greeks and getattr(request.model, "forward_prices", None)) or [])
    row = 3400 if book.brief else 3400 + 6 * column + curve
    row += 400  # for a mark and a quote
    own = sum(len(each.model_dump_json()) for each in (*(request.options or []), *request.warnings))
    return 4000 + 10 * column + curve + own + len(book.places) * row


def exceeded_limits(plan: Plan) -> Iterator[FieldError]:
    """Yields the first limit that one part breaks, with what to reduce."""
    method, limits, faults = plan.method, plan.contract.limits, []
    if limits:
        faults = list(
            limit_faults(limits) if isinstance(limits, Limits) else lattice_faults(plan, limits)
        )
    if faults:
        yield from faults
    elif plan.shape and plan.shape.steps > MAX_STEPS:
        yield FieldError(
            "/model/id", f"the set has {plan.shape.steps:,} steps; the limit is {MAX_STEPS:,}"
        )
    elif (size := method.signature_features) > MAX_LINEAR_FEATURES:
        yield FieldError(
            "/N",
            f"gives {size:,} signature coordinates for {method.channels} channels; "
            f"the limit is {MAX_LINEAR_FEATURES:,}",
        )
    elif (memory := estimated_bytes(plan)) > MAX_MEMORY_BYTES:
        yield FieldError(
            "/settings",
            f"the estimated memory is {memory / 2**30:.1f} GiB; the limit is "
            f"{MAX_MEMORY_BYTES // 2**30} GiB. Reduce train_paths, exercise_dates, N or width",
        )


def exceeded_work(book: Book) -> Iterator[FieldError]:
    """Yields a fault if the request as a whole is too much work."""
    listed = book.request.options is not None
    limit = MAX_BOOK_SECONDS if listed else MAX_CORE_SECONDS
    rows = "options, accuracy" if listed else "strikes"
    if (seconds := book.seconds) > limit:
        yield FieldError(
            "/options" if listed else "/settings",
            f"the estimated work is {seconds:,.0f} core seconds; the limit is {limit:,}. Reduce "
            f"{rows}, paths, train_steps, exercise_dates or N",
        )
