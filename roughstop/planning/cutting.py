"""Cutting a large book into pieces that several workers can price. No number depends on the cut."""

from collections import defaultdict
from typing import NamedTuple

from roughstop.planning.book import Book

# All in estimated core seconds, which are two to ten times the real ones for a share's options.
# Set by benchmarks.scaling, which measures what a piece and the assembly cost.
_LEAST_BOOK_SECONDS, _LEAST_PIECE_SECONDS = 5.0, 1.0
_MOST_PIECES = 128


class Piece(NamedTuple):
    """Some of a book's plans, by their indexes, and their estimated core time."""

    plans: list[int]
    seconds: float


def cut_book(book: Book) -> list[Piece]:
    """Returns the pieces, longest first, or none if the book is best priced whole.

    The plans of one expiry stay together, since only they can share a stored fit. Short expiries
    are joined until a piece is worth its overhead.
    """
    if book.seconds <= _LEAST_BOOK_SECONDS:
        return []
    by_expiry = defaultdict[float, list[int]](list)
    for index, plan in enumerate(book.plans):
        by_expiry[plan.contract.exercise.maturity].append(index)

    def piece(plans: list[int]) -> Piece:
        return Piece(sorted(plans), sum(book.part_seconds[each] for each in plans))

    least = max(_LEAST_PIECE_SECONDS, book.seconds / _MOST_PIECES)
    pieces: list[Piece] = []
    for expiry in sorted(map(piece, by_expiry.values()), key=lambda each: -each.seconds):
        if pieces and pieces[-1].seconds < least:
            pieces[-1] = piece(pieces[-1].plans + expiry.plans)
        else:
            pieces.append(expiry)
    return sorted(pieces, key=lambda each: -each.seconds) if len(pieces) > 1 else []
