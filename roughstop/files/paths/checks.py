"""Signs that a table which reads without a fault means other paths than those that were found."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from roughstop.arrays import Array
from roughstop.errors import InvalidRequest
from roughstop.files.cells import quoted
from roughstop.files.dates import dates_in_labels
from roughstop.files.headings import INDEX_NAME, TIME_NAME
from roughstop.files.paths.label_lines import LabelLine, stem
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.patterns import constant
from roughstop.files.paths.times import units_in
from roughstop.files.pathset import MAX_CHANNELS, MIN_PATHS
from roughstop.files.text import refusal

_YEAR = re.compile(r"(19|20)\d\d")
_USUAL = 0.75  # the fraction of the paths' labels that must be alike for the others to stand out
_MOST_WRAPS = 64  # lines over which one path may have been printed


def check_channels(values: Array, labels: LabelLine | None, options: ReadOptions) -> None:
    """Ask whether the channels of [paths, points, channels] are meant, unless the user has said so.

    A time in two labels, such as a date and an hour, looks like channels, but only its first day
    can have a common start.
    """
    count = values.shape[2]
    if options.channels or count < 2:
        return
    common = np.ptp(values[:, 0], axis=0) == 0
    if labels and not common.all() and (count > MAX_CHANNELS or _timed(labels, common[0])):
        remedy = "If they are a part of the time, give each point one label, as in 2027-03-19 13:00"
        if count > MAX_CHANNELS:
            remedy += f". There can be {MAX_CHANNELS} channels at most"
        else:
            remedy += f". Set channels={count} if they are {count} prices on the same paths"
        raise InvalidRequest.at(
            "/channels",
            f"{labels.described} gives {count:,} channels, {_listed(labels.labels)}. {remedy}",
        )


def _timed(line: LabelLine, first_starts: bool) -> bool:
    """Whether the line is headed as a time, or holds dates, years or labels such as "D1".

    If the first channel has a common start, any labels that differ only in their numbers count.
    """
    labels = line.labels
    return bool(
        TIME_NAME.fullmatch(line.name)
        or dates_in_labels(labels, None)
        or all(_YEAR.fullmatch(each) or (units_in(each) and stem(each) != each) for each in labels)
        or (first_starts and len(set(map(stem, labels))) == 1)
    )


def _listed(labels: Sequence[str]) -> str:
    return ", ".join(map(quoted, labels[:4])) + ", …" * (len(labels) > 4)


def check_points(lines: Sequence[LabelLine], first: Array, options: ReadOptions) -> None:
    """Ask about points that are labelled like paths, if their `first` values [paths] differ."""
    if options.times is not None or not options.reads_times or constant(first):
        return
    for line in (each for each in lines if not each.numeric and each.size >= MIN_PATHS):
        ends = [line.label(0), line.label(line.size - 1)]
        if all((word := stem(each).strip(" _-.#")) and INDEX_NAME.fullmatch(word) for each in ends):
            raise InvalidRequest.at(
                "/transpose",
                f"{line.place} has {quoted(ends[0])} to {quoted(ends[1])}, so paths and points "
                f"seem to be swapped. Set transpose={str(not options.transpose).lower()} if these "
                "are paths, or times=false if they are evenly spaced points",
            )


def check_wrapping(first: Array, options: ReadOptions) -> None:
    """Ask whether a path runs over several lines, if only every nth has the same `first` value."""
    if options.channels or constant(first):
        return
    noun = "column" if options.transpose else "row"
    for count in range(2, min(_MOST_WRAPS, len(first) // MIN_PATHS) + 1):
        if (
            len(first) % count == 0
            and constant(first[::count])
            and (first[1::count] != first[0]).mean() > 0.5
        ):
            raise InvalidRequest.at(
                "/channels",
                f"one {noun} in {count} starts at {first[0]:g}, so a path seems to run over "
                f"{count} {noun}s. Give each path one {noun}, or set channels=1 if each is a path",
            )


def check_same_order(lines: Sequence[LabelLine]) -> None:
    """Refuse tables beside each other whose own columns of path numbers disagree."""
    first: dict[str, LabelLine] = {}
    for line in (each for each in lines if each.name and INDEX_NAME.fullmatch(each.name)):
        other = first.setdefault(line.name.lower(), line)
        order = line.order_of(other) if other is not line else None
        if order is not None and (np.diff(order) != 1).any():
            raise refusal(
                f"{other.described} and {line.described} list the paths in different orders; sort "
                "the tables alike"
            )


def note_on_odd_paths(lines: Sequence[LabelLine]) -> list[str]:
    """A note on any paths that are labelled unlike the rest, as "Forward" is after "path 99"."""
    for line in (each for each in lines if not each.numeric):
        ((usual, count),) = Counter(stems := list(map(stem, line.labels))).most_common(1)
        if _USUAL * len(line.codes) <= count < line.size:
            odd = [line.label(code) for code, each in enumerate(stems) if each != usual]
            return [
                f"Read as paths, though unlike the other labels in {line.place}: {_listed(odd)}."
            ]
    return []


def note_on_direction(values: Array) -> list[str]:
    """A note if the paths [paths, points] meet at their end only, as reversed ones would."""
    if constant(values[:, 0]) or not constant(values[:, -1]):
        return []
    return ["The paths start apart and end together. Check that their first point is today's."]
