"""The word algebra, on signatures of real paths as iisignature computes them."""

import math

import iisignature
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from roughstop.signatures.prefix import prefix_signatures
from roughstop.signatures.sizes import signature_size
from roughstop.words import Words, word

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def combinations(channels, degree, weights=None):
    """Whole coefficients by default, so that algebraic laws hold exactly."""
    letters = st.lists(st.integers(0, channels - 1), max_size=degree).map(tuple)
    weights = st.integers(-3, 3) if weights is None else weights
    return st.dictionaries(letters, weights, min_size=1, max_size=4).map(Words)


def paths(channels, reach=1.0):
    point = st.lists(st.floats(-reach, reach), min_size=channels, max_size=channels)
    return st.lists(point, min_size=2, max_size=8).map(np.array)


def signature(path, level):
    return prefix_signatures(torch.from_numpy(path)[:, :, None], level)[-1, :, 0].numpy()


def test_products_of_single_words():
    assert word(0, 1).concatenate(word(2) + 2 * word()) == word(0, 1, 2) + 2 * word(0, 1)
    assert word(0, 1).shuffle(word(2)) == word(0, 1, 2) + word(0, 2, 1) + word(2, 0, 1)
    assert word(0, 1).shuffle(word(0, 1)) == 2 * word(0, 1, 0, 1) + 4 * word(0, 0, 1, 1)
    assert word(0, 1, 2).shuffle(word(3, 4)).norm == math.comb(5, 2)
    assert (word(0) - word(0)).terms == {}
    assert repr(2.5 * word() - word(1, 0) + word(1)) == "2.5*word() + word(1) - 1*word(1, 0)"


@seeded
@given(combinations(3, 2), combinations(3, 2), combinations(3, 2))
def test_algebraic_laws(a, b, c):
    assert a.shuffle(b) == b.shuffle(a)
    assert a.shuffle(b, level=2) == a.shuffle(b).truncate(2)
    for multiply in (Words.shuffle, Words.concatenate):
        assert multiply(multiply(a, b), c) == multiply(a, multiply(b, c))
        assert multiply(a, b + c) == multiply(a, b) + multiply(a, c)
        assert multiply(a, word()) == a == multiply(word(), a)


@seeded
@given(combinations(3, 3), combinations(3, 3), paths(3))
def test_shuffle_identity(a, b, path):
    for S in (iisignature.sig(path, 6), signature(path, 6)):
        product = a.pair(S, 3) * b.pair(S, 3)
        assert a.shuffle(b).pair(S, 3) == pytest.approx(product, rel=1e-9, abs=1e-9)


@seeded
@given(combinations(2, 2), st.lists(st.integers(-3, 3), max_size=5), paths(2))
def test_shuffle_polynomials_linearise(a, coefficients, path):
    S = iisignature.sig(path, 8)
    expected = sum(c * a.pair(S, 2) ** power for power, c in enumerate(coefficients))
    assert a.shuffle_polynomial(coefficients).pair(S, 2) == pytest.approx(expected, 1e-8, 1e-8)


def test_appending_a_letter_integrates():
    times = np.linspace(0, 1, 2001)
    path = np.column_stack([times, np.sin(3 * times)])
    theta = 2 * word() - word(1)
    integral = theta.shuffle(theta).concatenate(word(0)).pair(iisignature.sig(path, 3), 2)
    assert integral == pytest.approx(np.trapezoid((2 - path[:, 1]) ** 2, times), abs=1e-6)


@seeded
@given(
    combinations(2, 3, st.floats(-1, 1)), paths(2, 0.6), st.integers(4, 10), st.floats(0.05, 0.99)
)
def test_error_bound_of_the_shuffle_exponential(a, path, level, share):
    """The lemma of section 6, with l scaled to a `share` of the largest norm that it admits."""
    a += 0.5 * word(1) if a.degree == 0 or a.norm < 0.01 else 0 * word()
    S = iisignature.sig(path, level)
    size = max(1.0, np.abs(S[: signature_size(2, a.degree)]).max())
    a *= share * level / (2 * a.degree * a.norm * size)
    order = level // a.degree + 1
    bound = 4 * math.exp(a.terms.get((), 0)) * (a.norm * size) ** order / math.factorial(order)
    error = abs(math.exp(a.pair(S, 2)) - a.shuffle_exponential(level).pair(S, 2))
    assert error <= bound + 1e-12


def test_the_exponential_of_a_letter_is_its_taylor_series():
    S = iisignature.sig(np.array([[0.0, 0.0], [0.3, -0.5], [1.0, 1.0]]), 6)
    expected = math.exp(0.2) * sum(0.9**power / math.factorial(power) for power in range(7))
    assert (0.2 * word() + 0.9 * word(1)).shuffle_exponential(6).pair(S, 2) == pytest.approx(
        expected
    )


@seeded
@given(combinations(2, 2, st.floats(-1, 1)), combinations(2, 2, st.floats(-1, 1)))
def test_the_exponential_turns_sums_into_shuffles(a, b):
    product = a.shuffle_exponential(5).shuffle(b.shuffle_exponential(5), level=5)
    assert (product - (a + b).shuffle_exponential(5)).norm <= 1e-11 * product.norm


def test_pairs_with_a_batch():
    S = np.arange(12.0).reshape(6, 2)
    assert (word() + 2 * word(1, 0)).pair(S, 2).tolist() == [17, 19]


def test_bad_arguments():
    with pytest.raises(ValueError, match="need more than level 2"):
        word(0, 0, 0).pair(np.zeros(6), 2)
    with pytest.raises(ValueError, match="7 coordinates"):
        word(0).pair(np.zeros(7), 2)
    with pytest.raises(ValueError, match="beyond 2 channels"):
        word(2).pair(np.zeros(6), 2)
    with pytest.raises(ValueError, match="from 0 up"):
        word(-1)
    with pytest.raises(TypeError, match="shuffle or concatenate"):
        word(0) * word(1)
