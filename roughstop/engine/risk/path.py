"""Revaluing Asians, lookbacks and barriers, each of which takes a new fit in each market."""

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.path.base import PathClaim
from roughstop.engine.pricers.stopping import StoppingSolver
from roughstop.engine.problem import PricingProblem
from roughstop.engine.risk.estimates import exact
from roughstop.engine.scenarios import Scenarios
from roughstop.methods.path.hedged import hedged_value
from roughstop.planning.buckets import Bucket, buckets_of
from roughstop.runtime.threads import Runner


def fair_values(problem: PricingProblem, runner: Runner) -> Array:
    """Returns [strikes, WIDTH] in rising order, without the bounds and the European of /price."""
    return np.array([_fair_value(problem, each, runner) for each in buckets_of(problem.plan)])


def _fair_value(problem: PricingProblem, bucket: Bucket, runner: Runner) -> Array:
    claim, solver = problem.claim(bucket.payoffs), StoppingSolver(bucket)
    assert isinstance(claim, PathClaim)
    if claim.settled is not None:
        return exact(claim.settled)
    fits = Scenarios(problem, solver, solver.fit(problem, runner)).at(bucket.payoffs)
    waiting = hedged_value(fits, problem.extrapolation, problem.plan.method, runner)
    if claim.now() > waiting.value:
        return exact(claim.in_money(claim.now()))
    allowance = np.hypot(waiting.bias_left, waiting.allowance)
    return np.multiply(claim.unit, [waiting.value, *waiting.batch_errors, allowance])
