"""How much of a request is left to compute, given what the store holds."""

from roughstop.engine.cache import Cache
from roughstop.engine.problem import build_problem
from roughstop.planning.limits import likely_seconds
from roughstop.schema.request import PriceRequest
from roughstop.simulation.runtime import pick_device, running
from roughstop.storage import Store

_HELD_SHARE = 0.15  # of the work, for a claim that needs only its European


def fits_within(seconds: float, request: PriceRequest, store: Store, device: str) -> bool:
    """Whether the rows that the store lacks are estimated at so many core seconds at most."""
    with running(threads=1):
        problem = build_problem(request, pick_device(device), store)
        plan, cache = problem.plan, Cache(store, problem)
        each = likely_seconds(plan) / len(plan.payoffs)
        claims = map(problem.claim, plan.payoffs)
        costs = {claim: each * (_HELD_SHARE if claim.never_early else 1) for claim in claims}
        if sum(costs.values()) <= seconds:
            return True
        for claim, cost in costs.items():
            if not ((policy := cache.policy(claim)) and cache.row(policy)):
                seconds -= cost
                if seconds < 0:
                    return False
    return True
