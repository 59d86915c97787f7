"""Helpers for the tests of the pricing library."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
import torch

import roughstop
from references import cases
from roughstop.engine.decision import stored_outlooks
from roughstop.engine.part import Resources, price_part
from roughstop.engine.pricers.stopping import StoppingSolver
from roughstop.engine.problem import PricingProblem
from roughstop.engine.stored import stored_strategy, tensors_of
from roughstop.files.pathset import TimedShape, as_path_set
from roughstop.kernels.compiling import torch_forms
from roughstop.methods.martingale import GridFit
from roughstop.methods.outlook import Outlooks
from roughstop.methods.path.value import value_class
from roughstop.methods.strategy import Strategy
from roughstop.models.bergomi.model import BergomiModel
from roughstop.models.power.spiky import SpikyModel
from roughstop.planning.buckets import buckets_of
from roughstop.planning.parsing import checked_book, read_fields
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner, running
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk

QUICK = {"policy": "regression", "accuracy": "fast"}
POLICIES = ["deep", "linear", "regression", "expected_signature"]
SIGMAS = 4  # a sound estimate fails such a test once in 16,000 times
CASH = [{"time": 0.3, "amount": 2}, {"time": 0.55, "amount": 1}]
_SPIKY = {"spot": 5, "sinh_scale": 40, "spikes": {"intensity": 4, "mean": 0.2, "decay": 6}}

# One small request per model, each with several steps per date and worth exercising early.
SMALL = {
    name: request | {"accuracy": "fast", "exercise_dates": 6, "settings": {"steps_per_date": 3}}
    for name, request in {
        "fbm": cases.fbm(0.2),
        "electricity": cases.electricity([100]),
        "spiky": cases.electricity([10], model=_SPIKY),
        "black_scholes": cases.black_scholes(38, model={"dividends": CASH[:1]}, rate=0.12),
        "bergomi": cases.bergomi([110], rate=0.1),
        "heston": cases.rough_heston(),
    }.items()
}


class MemoryStore:
    """The least that satisfies `roughstop.storage.Store`."""

    def __init__(self):
        self.policies, self.rows = {}, {}

    def load_policy(self, policy_id):
        return self.policies.get(policy_id)

    def save_policy(self, policy):
        self.policies[policy.id] = policy

    def load_row(self, policy_id, key):
        return self.rows.get((policy_id, key))

    def save_row(self, policy_id, key, row):
        self.rows[policy_id, key] = row


def with_policy(request, policy, **settings):
    """The request under this policy, trained briefly."""
    if policy in ("deep", "linear"):
        settings = {"train_steps": 200} | settings
    if policy == "expected_signature":
        request = request | {"N": 6}
    return request | {"policy": policy, "settings": request.get("settings", {}) | settings}


def row(request, **options):
    (only,) = roughstop.price(request, threads=1, **options).prices
    return only


def row_and_policy(request, paths=None):
    store = MemoryStore()
    priced = row(request, store=store, paths=paths)
    return priced, store.policies[priced.policy_id]


def figures(priced):
    """A row's fields, without what depends on the cache."""
    return priced.model_dump(exclude={"cached"})


def problem_of(request, device="cpu", paths=None):
    found = None if paths is None else as_path_set(paths)
    plan = checked_book(read_fields(request), found and TimedShape.of(found)).plans[0]
    return PricingProblem.of(plan, torch.device(device), found and found.values)


def price_alone(part):
    with running(1) as runner:
        return price_part(part, Resources(torch.device("cpu")), runner, ProgressMeter(None))


def model_of(request, paths=None):
    return problem_of(request, paths=paths).model


def first_claim(problem):
    return problem.claim(problem.plan.payoffs[:1])


def european_of(request):
    problem = problem_of(request)
    return problem.europeans(first_claim(problem), Runner())[0]


def in_money(model, underlying):
    return model.units.origin + model.units.scale * underlying.double()


def fresh_chunk(count, number=0):
    """A chunk of paths that no training has seen."""
    return Chunk(0, Stream.UPPER, 1000 + number, 0, count)


def draw(model, count, number=0):
    """The paths of a fresh chunk, and their noise."""
    return model.draw(fresh_chunk(count, number))


def observations(model, paths):
    """What a user would see of simulated paths, [paths, points] or [paths, points, 2]."""
    seen = model.grid.observed
    spots = in_money(model, paths.underlying)[seen]
    if isinstance(model, SpikyModel):
        spikes = paths.channels[seen, 1] * model._spike_size
        return torch.stack([spots, spikes], 2).transpose(0, 1).numpy()
    if not hasattr(model, "scheme"):
        return spots.T.numpy()
    curve = model.scheme.matrix @ paths.driver
    expected = curve + torch.from_numpy(model.scheme.expected)[:, None]
    if isinstance(model, BergomiModel):
        expected = model.scheme.run(0, None, paths.driver[:, None], False).variance[:, 0]
    variance = expected.relu() / torch.from_numpy(model.grid.lengths)[:, None]
    variance = torch.cat([variance, variance[-1:]])[seen]
    return torch.stack([spots, variance], 2).transpose(0, 1).numpy()


def both_forms(compute):
    """What the compiled kernels give, and what their torch forms give."""
    compiled = compute()
    with torch_forms():
        return compiled, compute()


class Trained(NamedTuple):
    """A row's strategy, its model, claim and value function, and its `outlooks` on some paths."""

    strategy: Strategy
    fit: GridFit
    outlooks: Callable


def trained(request, paths=None, device="cpu"):
    """The row, the stored policy, and what is restored from the store onto a device."""
    store = MemoryStore()
    priced = row(request, store=store, paths=paths)
    stored, problem = store.policies[priced.policy_id], problem_of(request, device, paths)
    strategy, claim = stored_strategy(problem, stored), first_claim(problem)
    if problem.plan.method.by_tables:
        outlooks = partial(stored_outlooks, problem, stored, tensors_of(stored, device))
        return priced, stored, Trained(strategy, GridFit(problem.model, claim, None), outlooks)
    weights = tensors_of(store.policies[stored.meta["fit"]], problem.model.device)["value"]
    value = value_class(claim).from_tensors(weights) if weights else None
    fit = GridFit(problem.model, claim, value)
    return priced, stored, Trained(strategy, fit, partial(Outlooks, claim, value))


def network_fit(request):
    """The fitted network. A share's options have one only under a signature policy."""
    problem = problem_of(request | {"policy": "deep"})
    value = StoppingSolver(buckets_of(problem.plan)[0]).fit(problem.at_fit_spot(), Runner())[0]
    return GridFit(problem.model, first_claim(problem), value)


def survival(restored, paths):
    policy = restored.strategy.policy
    return policy.survival(policy.inputs(policy.method, paths), restored.outlooks(paths)[0])


def mean_of(sample):
    sample = sample.double()
    return roughstop.Estimate(
        value=float(sample.mean()), stderr=float(sample.std()) / math.sqrt(len(sample))
    )


def assert_agrees(estimate, expected, slack=0.0):
    """`expected` is a number or another, independent estimate. `slack` covers its rounding."""
    value, stderr = getattr(expected, "value", expected), getattr(expected, "stderr", 0.0)
    assert abs(estimate.value - value) <= SIGMAS * math.hypot(estimate.stderr, stderr) + slack


def assert_ordered(priced):
    """The plain dual is not below the plain lower bound. The quoted bounds are clamped to be so."""
    lower, upper = priced.grid_bounds.lower, priced.grid_bounds.upper
    noise = SIGMAS * math.hypot(lower.stderr, upper.stderr) + 1e-6 * abs(lower.value)
    assert upper.value >= lower.value - noise - 1e-12  # no path sees a value below that


def assert_overlaps(priced, low, high=None, slack=0.0):
    """The bounds reach the interval, or the single value `low`, and no clamp has made them."""
    assert_ordered(priced)
    assert (
        priced.price.value - SIGMAS * priced.price.stderr <= (low if high is None else high) + slack
    )
    assert priced.upper.value + SIGMAS * priced.upper.stderr >= low - slack


def assert_marks(priced, value, within, slack=5e-5):
    """The bounds hold the value, and the fair value is near it."""
    assert_overlaps(priced, value, slack=slack)
    assert priced.fair_value.value == pytest.approx(value, abs=within)
    assert_agrees(priced.fair_value, value, slack=slack)


def assert_spread_matches(values, stderrs):
    ratio = np.std(values, ddof=1) / np.sqrt(np.mean(np.square(stderrs)))
    assert abs(math.log(ratio)) < SIGMAS / math.sqrt(2 * len(values))


def codes(result):
    return [warning.code for warning in result.warnings]


def gap(priced):
    """The width of the quoted bounds, once the plain ones are seen to be in order."""
    assert_ordered(priced)
    return priced.upper.value - priced.price.value
