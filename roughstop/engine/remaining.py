"""How much of a request is left to compute, given what the store holds."""

from roughstop.engine.cache import Cache
from roughstop.engine.problem import build_problem
from roughstop.planning.limits import estimated_seconds
from roughstop.schema.request import PriceRequest
from roughstop.simulation.runtime import pick_device, running
from roughstop.storage import Store


def fits_within(seconds: float, request: PriceRequest, store: Store, device: str) -> bool:
    """Whether the rows that the store lacks are estimated at so many core seconds at most."""
    with running(threads=1):
        problem = build_problem(request, pick_device(device), store)
        payoffs, estimate = problem.plan.payoffs, estimated_seconds(problem.plan)
        if estimate <= seconds:
            return True
        cache = Cache(store, problem)
        for payoff in payoffs:
            policy = cache.policy(problem.claim(payoff))
            if not (policy and cache.row(policy)):
                seconds -= estimate / len(payoffs)
                if seconds < 0:
                    return False
    return True
