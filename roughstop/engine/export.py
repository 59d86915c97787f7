"""`simulate`: a model's paths, in the form in which a user's own are priced."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from roughstop.engine.problem import PricingProblem
from roughstop.errors import InvalidRequest, PricingError
from roughstop.files.inputs import Inputs
from roughstop.files.pathset import MAX_MAGNITUDE, MAX_VALUES, MIN_PATHS, PathSet
from roughstop.planning.parsing import checked_book, read_fields
from roughstop.planning.plan import Plan
from roughstop.planning.warnings import part_warnings
from roughstop.runtime.devices import pick_device, reporting_memory
from roughstop.runtime.threads import running
from roughstop.schema.models import OwnPaths
from roughstop.schema.path_options import PATH_FIELDS
from roughstop.schema.request import PriceRequest
from roughstop.schema.risk import market_of_a_fit
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk

MAX_SIMULATED = 2**30  # paths times steps, which may be many more than the exported values

_OF_THE_CONTRACT = (
    "payoff",
    "strikes",
    "options",
    "swing",
    "storage",
    "surface",
    "greeks",
    "policy",
    "N",
    *PATH_FIELDS,
)
_BESIDE_A_FIT = ("maturity", "exercise_dates", "accuracy", "seed", "settings")
_ANY_CONTRACT = {"payoff": "put", "strikes": [1.0], "policy": "regression"}  # for the planner


def simulate(
    request: Mapping[str, Any] | PriceRequest,
    paths: int = 65_536,
    *,
    canceled: Callable[[], bool] | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> PathSet:
    """Return independent paths of a model's underlying under the pricing measure, in money.

    Args:
        request: A market with a `maturity`, as `price` takes it. The points are today and the
            Bermudan dates that `exercise_dates` or a list in `exercise` gives. The `accuracy` sets
            a rough model's steps between them, and any contract in the request is ignored.
        paths: How many. The other keywords are those of `price`.

    Returns:
        The set, with `values` [paths, points] and `times` in years. Read its `notes`.

    Raises:
        InvalidRequest: The request is wrong, or the set would be too large.
        PricingError: The paths overflowed, or memory ran out.
    """
    with running(threads, canceled) as runner, reporting_memory():
        grids = PricingProblem.of(_planned(request), pick_device(device)).on_each_grid
        problem = max(grids, key=lambda each: each.plan.grid.steps)
        grid, method, units = problem.plan.grid, problem.plan.method, problem.model.units
        _check_size(paths, grid.dates + 1, grid.steps)
        values = np.empty((paths, grid.dates + 1))

        def fill(chunk: Chunk) -> None:
            runner.check()
            drawn = problem.model.draw(chunk)[0].on_dates.T.double().cpu().numpy()
            if not (np.abs(drawn := units.origin + units.scale * drawn) <= MAX_MAGNITUDE).all():
                raise PricingError("the paths overflow: lower the volatility or the maturity")
            values[chunk.start : chunk.start + chunk.size] = drawn

        chunks = Budget(method.seed, Stream.EXPORT, method.chunk_size(grid), paths).chunks(paths)
        list(runner.map(fill, chunks))
    return PathSet(values, grid.times[grid.on_dates].tolist(), notes=tuple(_notes(problem)))


def _planned(request: Mapping[str, Any] | PriceRequest) -> Plan:
    """Plans a Bermudan on the request's market and dates."""
    given = request.to_json() if isinstance(request, PriceRequest) else request
    if not isinstance(given, Mapping):
        raise InvalidRequest.at("", "the request must be a JSON object")
    market = {k: v for k, v in market_of_a_fit(dict(given)).items() if k not in _OF_THE_CONTRACT}
    market |= {name: given[name] for name in _BESIDE_A_FIT if name in given}
    if isinstance(market.get("exercise"), str):  # a style, which names no dates
        del market["exercise"]
    inputs = Inputs(market | _ANY_CONTRACT)
    with inputs.naming_rows():
        fields = read_fields(inputs.data)
        if isinstance(fields.model, OwnPaths):
            raise InvalidRequest.at("/model/type", "must be a model to simulate, not 'paths'")
        (plan,) = checked_book(fields, None).plans
    return plan


def _check_size(paths: int, points: int, steps: int) -> None:
    most = min(MAX_VALUES // points, MAX_SIMULATED // steps)
    if not (isinstance(paths, Integral) and MIN_PATHS <= paths <= most):
        raise InvalidRequest.at(
            "paths",
            f"must be a whole number from {MIN_PATHS} to {most:,}, with {points:,} points and "
            f"{steps:,} steps in each path",
        )


def _notes(problem: PricingProblem) -> Iterator[str]:
    grid = problem.plan.grid
    yield (
        f"The paths have {grid.dates + 1:,} points, from today to {grid.maturity:.10g} years. "
        "Price them with that maturity, and with the market's rate."
    )
    if problem.stepped:
        yield (
            f"They come from a scheme of {grid.steps:,} steps. Prices from them keep its bias, "
            "which a higher accuracy or settings.steps_per_date lowers."
        )
    for warning in (*problem.model.warnings(), *part_warnings(problem.plan)):
        yield warning.detail
