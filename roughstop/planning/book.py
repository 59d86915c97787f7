"""A request as parts, each with the options of one expiry, payoff and exercise, and a plan."""

from dataclasses import dataclass
from functools import cached_property

from roughstop.contracts.terms import Payoff
from roughstop.planning.plan import Plan, make_plan
from roughstop.planning.terms import Terms, terms_by_part
from roughstop.planning.work import estimated_seconds
from roughstop.schema.request import PriceRequest
from roughstop.storage import PathShape

LISTED_ROWS = 100  # above this many, rows leave out their lists by date


@dataclass(frozen=True)
class Book:
    """A planned request. One that has `strikes` in place of `options` is a book of one part.

    `places` has, for each row of the result, the index of its plan and its payoff there.
    """

    request: PriceRequest
    plans: list[Plan]
    places: list[tuple[int, Payoff]]

    @property
    def brief(self) -> bool:
        return len(self.places) > LISTED_ROWS

    @cached_property
    def part_seconds(self) -> list[float]:
        """The rough core time of each part, from a cold cache."""
        return list(map(estimated_seconds, self.plans))

    @cached_property
    def seconds(self) -> float:
        return sum(self.part_seconds)

    def filled_request(self) -> PriceRequest:
        """Returns the request with its defaults written out, unless they differ among its parts."""
        if self.request.options:
            return self.request
        return self.plans[0].origin.filled.model_copy(update={"surface": self.request.surface})


def make_book(request: PriceRequest, shape: PathShape | None) -> Book:
    """Plans a request that has passed its checks.

    Its plans leave out the options and the surface, on which no fit depends.
    """
    shared = request.model_copy(update={"options": None, "surface": None})
    if request.options is None:
        plan = make_plan(shared, Terms.of(request), shape)
        return Book(request, [plan], [(0, payoff) for payoff in plan.contract.payoffs])
    plans: list[Plan] = []
    places: dict[int, tuple[int, Payoff]] = {}
    for index, (terms, rows) in enumerate(terms_by_part(request)):
        plans.append(plan := make_plan(shared, terms, shape))
        places |= {row: (index, p) for row, p in zip(rows, plan.contract.payoffs, strict=True)}
    return Book(request, plans, [places[row] for row in range(len(places))])
