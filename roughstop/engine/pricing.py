"""`price`: the whole of one request."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from numpy.typing import ArrayLike

from roughstop._version import __version__
from roughstop.engine.cache import Cache
from roughstop.engine.group import Group
from roughstop.engine.problem import build_problem
from roughstop.engine.progress import Listener, Progress
from roughstop.engine.rows import Finding
from roughstop.engine.warnings import request_warnings, row_warnings
from roughstop.errors import PricingError
from roughstop.models.base import Model
from roughstop.planning.parsing import read_fields
from roughstop.planning.plan import STRIKES_AT_ONCE
from roughstop.schema.models import MODELS
from roughstop.schema.policies import POLICIES
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import PriceResult, SamplePaths, Seconds
from roughstop.simulation.noise import Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import pick_device, resolve, running
from roughstop.simulation.sampling import Chunk
from roughstop.storage import Store

_SAMPLE_PATHS = 8


def price(
    request: Mapping[str, Any] | PriceRequest,
    *,
    store: Store | None = None,
    paths: ArrayLike | None = None,
    progress: Listener | None = None,
    canceled: Callable[[], bool] | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> PriceResult:
    """Price a request, given as it would be posted to the service.

    Args:
        request: The model, the contract and the method; see docs/api.md.
        store: Keeps policies and rows, so that a later call reuses them.
        paths: [paths, points] or [paths, points, channels], for the `paths` model.
        progress: Called with the stage and the share done, perhaps from other threads.
        canceled: Polled often; once it returns true, `Canceled` is raised.
        device: `auto`, `cpu` or `cuda:K`.
        threads: Cores to use, by default all up to four. The numbers do not depend on it.

    Raises:
        InvalidRequest: The request is wrong; nothing was computed.
        PricingError: Training diverged, or memory ran out.
    """
    began = time.perf_counter()
    parsed, tracker = read_fields(request), Progress(progress)
    with running(threads, canceled) as runner, _reporting_memory():
        problem = build_problem(parsed, pick_device(device), store, paths)
        plan, model, cache = problem.plan, problem.model, Cache(store, problem)
        claims = list(map(problem.claim, plan.payoffs))
        samples, _ = model.draw(Chunk(parsed.seed, Stream.SAMPLE, 0, 0, _SAMPLE_PATHS))
        found: dict[float | None, Finding] = {}
        for start in range(0, len(claims), STRIKES_AT_ONCE):
            group = claims[start : start + STRIKES_AT_ONCE]
            found |= Group(problem, cache, runner, tracker, len(group) / len(claims)).findings(
                group, samples
            )
        warnings = list(request_warnings(problem))
        warnings += [w for each in claims for w in row_warnings(problem, each, found[each.strike])]
        sample_paths = _sample_paths(model, samples)
    tracker.tell("greeks" if parsed.greeks else "pricing", 1.0)
    return PriceResult(
        prices=[found[payoff.strike].row for payoff in plan.contract.payoffs],
        warnings=list(dict.fromkeys(warnings + cache.warnings)),
        sample_paths=sample_paths,
        seconds=Seconds(
            training=tracker.seconds["training"],
            pricing=sum(tracker.seconds[stage] for stage in ("european", "pricing", "greeks")),
            total=time.perf_counter() - began,
        ),
        device=str(model.device),
        version=__version__,
    )


def _sample_paths(model: Model, samples: Paths) -> SamplePaths:
    values = model.units.origin + model.units.scale * samples.on_dates.T.double().nan_to_num()
    times = model.grid.times[model.grid.on_dates]
    return SamplePaths(times=times.tolist(), values=values.tolist())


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


def warm_up(device: str) -> None:
    """Load and exercise all that a first request would otherwise wait for."""
    request = {
        "model": {"type": "rough_electricity", "spot": 1, "alpha": 0, "lambda": 1, "sigma": 0.2},
        "strikes": [1],
        "maturity": 1,
        "exercise_dates": 3,
        "accuracy": "fast",
        "settings": {"train_paths": 64, "price_paths": 64, "train_steps": 6},
    }
    price(request, device=device, threads=1)
    for model in MODELS.values():
        resolve(model.simulator)
        resolve(model.pricer)
    for kind in POLICIES.values():
        resolve(kind.implementation)
