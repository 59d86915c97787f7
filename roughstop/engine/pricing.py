"""`price`: the whole of one request."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from numpy.typing import ArrayLike

from roughstop._version import __version__
from roughstop.engine.assembly import GroupResult, book_totals, plotted_group, rows_of, warnings_of
from roughstop.engine.cache import eviction_warnings
from roughstop.engine.group import Group
from roughstop.engine.problem import Task
from roughstop.engine.samples import sample_paths
from roughstop.engine.warnings import notes_on, request_warnings, row_warnings
from roughstop.errors import PricingError
from roughstop.files.inputs import Inputs
from roughstop.files.pathset import PathSet
from roughstop.planning.limits import fit_side_by_side
from roughstop.planning.parsing import read_fields
from roughstop.planning.work import estimated_seconds
from roughstop.runtime.devices import pick_device
from roughstop.runtime.progress import Listener, ProgressMeter
from roughstop.runtime.threads import Runner, running
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import PriceResult, Seconds
from roughstop.storage import Store


def price(
    request: Mapping[str, Any] | PriceRequest,
    *,
    store: Store | None = None,
    paths: ArrayLike | PathSet | None = None,
    progress: Listener | None = None,
    canceled: Callable[[], bool] | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> PriceResult:
    """Price a request, given as it would be posted to the service.

    Args:
        request: The model, the contract and the method; see docs/api.md. `options` and
            `model.forwards` may be a path, a DataFrame, or what a reader has returned.
        store: Keeps policies and rows, so that a later call reuses them.
        paths: For the `paths` model: [paths, points], [paths, points, channels] or a `PathSet`.
        progress: Called with the stage and the share done, perhaps from other threads.
        canceled: Polled often; once it returns true, `Canceled` is raised.
        device: `auto`, `cpu` or `cuda:K`.
        threads: Cores to use, by default all up to four. The numbers do not depend on it.

    Raises:
        InvalidRequest: The request is wrong; nothing was computed.
        PricingError: Training diverged, or memory ran out.
    """
    began = time.perf_counter()
    inputs, tracker = Inputs(request), ProgressMeter(progress)
    with inputs.naming_rows(), running(threads, canceled) as runner, _reporting_memory():
        parsed = read_fields(inputs.data)
        task = Task.of(parsed, pick_device(device), store, paths)
        groups = _price_groups(task, store, runner, tracker)
    book, stages = task.book, tracker.seconds
    rows, totals = list(rows_of(book, groups)), book_totals(book, groups)
    warnings = warnings_of(book, groups)
    if not any(group.failures for group in groups):
        warnings += eviction_warnings(store, rows)
    tracker.finish("greeks" if parsed.greeks else "pricing")
    total = time.perf_counter() - began
    overlap = max(sum(stages.values()) / total, 1.0)  # of groups that ran side by side
    return PriceResult(
        prices=rows,
        warnings=warnings,
        sample_paths=groups[plotted_group(book)].sample_paths,
        seconds=Seconds(
            training=stages["training"] / overlap,
            pricing=sum(stages[name] for name in ("european", "pricing", "greeks")) / overlap,
            total=time.perf_counter() - began,
        ),
        device=str(task.device),
        version=__version__,
        totals=totals,
        notes=list(notes_on(parsed)),
    )


def _price_groups(
    task: Task, store: Store | None, runner: Runner, tracker: ProgressMeter
) -> list[GroupResult]:
    """The longest go first, so that the threads end together."""
    book, plotted = task.book, plotted_group(task.book)
    seconds = list(map(estimated_seconds, book.plans))

    def price_group(index: int) -> GroupResult:
        group = Group(problem := task.problem(index), store, book.brief)
        found = group.findings(runner, tracker, seconds[index] / sum(seconds))
        remarks = {
            claim.terms[0]: list(row_warnings(problem, claim, found[claim.terms[0]]))
            for claim in group.claim.rows()
        }
        samples = sample_paths(problem) if index == plotted else None
        return GroupResult(found, list(request_warnings(problem)), remarks, group.failures, samples)

    order = sorted(range(len(seconds)), key=lambda index: -seconds[index])
    together = task.device.type == "cpu" and fit_side_by_side(book.plans)
    results = runner.map(price_group, order) if together else map(price_group, order)
    found = dict(zip(order, results, strict=True))
    return [found[index] for index in range(len(order))]


@contextmanager
def _reporting_memory() -> Iterator[None]:
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        # The CPU allocator raises a plain RuntimeError.
        if isinstance(error, MemoryError | torch.OutOfMemoryError) or "alloc" in str(error):
            raise PricingError(
                "memory ran out; lower settings.train_paths, exercise_dates, N or settings.width"
            ) from error
        raise
