"""A plan with its model: the parts of one request, put together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from roughstop.arrays import Array
from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.contracts.polynomial import PolynomialClaim
from roughstop.contracts.terms import Payoff, Polynomials, Vanilla
from roughstop.errors import InvalidRequest
from roughstop.european.base import Effort, Pricer
from roughstop.files.pathset import PathSet, TimedShape, as_path_set
from roughstop.market.market import Shift
from roughstop.methods.bounds import Extrapolation
from roughstop.methods.martingale import GridFit
from roughstop.methods.regression.value import ValueFunction
from roughstop.models.base import Model, SimulatedModel
from roughstop.models.own_paths import OwnPathsModel
from roughstop.planning.book import Book
from roughstop.planning.cost import MAX_TOLERANCE_SECONDS
from roughstop.planning.grids import Grids
from roughstop.planning.parsing import checked_book
from roughstop.planning.plan import Plan
from roughstop.planning.scenarios import shifted_plan
from roughstop.runtime.loading import resolve
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.schema.models import OwnPaths
from roughstop.schema.request import PriceRequest
from roughstop.simulation.estimates import European
from roughstop.simulation.grid import Grid
from roughstop.storage import Store


@dataclass(frozen=True)
class PricingProblem:
    """A checked request, ready to be priced."""

    plan: Plan
    model: Model

    @classmethod
    def simulated(cls, plan: Plan, device: torch.device) -> Self:
        """For any model but the user's own paths."""
        parameters = plan.request.model
        return cls(plan, resolve(parameters.simulator)(parameters, plan.market, plan.grid, device))

    def claim(self, payoffs: Sequence[Payoff]) -> Claim:
        """With a row for each payoff."""
        exercise, market, first = self.plan.contract.exercise, self.plan.market, payoffs[0]
        if isinstance(first, Polynomials):
            return PolynomialClaim(first, exercise, self.model, market)
        options = [each for each in payoffs if isinstance(each, Vanilla)]
        return Option(options, exercise, self.model, market)

    @property
    def parts(self) -> list["PricingProblem"]:
        """Itself and, if it has a companion grid, the same request on that."""
        return [self, self._companion] if self._companion else [self]

    @cached_property
    def _companion(self) -> "PricingProblem | None":
        grid = self.plan.grids.second
        return self._variant(replace(self.plan, grids=Grids(grid))) if grid else None

    @property
    def stepped(self) -> bool:
        """Whether the model is simulated by a scheme that has a bias."""
        return bool(self.plan.request.model.default_steps)

    @property
    def dynamics(self) -> SimulatedModel:
        assert isinstance(self.model, SimulatedModel), "sample paths have no state"
        return self.model

    @property
    def extrapolation(self) -> Extrapolation:
        """To the continuous model, and for an American to exercise at any time."""
        weight, payoff = self.plan.grids.weight, self.plan.payoffs[0]
        if not (weight and isinstance(payoff, Vanilla)):
            return Extrapolation(weight)
        own, other = (np.array(part.dynamics.slow_bias(payoff.sign)) for part in self.parts)
        lift, doubt = ((1 + weight) * own - weight * other).tolist()
        return Extrapolation(weight, lift, abs(doubt))

    def shifted(self, shift: Shift) -> "PricingProblem":
        """The same request in a scenario."""
        return self._variant(shifted_plan(self.plan, shift))

    def shifted_in_place(self, shift: Shift) -> "PricingProblem":
        """A scenario in which this problem's fits are to be used."""
        scenario = self.shifted(shift)
        for part, fitted in zip(scenario.parts, self.parts, strict=True):
            part.dynamics.take_state_from(fitted.dynamics)
        return scenario

    def at_spot(self, spot: float) -> "PricingProblem":
        """The same request on the same grids, in the units of another spot."""
        request = self.plan.request
        model = request.model.model_copy(update={"spot": spot})
        plan = replace(self.plan, request=request.model_copy(update={"model": model}))
        return self.simulated(plan, self.model.device)

    def levels(self, payoffs: Sequence[Payoff], values: Sequence[ValueFunction]) -> list[GridFit]:
        """Its own grid and its companion, given the value function on each, if there are any."""
        if not values:
            return [GridFit(self.model, self.claim(payoffs), None)]
        return [
            GridFit(each.model, each.claim(payoffs), fitted, share, self.finest)
            for each, fitted, share in zip(self.parts, values, self.weights, strict=False)
        ]

    @property
    def weights(self) -> tuple[float, float]:
        """Of its parts, in an extrapolated figure."""
        return 1 + self.plan.grids.weight, -self.plan.grids.weight

    @property
    def finest(self) -> Grid:
        return max((each.plan.grid for each in self.parts), key=lambda grid: grid.steps)

    def _variant(self, plan: Plan) -> "PricingProblem":
        found = self.simulated(plan, self.model.device)
        found.model.units = self.model.units
        return found

    def effort(self, runner: Runner, report: Report) -> Effort:
        """For the European references of the request."""
        method = self.plan.method
        return Effort(
            method.seed,
            method.sizes.european_paths or method.sizes.price_paths,
            runner,
            report,
            method.tolerance,
            MAX_TOLERANCE_SECONDS / 4,
            method.chunk_size(self.plan.grid),
            self.plan.grids.second,
        )

    def europeans(self, claim: Claim, effort: Effort) -> list[European]:
        pricer: Pricer = resolve(self.plan.request.model.pricer)
        return pricer(self.model, claim, effort)


class Task(NamedTuple):
    """A checked request, with all that it takes to set up the problem of each group."""

    book: Book
    device: torch.device
    paths: Array | None = None

    @classmethod
    def of(
        cls,
        request: PriceRequest,
        device: torch.device,
        store: Store | None = None,
        paths: ArrayLike | PathSet | None = None,
    ) -> Self:
        if not isinstance(request.model, OwnPaths):
            if paths is not None:
                raise InvalidRequest.at(
                    "/model/type", "must be 'paths' when sample paths are given"
                )
            return cls(checked_book(request, None), device)
        if paths is None and store and request.model.id:
            paths = getattr(store, "load_path_set", store.load_paths)(request.model.id)
        if paths is None:
            raise InvalidRequest.at(
                "/model/id", "no such path set; upload one, or pass the paths themselves"
            )
        found = as_path_set(paths)
        return cls(checked_book(request, TimedShape.of(found)), device, found.values)

    def problem(self, group: int) -> PricingProblem:
        plan, device = self.book.plans[group], self.device
        plan = replace(plan, method=replace(plan.method, on_gpu=device.type != "cpu"))
        if self.paths is None:
            return PricingProblem.simulated(plan, device)
        parameters, seed = plan.request.model, plan.method.seed
        assert isinstance(parameters, OwnPaths)
        model = OwnPathsModel.of(parameters, plan.market, plan.grid, device, self.paths, seed)
        return PricingProblem(plan, model)
