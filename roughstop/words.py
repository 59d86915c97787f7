"""The algebra of words, whose elements are the linear functionals of a signature.

Letters are channel numbers, counted from 0. Letter 0 is time, which the reference writes as 1.

>>> time, price = word(0), word(1)
>>> time.shuffle(price)
word(0, 1) + word(1, 0)
>>> price.shuffle_polynomial([3, 0, 1])
3*word() + 2*word(1, 1)

Reference: Bayer, Hager, Riedel and Schoenmakers, "Optimal stopping with signatures", sections 2 and
6.
"""

import math
import operator
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import product
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roughstop.signatures.sizes import signature_size

__all__ = ["Words", "word"]

_Word = tuple[int, ...]


def word(*letters: int) -> "Words":
    """A single word; `word()` is the empty one."""
    return Words({letters: 1.0})


class Words:
    """An immutable linear combination of words. It adds, subtracts and scales by a number."""

    def __init__(self, terms: Mapping[_Word, float]) -> None:
        if any(operator.index(letter) < 0 for letters in terms for letter in letters):
            raise ValueError("letters are channel numbers, from 0 up")
        self._terms = {letters: float(weight) for letters, weight in terms.items() if weight != 0}

    @property
    def terms(self) -> Mapping[_Word, float]:
        """The words, as tuples of letters, with their non-zero coefficients."""
        return MappingProxyType(self._terms)

    @property
    def degree(self) -> int:
        """The length of the longest word."""
        return max(map(len, self._terms), default=0)

    @property
    def norm(self) -> float:
        """The ℓ¹ norm of the coefficients."""
        return math.fsum(map(abs, self._terms.values()))

    def truncate(self, level: int) -> "Words":
        """Return the combination without its words of more than `level` letters."""
        return Words({w: a for w, a in self._terms.items() if len(w) <= level})

    def concatenate(self, other: "Words") -> "Words":
        """Return the concatenation product, in which each word is followed by each of `other`.

        Appending a letter integrates along its channel: ⟨l·i, S_t⟩ = ∫_0^t ⟨l, S_s⟩ dX^i_s.
        """
        pairs = product(self._terms.items(), other._terms.items())
        return _collect((u + v, a * b) for (u, a), (v, b) in pairs)

    def shuffle(self, other: "Words", level: int | None = None) -> "Words":
        """Return the shuffle product, ui ⧢ vj = (u ⧢ vj)i + (ui ⧢ v)j, cut at `level` if given.

        On a signature S it multiplies: ⟨l ⧢ m, S⟩ = ⟨l, S⟩·⟨m, S⟩.
        """
        return _collect(
            (letters, a * b * count)
            for (u, a), (v, b) in product(self._terms.items(), other._terms.items())
            if level is None or len(u) + len(v) <= level
            for letters, count in _interleavings(u, v).items()
        )

    def shuffle_polynomial(
        self, coefficients: Sequence[float], level: int | None = None
    ) -> "Words":
        """Return P(l) = Σ c_r·l^⧢r for this combination l, so that ⟨P(l), S⟩ = P(⟨l, S⟩).

        The coefficients c go from degree 0 up. Words beyond `level` letters, if given, are dropped.
        """
        result = Words({})
        for coefficient in reversed(coefficients):
            result = result.shuffle(self, level) + Words({(): coefficient})
        return result

    def shuffle_exponential(self, level: int) -> "Words":
        """Return Σ l^⧢r/r! up to `level` letters, whose pairing with S approximates exp⟨l, S⟩.

        With a the coefficient of the empty word, x = |l|·max |S_w| over the words w of at most deg
        l letters, the empty one included, and M = ⌊level/deg l⌋ + 1, the error is at most
        4·e^a·x^M/M! once level > 2x·deg l.
        """
        if level < 0:
            raise ValueError(f"level must be at least 0, not {level}")
        constant = self._terms.get((), 0.0)
        series = [1 / math.factorial(power) for power in range(level + 1)]
        return math.exp(constant) * (self - constant * word()).shuffle_polynomial(series, level)

    def pair(self, signature: ArrayLike, channels: int) -> NDArray[np.float64]:
        """Return ⟨l, S⟩ = Σ l_w·S_w for signatures [coordinates, ...], with their remaining axes.

        Coordinates are ordered by length and then alphabetically, without the empty word, as in one
        row of `roughstop.signatures.prefix.prefix_signatures` and in iisignature.
        """
        values = np.atleast_1d(np.asarray(signature, dtype=np.float64))
        if channels < 1 or any(letter >= channels for w in self._terms for letter in w):
            raise ValueError(f"the words have letters beyond {channels} channels")
        level = 0
        while signature_size(channels, level) < len(values):
            level += 1
        if signature_size(channels, level) != len(values):
            raise ValueError(f"no signature of {channels} channels has {len(values)} coordinates")
        if level < self.degree:
            raise ValueError(f"words of {self.degree} letters need more than level {level}")
        result = np.zeros(values.shape[1:])
        for letters, weight in self._terms.items():
            result += weight * (values[_position(letters, channels)] if letters else 1.0)
        return result

    def __add__(self, other: "Words") -> "Words":
        if not isinstance(other, Words):
            return NotImplemented
        return _collect([*self._terms.items(), *other._terms.items()])

    def __sub__(self, other: "Words") -> "Words":
        return self + -other

    def __neg__(self) -> "Words":
        return self * -1

    def __mul__(self, factor: float) -> "Words":
        if isinstance(factor, Words):
            raise TypeError("words have two products: use shuffle or concatenate")
        return Words({letters: factor * weight for letters, weight in self._terms.items()})

    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return self._terms == other._terms if isinstance(other, Words) else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(self._terms.items()))

    def __repr__(self) -> str:
        ordered = sorted(self._terms.items(), key=lambda term: (len(term[0]), term[0]))
        parts = [
            ("" if weight == 1 else f"{weight:.12g}*") + f"word({', '.join(map(str, letters))})"
            for letters, weight in ordered
        ]
        return " + ".join(parts).replace("+ -", "- ") or "0*word()"


def _collect(terms: Iterable[tuple[_Word, float]]) -> Words:
    totals: dict[_Word, float] = defaultdict(float)
    for letters, weight in terms:
        totals[letters] += weight
    return Words(totals)


@lru_cache(maxsize=2**14)
def _interleavings(u: _Word, v: _Word) -> Mapping[_Word, int]:
    """Return the shuffle product u ⧢ v, as the number of times that each word occurs."""
    if not u or not v:
        return {u + v: 1}
    counts: Counter[_Word] = Counter()
    for left, right, last in ((u[:-1], v, u[-1]), (u, v[:-1], v[-1])):
        for letters, count in _interleavings(left, right).items():
            counts[(*letters, last)] += count
    return counts


def _position(letters: _Word, channels: int) -> int:
    """Return a word's index among the coordinates of a signature.

    Words in order are the numbers 1, 2, 3, … written with the digits 1 to `channels`.
    """
    number = 0
    for letter in letters:
        number = number * channels + letter + 1
    return number - 1
