"""Whether a line of numbers is a label: the times of the points, or the numbers of the paths.

Sample paths are exchangeable, so a pattern that only the first of n paths shows is an accident with
a probability of at most 1/n. Each test here asks for such a pattern.
"""

from enum import Enum, auto

import numpy as np

from roughstop.arrays import Array, Mask
from roughstop.files.pathset import MAX_CHANNELS, MIN_PATHS

_COMPARED_VALUES = 2**18


class Verdict(Enum):
    """What a line of numbers holds: prices, labels, or either, so that the user must be asked."""

    DATA = auto()
    UNSURE = auto()
    LABEL = auto()


def judge_times(values: Array) -> Verdict:
    """Judge whether the first row of [paths, points] holds times.

    A row such as 0, 1, 2, … or 0, 0.25, 0.5, … is a label if the other rows are unlike it. A row
    that stands out in a weaker way, as by rising unevenly, is `UNSURE`.
    """
    if min(values.shape) < 2:
        return Verdict.DATA
    first, others = values[0], values[1 : 2 + max(64, _COMPARED_VALUES // values.shape[1])]
    if repeats(first) and not whole(others) and (whole(first) or first[0] != first[1]):
        return Verdict.LABEL  # the times of several channels, or their numbers
    if counts(first):
        if not whole(others):
            return Verdict.LABEL
        # A walk on the integers can count upwards by chance, but not for long.
        return Verdict.LABEL if len(first) > 30 and not _monotone(others).any() else Verdict.UNSURE
    if _monotone(first) and not _monotone(others).any():
        return Verdict.LABEL if len(first) > 3 and evenly_spaced(first) else Verdict.UNSURE
    # Where paths are straight or short, times still stand out by ending on a round number.
    if evenly_spaced(first) and _round(first[-1], 2) and _round(others[:, -1], 2).mean() < 0.05:
        return Verdict.UNSURE
    if set_apart(values) or (
        len(first) > 3 and rises(first) and whole(first) and not whole(others)
    ):
        return Verdict.UNSURE
    apart = (others[:, 0] == others[0, 0]).all() and first[0] != others[0, 0]
    return Verdict.UNSURE if apart and len(others) > 1 else Verdict.DATA


def judge_path_numbers(values: Array) -> Verdict:
    """Judge whether the first column of [paths, points] holds the paths' numbers."""
    if len(values) < 3 or values.shape[1] < 2 or constant(values[:, 0]):
        return Verdict.DATA
    first, second = values[:, 0], values[:, 1]
    if _few(first) and not _few(second) and not counts(one_run(second)):
        return Verdict.DATA  # the starts of channels that stand one below the other
    # Paths do not all meet after their start: the second column is then the start.
    if counts(one_run(first)) or (constant(second) and whole(first)):
        return Verdict.LABEL
    if constant(second) or (whole(first) and not whole(values[:64, -1])):
        return Verdict.UNSURE
    return Verdict.UNSURE if _monotone(first) and not _monotone(second) else Verdict.DATA


def repeats(line: Array) -> bool:
    """Whether the line is several copies of one rising run; see `one_run`."""
    return len(one_run(line)) < len(line)


def one_run(line: Array) -> Array:
    """The rising run of which the line holds several copies, or else the line itself.

    Both 0, 1, 2, 0, 1, 2 and 0, 0, 1, 1, 2, 2 give 0, 1, 2.
    """
    run = np.unique(line)
    copies, left = divmod(len(line), len(run))
    if left or copies < 2 or len(run) < 2 or min(copies, len(run)) > MAX_CHANNELS:
        return line
    copied = (line == np.tile(run, copies)).all() or (line == np.repeat(run, copies)).all()
    return run if copied else line


def _few(line: Array) -> bool:
    """Whether the line has no more different values than there can be channels."""
    return len(np.unique(line)) <= min(MAX_CHANNELS, max(len(line) // MIN_PATHS, 1))


def set_apart(values: Array) -> bool:
    """Whether the first row rises, from a start that is none of the other rows' few starts."""
    return _few(values[1:, 0]) and values[0, 0] not in values[1:, 0] and rises(values[0])


def rises(line: Array) -> bool:
    return bool((np.diff(line) > 0).all())


def counts(line: Array) -> bool:
    """Whether the line is 0, 1, 2, … or 1, 2, 3, …."""
    return bool(line[0] in (0, 1) and (np.diff(line) == 1).all())


def constant(line: Array) -> bool:
    return bool((line == line[0]).all())


def evenly_spaced(line: Array) -> bool:
    """Whether the line rises in equal steps, up to the rounding of its printed digits."""
    step = (line[-1] - line[0]) / (len(line) - 1)
    unit = next((10.0**-digits for digits in range(1, 7) if _round(line, digits).all()), 0.0)
    tolerance = max(step * 1e-3, 0.0 if whole(line) else min(unit, step / 4))
    straight = np.linspace(line[0], line[-1], len(line))
    return bool(step > 0 and np.abs(line - straight).max() <= tolerance)


def _monotone(lines: Array) -> Mask:
    """For each line along the last axis, whether it moves, and in one direction only."""
    steps = np.diff(lines)
    one_way = (steps >= 0).all(axis=-1) | (steps <= 0).all(axis=-1)
    return np.asarray(one_way & (lines[..., 0] != lines[..., -1]))


def _round(values: Array, digits: int) -> Mask:
    return np.asarray(np.abs(values - np.round(values, digits)) < 1e-11)


def whole(values: Array) -> bool:
    return bool((values == np.rint(values)).all())
