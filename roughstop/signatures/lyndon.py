"""The Lyndon bracket basis of the free Lie algebra, in which log-signatures are given.

Reference: Reizenstein and Graham, "The iisignature library", arXiv:1802.08252.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import chain, product

import numpy as np
from numpy.typing import NDArray

_Word = tuple[int, ...]


@dataclass(frozen=True)
class Projection:
    """Equally sized diagonal blocks of the map from a Lie element's words to its brackets.

    brackets[targets[b]] = matrices[b] @ words[sources[b]] for each block b.
    """

    sources: NDArray[np.int64]  # [blocks, size], positions among all words of this length
    targets: NDArray[np.int64]  # [blocks, size], positions among the Lyndon words
    matrices: NDArray[np.float64]  # [blocks, size, size]


def lyndon_words(channels: int, level: int) -> list[_Word]:
    """Returns the Lyndon words of up to `level` letters, in the order of a log-signature."""
    words = (product(range(channels), repeat=length) for length in range(1, level + 1))
    return list(filter(_is_lyndon, chain.from_iterable(words)))


@cache
def projections(channels: int, length: int) -> tuple[Projection, ...]:
    """Returns the map from a Lie element's words of one `length` to its bracket coordinates.

    A Lyndon word's bracket expands to that word plus later anagrams of it. So a Lie element is
    fixed by its coefficients on the Lyndon words, through one triangular system for each set of
    anagrams, and the system's inverse has integer entries. Systems of one size form a `Projection`.
    """
    words = enumerate(product(range(channels), repeat=length))
    lyndon = [(source, word) for source, word in words if _is_lyndon(word)]
    anagrams: dict[_Word, list[int]] = defaultdict(list)
    for target, (_, word) in enumerate(lyndon):
        anagrams[tuple(sorted(word))].append(target)
    by_size: dict[int, list[list[int]]] = defaultdict(list)
    for block in anagrams.values():
        by_size[len(block)].append(block)

    def inverse(block: list[int]) -> NDArray[np.float64]:
        members = [lyndon[target][1] for target in block]
        columns = [[bracket[word] for word in members] for bracket in map(_expand, members)]
        return np.asarray(np.rint(np.linalg.inv(np.transpose(columns))), dtype=np.float64)

    return tuple(
        Projection(
            sources=np.array([[lyndon[target][0] for target in block] for block in blocks]),
            targets=np.array(blocks),
            matrices=np.stack([inverse(block) for block in blocks]),
        )
        for blocks in by_size.values()
    )


def _is_lyndon(word: _Word) -> bool:
    return all(word < word[cut:] for cut in range(1, len(word)))


def _expand(word: _Word) -> Counter[_Word]:
    """Returns the coefficient of each word in a Lyndon word's bracket [u, v] = u⊗v − v⊗u.

    Here v is the word's least proper suffix, u is the rest, and both are bracketed in turn.
    """
    if len(word) == 1:
        return Counter({word: 1})
    cut = min(range(1, len(word)), key=lambda start: word[start:])
    bracket: Counter[_Word] = Counter()
    for (u, a), (v, b) in product(_expand(word[:cut]).items(), _expand(word[cut:]).items()):
        bracket[u + v] += a * b
        bracket[v + u] -= a * b
    return bracket
