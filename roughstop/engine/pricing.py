"""`price`: the whole of one request."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import torch
from numpy.typing import ArrayLike

from roughstop._version import __version__
from roughstop.contracts.claims import Claim
from roughstop.engine.cache import Cache
from roughstop.engine.problem import Problem, build_problem
from roughstop.engine.progress import Listener, Progress
from roughstop.engine.rows import make_row
from roughstop.engine.stored import restore
from roughstop.engine.warnings import row_warnings
from roughstop.errors import PricingError
from roughstop.methods.bounds.fitting import fit_values
from roughstop.methods.bounds.value import ValueFunction
from roughstop.methods.policies.base import Training
from roughstop.methods.strategy import Strategy, familiar_range, policy_class
from roughstop.methods.validation import validate
from roughstop.methods.valuation import value_strategies
from roughstop.models.base import Model
from roughstop.planning.parsing import read_fields
from roughstop.planning.plan import STRIKES_AT_ONCE
from roughstop.schema.models import MODELS
from roughstop.schema.policies import POLICIES
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import PriceResult, PriceRow, SamplePaths, Seconds
from roughstop.simulation.estimates import European
from roughstop.simulation.noise import Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import Runner, pick_device, resolve, running
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics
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
        rows: dict[float | None, PriceRow] = {}
        for start in range(0, len(claims), STRIKES_AT_ONCE):
            group = claims[start : start + STRIKES_AT_ONCE]
            rows |= _Group(problem, cache, runner, tracker, len(group) / len(claims)).rows(
                group, samples
            )
        warnings = [w for claim in claims for w in row_warnings(problem, claim, rows[claim.strike])]
        sample_paths = _sample_paths(model, samples)
    tracker.tell("pricing", 1.0)
    return PriceResult(
        prices=[rows[payoff.strike] for payoff in plan.contract.payoffs],
        warnings=list(dict.fromkeys(warnings + cache.warnings)),
        sample_paths=sample_paths,
        seconds=Seconds(
            training=tracker.seconds["training"],
            pricing=tracker.seconds["european"] + tracker.seconds["pricing"],
            total=time.perf_counter() - began,
        ),
        device=str(model.device),
        version=__version__,
    )


class _Group:
    """Prices a few strikes on shared paths, doing only what the cache does not hold."""

    def __init__(
        self, problem: Problem, cache: Cache, runner: Runner, tracker: Progress, share: float
    ) -> None:
        self._problem, self._cache, self._runner = problem, cache, runner
        self._tracker, self._share = tracker, share

    def rows(self, claims: list[Claim], samples: Paths) -> dict[float | None, PriceRow]:
        problem, cache, runner = self._problem, self._cache, self._runner
        method = problem.plan.method
        stored = {claim: found for claim in claims if (found := cache.policy(claim))}
        rows = {claim.strike: row for claim in stored if (row := cache.row(stored[claim]))}
        claims = [claim for claim in claims if claim.strike not in rows]
        if not claims:
            return rows
        new = [claim for claim in claims if claim not in stored]
        # Rough shares of the time that the references, training and pricing take.
        references = 0.25 if method.sizes.european_paths else 0.02
        training = (1 - references) * bool(new) * (0.7 if method.kind.features else 0.45)
        with self._tracker.stage("european", references * self._share) as report:
            europeans = dict(zip(claims, problem.europeans(claims, runner, report), strict=True))
        strategies = {
            claim: restore(problem, claim, stored[claim]) for claim in claims if claim in stored
        }
        for strategy in self._train(new, europeans, training * self._share) if new else []:
            cache.save_policy(strategy)
            strategies[strategy.claim] = strategy
        with self._tracker.stage("pricing", (1 - references - training) * self._share) as report:
            ordered = [strategies[claim] for claim in claims]
            valuations = value_strategies(
                problem.model, method, ordered, list(europeans.values()), runner, report
            )
        for claim, valuation in zip(claims, valuations, strict=True):
            row = make_row(
                problem, strategies[claim], europeans[claim], valuation, samples, claim in stored
            )
            cache.save_row(row)
            rows[claim.strike] = row
        return rows

    def _train(
        self, claims: list[Claim], europeans: dict[Claim, European], share: float
    ) -> list[Strategy]:
        model, runner, method = self._problem.model, self._runner, self._problem.plan.method
        fitting = 0.2 if method.kind.features else 0.9
        values: list[ValueFunction | None] = [None] * len(claims)
        with self._tracker.stage("training", fitting * share) as report:
            if isinstance(model, Dynamics):
                values = list(fit_values(model, method, claims, runner, report))
        with self._tracker.stage("training", (0.9 - fitting) * share) as report:
            policies = policy_class(method).train(
                Training(model, method, claims, values, runner, report)
            )
        with self._tracker.stage("training", 0.1 * share) as report:
            strategies = list(
                map(Strategy, claims, values, policies, repeat(familiar_range(model, method)))
            )
            return validate(
                model, method, strategies, [europeans[claim] for claim in claims], runner, report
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
