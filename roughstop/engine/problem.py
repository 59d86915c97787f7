"""A plan with its model: the parts of one request, put together."""

from dataclasses import dataclass
from typing import Self

import torch
from numpy.typing import ArrayLike

from roughstop.contracts.claims import Claim, make_claim
from roughstop.contracts.terms import Payoff
from roughstop.errors import InvalidRequest
from roughstop.european.base import Effort, Pricer
from roughstop.models.base import Model
from roughstop.models.own_paths import OwnPathsModel
from roughstop.pathfiles import check_paths
from roughstop.planning.cost import MAX_TOLERANCE_SECONDS
from roughstop.planning.parsing import checked_plan
from roughstop.planning.plan import Plan
from roughstop.schema.models import OwnPaths
from roughstop.schema.request import PriceRequest
from roughstop.simulation.estimates import European
from roughstop.simulation.runtime import Report, Runner, resolve
from roughstop.storage import PathShape, Store


@dataclass(frozen=True)
class Problem:
    """A checked request, ready to be priced."""

    plan: Plan
    model: Model

    @classmethod
    def simulated(cls, plan: Plan, device: torch.device) -> Self:
        """For any model but the user's own paths."""
        parameters = plan.request.model
        return cls(plan, resolve(parameters.simulator)(parameters, plan.market, plan.grid, device))

    def claim(self, payoff: Payoff) -> Claim:
        return make_claim(payoff, self.model, self.plan.market)

    def europeans(self, claims: list[Claim], runner: Runner, report: Report) -> list[European]:
        method = self.plan.method
        effort = Effort(
            method.seed,
            method.sizes.european_paths or method.sizes.price_paths,
            runner,
            report,
            method.tolerance,
            MAX_TOLERANCE_SECONDS / 4,
            method.chunk_size(self.plan.grid),
        )
        pricer: Pricer = resolve(self.plan.request.model.pricer)
        return pricer(self.model, claims, effort)


def build_problem(
    request: PriceRequest,
    device: torch.device,
    store: Store | None = None,
    paths: ArrayLike | None = None,
) -> Problem:
    """Check the request as a whole, and set up its model."""
    if not isinstance(request.model, OwnPaths):
        if paths is not None:
            raise InvalidRequest.at("/model/type", "must be 'paths' when sample paths are given")
        return Problem.simulated(checked_plan(request, None), device)
    if paths is None and store and request.model.id:
        paths = store.load_paths(request.model.id)
    if paths is None:
        raise InvalidRequest.at(
            "/model/id", "no such path set; upload one, or pass the paths themselves"
        )
    data = check_paths(paths)
    count, points, channels = data.shape
    plan = checked_plan(request, PathShape(count, points - 1, channels))
    return Problem(plan, OwnPathsModel.of(plan.market, plan.grid, device, data, request.seed))
