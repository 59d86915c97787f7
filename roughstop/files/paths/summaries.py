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
    compared, notes = values[:, :: math.ceil(values.shape[1] / _COMPARED)], []
    sample = compared[:: math.ceil(len(values) / _SAMPLED)]
    spreads = np.ptp(np.percentile(sample, [25, 75], axis=0), axis=0)
    for at, others in _candidates(compared):
        if name := _summary(line := compared[at], others, _ROUNDING * spreads.max()):
            found = f"{noun} {numbers[at]} is the {name} of the other {noun}s"
            low, high = others.min(axis=0), others.max(axis=0)
            beyond = np.maximum(low - line, line - high)
            if (beyond > high - low).any():
                raise refusal(f"{found}, so it is not part of a path; remove it")
            # A short walk on the integers can be the sum of the others by chance.
            if np.count_nonzero(spreads) >= _LEAST_VARYING and (name != "sum" or beyond.max() > 0):
                notes.append(f"{found.capitalize()}. Remove it, unless it is meant as prices.")
    return notes


def _candidates(lines: Array) -> Iterator[tuple[int, Array]]:
    """The position of each line near an end, with the lines on its inner side."""
    for outer in range(min(_MOST_SUMMARIES, len(lines) - _LEAST_OTHERS)):
        yield len(lines) - 1 - outer, lines[: -1 - outer]
        yield outer, lines[outer + 1 :]


def _summary(line: Array, others: Array, tolerance: float) -> str | None:
    """The name of the statistic of `others` that `line` equals, if any. Nothing is copied."""
    count, total = len(others), np.einsum("ij->j", others)
    squares = (np.einsum("ij,ij->j", others, others) - total**2 / count).clip(min=0)
    for name, value, allowed in (
        ("mean", total / count, tolerance),
        ("sum", total, math.sqrt(count) * tolerance),
        ("standard deviation", np.sqrt(squares / count), tolerance),
        ("standard deviation", np.sqrt(squares / (count - 1)), tolerance),
    ):
        if np.abs(line - value).max() < allowed:
            return name
    return None
