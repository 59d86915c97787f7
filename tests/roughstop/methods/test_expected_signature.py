"""The stopping polynomial, and the policy that maximises it."""

import math
from itertools import product

import iisignature
import numpy as np
import pytest
import torch
from scipy import stats

import roughstop
from roughstop.methods.outlook import Outlooks
from roughstop.methods.policies.expected_signature import (
    ExpectedSignaturePolicy,
    _series,
    _staircase,
)
from roughstop.methods.policies.stopping_polynomial import StoppingPolynomial
from roughstop.signatures.expected import expected_signature
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk
from roughstop.words import Words, word
from tests.support.library import first_claim, problem_of

REQUEST = {"maturity": 1, "policy": "expected_signature", "accuracy": "fast", "upper_bound": False}
PUT = {"model": {"type": "black_scholes", "spot": 36, "sigma": 0.2}, "strikes": [40], "rate": 0.06}


def fbm(hurst, **fields):
    return {"model": {"type": "fbm", "hurst": hurst}, "payoff": "identity"} | fields


def price(request, **options):
    return roughstop.price(REQUEST | request, device="cpu", threads=1, **options)


def fbm_problem(hurst, dates):
    problem = problem_of(REQUEST | fbm(hurst, exercise_dates=dates))
    return problem, problem.model


def random_signature(channels, level):
    walks = np.random.default_rng(0).normal(size=(5, 6, channels)).cumsum(axis=1) / 2
    return iisignature.sig(walks, level).mean(axis=0)


def as_words(coefficients, channels):
    words = (w for length in range(3) for w in product(range(channels), repeat=length))
    return Words(dict(zip(words, coefficients, strict=False)))


@pytest.mark.parametrize(
    ("channels", "level", "degree"), [(2, 4, 1), (2, 9, 1), (2, 8, 2), (3, 5, 1), (3, 7, 2)]
)
def test_the_polynomial_is_the_corollary_s_pairing(channels, level, degree):
    expected = random_signature(channels, level)
    polynomial = StoppingPolynomial.of(expected, channels, level, degree)
    point = np.random.default_rng(1).normal(size=polynomial.variables)
    l = as_words(point, channels)
    survival = (-l.shuffle(l).concatenate(word(0))).shuffle_exponential(level - 1)
    value, gradient = polynomial(point)
    assert value == pytest.approx(survival.concatenate(word(channels - 1)).pair(expected, channels))
    bumps = 1e-6 * np.eye(len(point))
    differences = [polynomial(point + bump)[0] - polynomial(point - bump)[0] for bump in bumps]
    np.testing.assert_allclose(gradient, np.array(differences) / 2e-6, rtol=1e-5, atol=1e-6)


def test_attaching_a_polynomial_payoff_is_the_corollary_s_formula():
    """For Y = G(X) + ∫L(X)dt, the paper has (F ⧢ G′(x))x + (F ⧢ L(x))0 where we have Fy."""
    times = np.linspace(0, 1, 4001)
    X = np.sin(5 * times)
    Y = X**2 - 0.5 * X + 3 * np.append(0, np.cumsum(X[1:] + X[:-1]) / 8000)
    attached = iisignature.sig(np.column_stack([times, X, Y]), 6)
    value, _ = StoppingPolynomial.of(attached, 3, 6, 1)(np.array([0.7, -0.3, 0.5, 0.0]))
    l, x = 0.7 * word() - 0.3 * word(0) + 0.5 * word(1), word(1)
    F = (-l.shuffle(l).concatenate(word(0))).shuffle_exponential(5)
    terminal = F.shuffle(x.shuffle_polynomial([-0.5, 2])).concatenate(x)
    running = F.shuffle(x.shuffle_polynomial([0, 3])).concatenate(word(0))
    plain = iisignature.sig(np.column_stack([times, X]), 7)
    assert value == pytest.approx((terminal + running).pair(plain, 2), abs=1e-5)


@pytest.mark.parametrize("radius", [1.0, 2.5])
@pytest.mark.parametrize(("channels", "degree"), [(2, 1), (2, 2), (3, 1)])
def test_the_maximiser_is_in_the_ball_and_beats_random_search(channels, degree, radius):
    polynomial = StoppingPolynomial.of(random_signature(channels, 6), channels, 6, degree)
    best = polynomial.maximise(radius)
    assert np.abs(best).sum() <= radius * (1 + 1e-12)
    random = np.random.default_rng(2)
    trials = radius * random.dirichlet(np.full(len(best) + 1, 0.3), 2000)[:, :-1]
    trials *= random.choice([-1, 1], trials.shape)
    assert polynomial(best)[0] >= max(polynomial(trial)[0] for trial in trials) - 1e-6


@pytest.mark.parametrize("hurst", [0.1, 0.9])
def test_for_a_small_functional_the_polynomial_is_the_policy_s_value(hurst):
    """This holds only with the factor dt between ∫θ²dt and Σθ², and on the staircase path."""
    problem, model = fbm_problem(hurst, 20)
    paths, _ = model.draw(Chunk(0, Stream.TRAIN, 0, 0, 2048))
    outlook = Outlooks(first_claim(problem), None, paths)[0]
    expected = expected_signature(_staircase(_series(outlook)), 10).numpy()
    point = np.array([0.0, 0.0, 0.3, 0.0, 0.0, 0.1, 0.0])
    policy = ExpectedSignaturePolicy(problem.plan.method, {"functional": model.tensor(point)})
    gains = outlook.payoff.diff(dim=0)
    lost = (((1 - policy.survival(None, outlook)) * gains).sum(0)).mean()
    polynomial = StoppingPolynomial.of(expected, 2, 10, 2)
    assert polynomial(0 * point)[0] - polynomial(point)[0] == pytest.approx(float(lost), rel=0.05)


def test_the_polynomial_of_a_martingale_vanishes():
    """Every coefficient is a mean of martingale increments, even on a grid of four dates."""
    (problem, model), batches = fbm_problem(0.5, 4), []
    for number in range(40):
        paths, _ = model.draw(Chunk(0, Stream.TRAIN, number, 0, 2048))
        path = _staircase(_series(Outlooks(first_claim(problem), None, paths)[0]))
        batches.append(StoppingPolynomial.of(expected_signature(path, 6).numpy(), 2, 6, 1))
    coefficients = np.array([polynomial.coefficients for polynomial in batches])
    assert (np.abs(coefficients.mean(axis=0)) <= 4 * stats.sem(coefficients)).all()


def test_brownian_motion_is_worth_nothing():
    result = price(fbm(0.5))
    (row,) = result.prices
    assert abs(row.price.value) <= 4 * row.price.stderr
    assert any("weak" in warning.detail for warning in result.warnings)


@pytest.mark.parametrize(("hurst", "upper"), [(0.1, 1.049), (0.9, 0.339)])
def test_fractional_brownian_motion_is_worth_something(hurst, upper):
    """The upper bounds are Becker, Cheridito and Jentzen's, as the paper's Table 2 quotes them."""
    (row,) = price(fbm(hurst)).prices
    assert row.rule == "policy"
    assert 10 * row.price.stderr < row.price.value < upper


def test_a_put_earns_a_premium_whatever_the_other_strikes():
    """Longstaff and Schwartz's Table 1 gives 4.478 by finite differences."""
    (row,) = price(PUT | {"N": 6}).prices
    assert max(row.european.value, 4) + 10 * row.price.stderr < row.price.value < 4.478
    worthless, same = price(PUT | {"N": 6, "strikes": [5, 40]}).prices
    assert same.price == row.price
    assert worthless.price.value == pytest.approx(0, abs=1e-12)


def test_a_call_on_a_mean_reverting_spot_earns_a_premium():
    model = {"type": "rough_electricity", "spot": 100, "alpha": -0.4, "lambda": 0.02, "sigma": 0.2}
    request = {"model": model, "payoff": "call", "strikes": [100], "exercise_dates": 25, "N": 6}
    (row,) = price(request | {"upper_bound": True}).prices
    assert (
        row.european.value + 10 * row.price.stderr < row.price.value < row.grid_bounds.upper.value
    )


def test_polynomial_payoffs():
    """B² − t is a martingale; at H = 0.2 the same payoff is worth stopping."""
    fields = {"payoff": "polynomial", "polynomial": {"terminal": [0, 0, 1], "running": [-1]}}
    fields |= {"exercise_dates": 20, "N": 6}
    (row,) = price(fbm(0.5, **fields)).prices
    assert abs(row.price.value) <= 4 * row.price.stderr + 1e-12
    (row,) = price(fbm(0.2, **fields)).prices
    assert row.price.value > row.european.value + 10 * row.price.stderr


def test_the_user_s_own_paths():
    """Straight lines of a normal slope, whose exact value with J dates is (1 − 1/J)/√(2π)."""
    lines = np.outer(np.random.default_rng(0).normal(size=30_000), np.linspace(0, 1, 11))
    (row,) = price({"model": {"type": "paths"}, "payoff": "identity"}, paths=lines).prices
    assert 5 * row.price.stderr < row.price.value < 0.9 / math.sqrt(2 * math.pi)


@pytest.mark.parametrize("strike", [40, 50])
def test_does_not_look_ahead(strike):
    fields = {"strikes": [strike], "exercise_dates": 10, "settings": {"steps_per_date": 2}}
    problem = problem_of(REQUEST | PUT | fields)
    model, claim = problem.model, first_claim(problem)
    policy = ExpectedSignaturePolicy(problem.plan.method, {"functional": torch.linspace(-1, 2, 13)})
    spots = 36 * np.exp(np.append(0, np.random.default_rng(0).normal(0, 0.03, 20).cumsum()))
    changed = np.where(np.arange(21) > 12, 0.8 * spots, spots)
    before, after = (
        policy.survival(None, Outlooks(claim, None, model.observe(s[:, None]))[0])
        for s in (spots, changed)
    )
    assert torch.equal(before[:7], after[:7])
    assert before[6] < before[0] == 1
    assert not torch.equal(before[7:], after[7:])
