"""Whether a line of numbers is a label: the times of the points, or the numbers of the paths.

Sample paths are exchangeable, so a pattern that only the first of n paths shows is chance with a
probability of at most 1/n. Each test here asks for such a pattern.
"""

from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

_Real = NDArray[np.float64]

_COMPARED_VALUES = 2**18


class Verdict(Enum):
    """What a line of numbers is."""

    DATA = auto()
    UNSURE = auto()
    LABEL = auto()


def judge_times(values: _Real) -> Verdict:
    """Whether the first row of [paths, points] holds times."""
    if min(values.shape) < 2:
        return Verdict.DATA
    first, others = values[0], values[1 : 2 + max(64, _COMPARED_VALUES // values.shape[1])]
    if counts(first):
        if not _whole(others):
            return Verdict.LABEL
        # A walk on the integers can count upwards by chance, but not for long.
        return Verdict.LABEL if len(first) > 30 and not _monotone(others).any() else Verdict.UNSURE
    if _monotone(first) and not _monotone(others).any():
        return Verdict.LABEL if len(first) > 3 and evenly_spaced(first) else Verdict.UNSURE
    # Where paths are straight or short, times still stand out by ending on a round number.
    if evenly_spaced(first) and _round(first[-1], 2) and _round(others[:, -1], 2).mean() < 0.05:
        return Verdict.UNSURE
    apart = (others[:, 0] == others[0, 0]).all() and first[0] != others[0, 0]
    return Verdict.UNSURE if apart and len(others) > 1 else Verdict.DATA


def judge_path_numbers(values: _Real) -> Verdict:
    """Whether the first column of [paths, points] holds the paths' numbers."""
    if len(values) < 3 or values.shape[1] < 2 or constant(values[:, 0]):
        return Verdict.DATA
    first, second = values[:, 0], values[:, 1]
    # Paths do not all meet after their start: the second column is then the start.
    if counts(first) or (constant(second) and _whole(first)):
        return Verdict.LABEL
    if constant(second) or (_whole(first) and not _whole(values[:64, -1])):
        return Verdict.UNSURE
    return Verdict.UNSURE if _monotone(first) and not _monotone(second) else Verdict.DATA


def counts(line: _Real) -> bool:
    """Whether the line is 0, 1, 2, … or 1, 2, 3, …."""
    return bool(line[0] in (0, 1) and (np.diff(line) == 1).all())


def constant(line: _Real) -> bool:
    """Whether all values are the same."""
    return bool((line == line[0]).all())


def evenly_spaced(line: _Real) -> bool:
    """Whether the line rises in equal steps, up to the rounding of its printed digits."""
    step = (line[-1] - line[0]) / (len(line) - 1)
    unit = next((10.0**-digits for digits in range(1, 7) if _round(line, digits).all()), 0.0)
    tolerance = max(step * 1e-3, 0.0 if _whole(line) else min(unit, step / 4))
    straight = np.linspace(line[0], line[-1], len(line))
    return bool(step > 0 and np.abs(line - straight).max() <= tolerance)


def _monotone(lines: _Real) -> NDArray[np.bool_]:
    steps = np.diff(lines)
    one_way = (steps >= 0).all(axis=-1) | (steps <= 0).all(axis=-1)
    return np.asarray(one_way & (lines[..., 0] != lines[..., -1]))


def _round(values: _Real, digits: int) -> NDArray[np.bool_]:
    return np.asarray(np.abs(values - np.round(values, digits)) < 1e-11)


def _whole(values: _Real) -> bool:
    return bool((values == np.rint(values)).all())
