"""The value of a linear stopping policy θ = ⟨l, signature⟩, as a polynomial in the coefficients l.

With the letter 0 for time and y for the payoff, the gain over stopping today is

    P(l) = ⟨exp⧢(−(l ⧢ l)0)·y, E[signature]⟩,

truncated at the level of the expected signature (Bayer et al., section 6 and appendix C.3).
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, minimize
from scipy.sparse import csr_array

from roughstop.arrays import Array
from roughstop.signatures.sizes import signature_size
from roughstop.words import word

_Word = tuple[int, ...]
# For each monomial, as the sorted positions of its variables, a combination of equally long words.
_Series = dict[tuple[int, ...], Array]

_SCREENED_STARTS = 32  # random points at which P is evaluated
_CLIMBED_STARTS = 3  # the best of them, from which it is maximised


@dataclass(frozen=True)
class StoppingPolynomial:
    """The polynomial P(l) = Σ_m coefficients[m]·Π_i l[factors[m, i]].

    l holds the coefficient of the empty word, and then those of the signature's words. A factor
    equal to `variables` stands for 1, and pads a monomial of lower degree.
    """

    variables: int
    factors: NDArray[np.int64]  # [monomials, greatest degree]
    coefficients: Array  # [monomials]

    @classmethod
    def of(cls, expected: Array, channels: int, level: int, degree: int) -> Self:
        """Expands P for an l whose words have up to `degree` letters.

        `expected` [words] is the expected signature up to `level`, of a path whose first channel is
        time and whose last is the payoff.

        The shuffle exponential F solves F = ∅ − (F ⧢ l ⧢ l)0, as the survival probability solves
        G′ = −θ²G. Each iteration of that equation adds the monomials of two more degrees.
        """
        words = [w for length in range(degree + 1) for w in product(range(channels), repeat=length)]
        # Keyed by length: the expected values of the words u0y, in the order of u.
        endings = {
            length: expected[signature_size(channels, length + 1) :][
                channels - 1 : channels ** (length + 2) : channels**2
            ]
            for length in range(level - 1)
        }
        terms: dict[tuple[int, ...], float] = {(): float(expected[channels - 1])}
        series: _Series = {(): np.ones(1)}
        for order in range(1, level):
            for _ in range(2):
                series = _shuffled(series, words, channels, level - 1 - order, order - 1)
            integrands, series = series, {}
            for monomial, integrand in integrands.items():
                length = _length(monomial, words, order - 1)
                terms[monomial] = -float(integrand @ endings[length])
                if length < level - 2:
                    series[monomial] = np.kron(-integrand, np.eye(channels)[0])
        factors = np.full((len(terms), 2 * level - 2), len(words))
        for row, monomial in zip(factors, terms, strict=True):
            row[: len(monomial)] = monomial
        return cls(len(words), factors, np.array(list(terms.values())))

    def __call__(self, l: Array) -> tuple[float, Array]:
        """Returns P(l) and its gradient [variables], for l of shape [variables]."""
        values = np.append(l, 1.0)[self.factors]
        others = np.repeat(self.coefficients[:, None], values.shape[1], axis=1)
        others[:, 1:] *= values[:, :-1].cumprod(axis=1)
        others[:, :-1] *= values[:, :0:-1].cumprod(axis=1)[:, ::-1]
        gradient = np.bincount(self.factors.ravel(), others.ravel(), self.variables + 1)
        return float((others[:, 0] * values[:, 0]).sum()), np.asarray(gradient[:-1], np.float64)

    def maximise(self, radius: float) -> Array:
        """Returns the l [variables] of the best of some local maxima on the ball Σ|l_w| ≤ radius.

        Written as l = radius·(a − b) with a, b ≥ 0, the ball is a simplex, which SLSQP handles.
        """
        size = self.variables
        # Maxima on an ℓ¹ ball tend to be sparse, and so are these starts.
        starts = np.random.default_rng(0).dirichlet(np.full(2 * size, 1 / size), _SCREENED_STARTS)

        def coefficients(split: Array) -> Array:
            return np.asarray(radius * (split[:size] - split[size:]) / max(split.sum(), 1.0))

        gains = np.array([self(coefficients(start))[0] for start in starts]) - self.coefficients[0]
        unit = float(np.abs(gains).mean()) or 1.0

        def loss(split: Array) -> tuple[float, Array]:
            value, gradient = self(radius * (split[:size] - split[size:]))
            slope = np.concatenate([-gradient, gradient]) * (radius / unit)
            return (self.coefficients[0] - value) / unit, slope

        found = [np.zeros(size)]
        for start in starts[np.argsort(-gains)[:_CLIMBED_STARTS]]:
            result = minimize(
                loss,
                start,
                jac=True,
                method="SLSQP",
                bounds=Bounds(0, 1),
                constraints=LinearConstraint(np.ones((1, 2 * size)), ub=1),
                options={"maxiter": 50},
            )
            found += [coefficients(start), coefficients(result.x)]
        return max(found, key=lambda l: self(l)[0])


def _length(monomial: tuple[int, ...], words: list[_Word], time_letters: int) -> int:
    """Returns the length of a monomial's words: its variables' letters, and those of time."""
    return time_letters + sum(len(words[variable]) for variable in monomial)


def _shuffled(
    series: _Series, words: list[_Word], channels: int, most_letters: int, time_letters: int
) -> _Series:
    """Returns series ⧢ l, less the monomials whose variables have over `most_letters` letters."""
    result: _Series = defaultdict(lambda: np.zeros(1))
    for monomial, combination in series.items():
        length = _length(monomial, words, time_letters)
        for variable, letters in enumerate(words):
            if length - time_letters + len(letters) > most_letters:
                break
            term = _shuffle_map(letters, length, channels) @ combination if letters else combination
            key = tuple(sorted((*monomial, variable)))
            result[key] = result[key] + term
    return result


@lru_cache(maxsize=256)
def _shuffle_map(letters: _Word, length: int, channels: int) -> "csr_array[np.float64]":
    """Returns the sparse matrix of u ↦ u ⧢ letters, on the words u of this length."""
    longer = product(range(channels), repeat=length + len(letters))
    positions = {w: position for position, w in enumerate(longer)}
    entries = [
        (count, positions[w], column)
        for column, u in enumerate(product(range(channels), repeat=length))
        for w, count in word(*u).shuffle(word(*letters)).terms.items()
    ]
    counts, rows, columns = map(np.array, zip(*entries, strict=True))
    return csr_array((counts, (rows, columns)), shape=(len(positions), channels**length))
