"""The rows that a reader passes over, and why."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple


class Skip(NamedTuple):
    row: int
    reason: str


def tallied(skips: Sequence[Skip]) -> list[tuple[str, int, int]]:
    """Each reason with its count and its first row, the most common first."""
    first = {reason: row for row, reason in reversed(skips)}
    counts = Counter(each.reason for each in skips)
    return [(reason, count, first[reason]) for reason, count in counts.most_common()]
