"""The plan of one part of a request: its model, market, contract, grids and method."""

from dataclasses import dataclass, replace

from roughstop.arrays import Array
from roughstop.contracts.terms import Contract, Exercise, Payoff
from roughstop.market.market import Market
from roughstop.methods.method import Method
from roughstop.planning.grids import Grids
from roughstop.planning.limit_terms import limits_of
from roughstop.planning.origin import Origin
from roughstop.planning.own_paths import on_own_points, own_paths_grid
from roughstop.planning.path_grids import grids_for
from roughstop.planning.sizing import method_of, steps_per_date
from roughstop.planning.terms import Terms, contract_of, market_of, model_until
from roughstop.schema.models import AnyModel, BlackScholes
from roughstop.schema.request import PriceRequest
from roughstop.simulation.grid import Grid
from roughstop.storage import PathShape


@dataclass(frozen=True)
class Plan:
    """All that it takes to price the options of one expiry, payoff and exercise.

    It is plain data, with every default resolved, and can be sent to another process.

    Attributes:
        model: The model's parameters.
        shape: The size of the user's own paths, if those are the model.
        origin: The request that it came from, which keys and describes it in the store.
    """

    model: AnyModel
    shape: PathShape | None
    market: Market
    contract: Contract
    grids: Grids
    method: Method
    origin: Origin

    @property
    def grid(self) -> Grid:
        return self.grids.main

    @property
    def exercise_times(self) -> Array:
        return _exercise_times(self.grid, self.contract.exercise)

    @property
    def lognormal(self) -> bool:
        """Whether the spot is lognormal: under Black-Scholes, without cash dividends."""
        cash = any(each.amount for each in self.market.dividends)
        return isinstance(self.model, BlackScholes) and not cash

    @property
    def payoffs(self) -> list[Payoff]:
        """The distinct payoffs, in the request's order."""
        return list(dict.fromkeys(self.contract.payoffs))

    @property
    def payoffs_by_strike(self) -> list[Payoff]:
        """The distinct payoffs, in the rising order of their strikes."""
        return sorted(self.payoffs, key=lambda each: each.strike or 0.0)


def _exercise_times(grid: Grid, exercise: Exercise) -> Array:
    return grid.times[grid.date_points[int(not exercise.today) :]]


def with_swing(request: PriceRequest, terms: Terms) -> PriceRequest:
    """Returns the request with a part's swing, which may be that of its own rows."""
    return (
        request
        if terms.swing is request.swing
        else request.model_copy(update={"swing": terms.swing})
    )


def make_plan(
    request: PriceRequest, terms: Terms, shape: PathShape | None, grids: Grids | None = None
) -> Plan:
    """Plans one part of a request that has passed its checks. A stored policy brings `grids`."""
    market, contract = market_of(request, terms), contract_of(request, terms, shape)
    contract = on_own_points(contract, shape) if shape else contract
    exercise = contract.exercise
    model, stride = model_until(request.model, exercise.maturity), steps_per_date(request, contract)
    if grids is None and shape:
        grids = Grids(own_paths_grid(contract, shape))
    elif grids is None:
        grids = grids_for(model, market, contract, request.accuracy, stride)
    if terms.swing or terms.storage:
        limits = limits_of(terms, market.calendar, _exercise_times(grids.main, exercise))
        contract, request = replace(contract, limits=limits), with_swing(request, terms)
    method = method_of(request, market, contract, grids.main, shape)
    origin = Origin(request, terms, model, method, len(exercise.times) if exercise.even else None)
    return Plan(model, shape, market, contract, grids, method, origin)
