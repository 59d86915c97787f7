"""`price`: plan a request, price each of its parts, and assemble the result."""

import time
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from roughstop._version import __version__
from roughstop.engine.assembly import rows_of, warnings_of
from roughstop.engine.cache import eviction_warnings
from roughstop.engine.marks import marks_of
from roughstop.engine.part import (
    BookPart,
    PartResult,
    Resources,
    parts_of,
    price_part,
    seconds_left,
)
from roughstop.engine.totals import totals_of
from roughstop.errors import InvalidRequest
from roughstop.files.inputs import Inputs
from roughstop.files.pathset import PathSet, TimedShape, as_path_set
from roughstop.planning.book import Book
from roughstop.planning.limits import fit_side_by_side
from roughstop.planning.parsing import checked_book, read_fields
from roughstop.planning.warnings import notes_on
from roughstop.runtime.devices import pick_device, reporting_memory
from roughstop.runtime.progress import Listener, ProgressMeter
from roughstop.runtime.threads import Runner, running
from roughstop.schema.models import OwnPaths
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import PriceResult, Seconds
from roughstop.storage import Store


class TimeSpent(NamedTuple):
    """When the work `began` by `time.perf_counter`, its seconds by stage, and where it was done."""

    began: float
    stages: Mapping[str, float]
    device: str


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
        request: The model, the contract and the method; see docs/reference/. `options` and
            `model.forwards` may be a path, a DataFrame, or what a reader has returned.
        store: Keeps policies and rows, so that a later call reuses them.
        paths: For the `paths` model: [paths, points], [paths, points, channels] or a `PathSet`.
        progress: Called with the stage and the fraction done, perhaps from other threads.
        canceled: Polled often; once it returns true, `Canceled` is raised.
        device: `auto`, `cpu` or `cuda:K`.
        threads: Cores to use, by default all up to four. The numbers do not depend on it.

    Raises:
        InvalidRequest: The request is wrong; nothing was computed.
        PricingError: Training diverged, or memory ran out.
    """
    began = time.perf_counter()
    inputs, meter = Inputs(request), ProgressMeter(progress)
    with inputs.naming_rows(), running(threads, canceled) as runner, reporting_memory():
        book, resources = planned(read_fields(inputs.data), device, store, paths)
        results = price_parts(parts_of(book), resources, runner, meter)
        spent = TimeSpent(began, meter.seconds, str(resources.device))
        return assembled(book, results, store, spent, runner, meter)


def assembled(
    book: Book,
    results: Sequence[PartResult],
    store: Store | None,
    spent: TimeSpent,
    runner: Runner,
    meter: ProgressMeter,
) -> PriceResult:
    """Returns the result of a request from those of all its parts, in the order of its plans."""
    marks = marks_of(book, results, runner)
    rows, warnings = rows_of(book, results, marks), warnings_of(book, results) + marks.warnings
    if not any(each.failures for each in results):
        warnings += eviction_warnings(store, rows)
    totals, (began, stages, device) = totals_of(book, results, marks), spent
    meter.finish("greeks" if book.request.greeks else "pricing")
    overlap = max(sum(stages.values()) / (time.perf_counter() - began), 1.0)  # of parts on threads
    return PriceResult(
        prices=rows,
        warnings=warnings,
        sample_paths=next(each.sample_paths for each in results if each.sample_paths),
        seconds=Seconds(
            training=stages["training"] / overlap,
            pricing=sum(stages[name] for name in ("european", "pricing", "greeks")) / overlap,
            total=time.perf_counter() - began,
        ),
        device=device,
        version=__version__,
        totals=totals,
        notes=list(notes_on(book)),
    )


def fits_within(seconds: float, request: PriceRequest, store: Store, device: str) -> bool:
    """Whether the work that the store does not spare is estimated at `seconds` of a core."""
    with running(threads=1):
        book, resources = planned(request, device, store, None)
        sums = accumulate(seconds_left(part, resources) for part in parts_of(book))
        return book.seconds <= seconds or all(each <= seconds for each in sums)


def planned(
    request: PriceRequest, device: str, store: Store | None, paths: ArrayLike | PathSet | None
) -> tuple[Book, Resources]:
    """Checks and plans a request, with the user's own paths as given or from the store."""
    resources = Resources(pick_device(device), store)
    if not isinstance(request.model, OwnPaths):
        if paths is not None:
            raise InvalidRequest.at("/model/type", "must be 'paths' when sample paths are given")
        return checked_book(request, None), resources
    if paths is None and store and request.model.id:
        paths = getattr(store, "load_path_set", store.load_paths)(request.model.id)
    if paths is None:
        raise InvalidRequest.at(
            "/model/id", "no such path set; upload one, or pass the paths themselves"
        )
    found = as_path_set(paths)
    return checked_book(request, TimedShape.of(found)), resources._replace(paths=found.values)


def price_parts(
    parts: Sequence[BookPart], resources: Resources, runner: Runner, meter: ProgressMeter
) -> list[PartResult]:
    """Prices the parts side by side where memory allows. The longest go first, to end together."""
    order = sorted(range(len(parts)), key=lambda index: -parts[index].fraction)
    together = resources.device.type == "cpu" and fit_side_by_side([each.plan for each in parts])
    each = runner.map if together else map
    results = each(lambda index: price_part(parts[index], resources, runner, meter), order)
    found = dict(zip(order, results, strict=True))
    return [found[index] for index in range(len(parts))]
