"""Rows and columns without a label that summarise the others, as a spreadsheet's totals do."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from roughstop.arrays import Array
from roughstop.files.text import refusal

_MOST_SUMMARIES = 4  # lines at either end of a table
_LEAST_OTHERS = 4  # lines that a summary is of
_COMPARED, _LEAST_VARYING = 16, 3  # entries of a line; with fewer that vary, a match may be chance
_SAMPLED = 1024  # lines whose interquartile range is taken
_ROUNDING = 0.01  # in that range: what printing may have changed


def check_summaries(values: Array, noun: str, numbers: Sequence[int]) -> list[str]:
    """Look for a summary among the first and last lines of `values` [lines, entries].

    One that lies far outside the others is refused. Any other gets a note, since it may be meant,
    as a central scenario is. `noun` is "row" or "column", and `numbers` are the lines' own.
    """
    compared, notes = values[:, :: math.ceil(values.shape[1] / _COMPARED)], {}
    sample = compared[:: math.ceil(len(values) / _SAMPLED)]
    spreads = np.ptp(np.percentile(sample, [25, 75], axis=0), axis=0)
    for edge, others in _cuts(compared):
        for at, name in _matches(compared, edge, others, _ROUNDING * spreads.max()):
            found = f"{noun} {numbers[at]} is the {name} of the other {noun}s"
            low, high = others.min(axis=0), others.max(axis=0)
            beyond = np.maximum(low - compared[at], compared[at] - high)
            if (beyond > high - low).any():
                raise refusal(f"{found}, so it is not part of a path; remove it")
            # A short walk on the integers can be the sum of the others by chance.
            if np.count_nonzero(spreads) >= _LEAST_VARYING and (name != "sum" or beyond.max() > 0):
                notes[at] = f"{found.capitalize()}. Remove it, unless it is meant as prices."
    return list(notes.values())


def _cuts(lines: Array) -> Iterator[tuple[range, Array]]:
    """The positions of a few lines at either end, each time with the lines that are left."""
    # A third at most: on a straight path from 0, the seventh point is the sum of the first four.
    most = min(_MOST_SUMMARIES, len(lines) - _LEAST_OTHERS, len(lines) // 3)
    for size in range(1, most + 1):
        yield range(len(lines) - size, len(lines)), lines[:-size]
        yield range(size), lines[size:]


def _matches(
    lines: Array, edge: range, others: Array, tolerance: float
) -> Iterator[tuple[int, str]]:
    """Each line at the `edge` that equals a statistic of `others`, with the statistic's name."""
    count, total = len(others), np.einsum("ij->j", others)  # unlike `std`, this copies nothing
    squares = (np.einsum("ij,ij->j", others, others) - total**2 / count).clip(min=0)
    for name, value, allowed in (
        ("mean", total / count, tolerance),
        ("sum", total, math.sqrt(count) * tolerance),
        ("standard deviation", np.sqrt(squares / count), tolerance),
        ("standard deviation", np.sqrt(squares / (count - 1)), tolerance),
    ):
        yield from ((at, name) for at in edge if np.abs(lines[at] - value).max() < allowed)
