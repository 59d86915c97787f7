"""From a table to paths. A wide one has a row for each path, and a long one for each point."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.files.headings import CHANNEL_NAME, INDEX_NAME, TIME_NAME, names_a_label
from roughstop.files.paths import channels, checks
from roughstop.files.paths.label_lines import LabelLine, refuse_summaries
from roughstop.files.paths.labels import with_numeric_labels
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.patterns import counts
from roughstop.files.paths.summaries import check_summaries
from roughstop.files.paths.table import PathTable
from roughstop.files.paths.times import MOST_LABELS, best_reading, readings, timing
from roughstop.files.pathset import MAX_CHANNELS, PathSet, check_orientation, check_paths
from roughstop.files.text import refusal

_MOST_COLUMNS = 24
_UNNAMED_LABELS = 3  # columns of numbers at the left that may be labels without a name
_WEIGHT = re.compile(r"weights?|prob(s|ability|abilities)?", re.IGNORECASE)


class LabelledPaths(NamedTuple):
    """A table's paths, with the labels by which another sheet's are matched to them.

    Attributes:
        ids: The line that tells the paths apart, if there is one.
        dates: The points' days, if their labels give them.
    """

    paths: PathSet
    ids: LabelLine | None
    dates: Array | None


def read_wide(table: PathTable, options: ReadOptions) -> LabelledPaths:
    """The paths of a table with a row for each path or, if transposed, a column for each."""
    table = with_numeric_labels(table, options)
    values, of_paths, of_points = table.values, table.beside, table.above
    if options.transpose:
        values, of_paths, of_points = values.T, of_points, of_paths
    if min(values.shape) < 2:
        check_paths(values)
    starts, split, several = np.ptp(values, axis=0) == 0, None, options.channels != 1
    if several:
        split = channels.side_by_side(of_points, starts, options)
        split = split or channels.stacked(of_paths, values[:, 0], options)
    _refuse_summaries(table, split.evidence if split else None)
    if several and not split:
        check_orientation(values)
        reading = best_reading(of_points, starts, options.day_first)
        dated = bool(reading and reading.dated and reading.rest.size == 1 and not options.channels)
        split = channels.unlabelled(values[:, 0], starts, dated, options)
    summaries = _unlabelled_summaries(table, split, options)

    if split is None:
        checks.check_wrapping(values[:, 0], options)
        values = values[:, :, None]
    elif split.stacked:
        values = values[split.entries].transpose(0, 2, 1)
        of_paths = [each.take(split.entries[:, 0]) for each in of_paths]
    else:
        checks.check_same_order(of_paths)
        values = values[:, split.entries]
        of_points = [each.filled().take(split.entries[:, 0]) for each in of_points]
    check_orientation(values[:, :, 0])
    channels.check_count(count := values.shape[2], options)
    checks.check_channels(values, split.labels if split else None, options)
    checks.check_points(of_points, values[:, 0, 0], options)
    notes = [channels.note_on(count, split.names, split.evidence)] if split else []
    notes += checks.note_on_odd_paths(of_paths) + summaries
    found = timing(of_points, np.ptp(values[:, :, 0], axis=0) == 0, options)
    notes += checks.note_on_direction(values[:, :, 0]) if found.order is None else []
    unique = (each for each in of_paths if each.size == len(values))
    ids = max(unique, key=lambda each: names_a_label(each.name), default=None)
    return LabelledPaths(found.of(values, split.names if split else None, notes), ids, found.dates)


def _refuse_summaries(table: PathTable, of_channels: str | None) -> None:
    """Refuse rows and columns labelled as summaries, except in the line `of_channels`.

    A channel may well be called "average" or "payoff".
    """
    for line in (each for each in table.beside if each.place != of_channels):
        refuse_summaries(line, "row", table.rows)
    for line in (each for each in table.above if each.place != of_channels):
        refuse_summaries(line, "column", table.columns)


def _unlabelled_summaries(
    table: PathTable, split: channels.ChannelSplit | None, options: ReadOptions
) -> list[str]:
    """Check rows and columns by their numbers, except those that hold channels."""
    notes = []
    if split is None or split.stacked == options.transpose:
        notes += check_summaries(table.values, "row", table.rows)
    if split is None or split.stacked != options.transpose:
        notes += check_summaries(table.values.T, "column", table.columns)
    return notes


def read_long(table: PathTable, options: ReadOptions) -> LabelledPaths | None:
    """The paths of a table with a row for each point, such as "path, time, price".

    None is returned unless a column of times repeats for each path.
    """
    if len(table.columns) > _MOST_COLUMNS or table.corner:
        return None
    numeric = {column: table.as_labels(column) for column in _possible_labels(table)}
    lines = [*(each.filled() for each in table.beside), *numeric.values()]
    repeating = [each for each in lines if 2 <= each.size <= len(table.values) // 2]
    narrow = len(table.columns) <= MAX_CHANNELS + len(numeric)
    keys = _by_name(repeating, narrow, options) or _by_shape(repeating, numeric, table.values)
    if keys is None:
        return None
    path, time = keys
    point = path.paired_with(time)
    channel = next((each for each in lines if each.may_be_channels and each.crosses(point)), None)
    if channel is None and not path.crosses(time):
        _refuse_gaps(path, time, lines)
    table = table.with_labels(
        [
            column
            for column, line in numeric.items()
            if line in (path, time, channel) or _is_label(line, time, table.values[:, column])
        ]
    )
    _refuse_weights(table)

    names, evidence = [each.strip() for each in table.names], "the columns"
    if channel:
        split, evidence = channels.split_of(channel, point, stacked=True), channel.place
        values = table.values[split.entries].reshape(path.size, time.size, -1)
        endings = [f" {name}" for name in names] if len(table.columns) > 1 else [""]
        names = [own + ending for own in split.names or [] for ending in endings]
    else:
        values = table.values[path.entries_by(time)]
    channels.check_count(count := values.shape[2], options)
    checks.check_channels(values, channel, options)
    named = names if names and all(names) else None
    notes = [f"Each row is a point of the path in {path.described}, at {time.described}."]
    notes += [channels.note_on(count, named, evidence)] * (count > 1)
    # Where steps are counted beside dates, the dates say more.
    rows = np.unique(time.codes, return_index=True)[1]
    of_points = [each.take(rows) for each in lines if each.follows(time)]
    starts = np.ptp(values[:, :, :1], axis=(0, 2)) == 0 if count else np.zeros(time.size, bool)
    found = timing(of_points, starts, options, long=True)
    ids = replace(path, codes=np.arange(path.size))
    return LabelledPaths(found.of(values, named, notes), ids, found.dates)


def _possible_labels(table: PathTable) -> list[int]:
    """The columns of numbers that may be labels: the first few, and those headed as labels."""
    names = table.names or [""] * len(table.columns)
    return [
        column
        for column, name in enumerate(names)
        if column < min(_UNNAMED_LABELS, len(names) - 1) or names_a_label(name)
    ]


def _by_name(
    lines: list[LabelLine], narrow: bool, options: ReadOptions
) -> tuple[LabelLine, LabelLine] | None:
    """The columns of the path and of the time, if the time's is headed so or holds dates.

    If no column numbers the paths, the k-th row with a given time belongs to path k. A `narrow`
    table has no more columns of prices than there can be channels.
    """

    def dated(line: LabelLine) -> bool:
        small = not line.numeric and line.size <= MOST_LABELS
        return small and any(each.dated for each in readings(line, options.day_first))

    times = [each for each in lines if TIME_NAME.fullmatch(each.name) or dated(each)]
    if not times:
        return None
    time = max(times, key=lambda each: each.size)
    others = [each for each in lines if each.whole and not each.follows(time)]
    named = [each for each in others if each.name and INDEX_NAME.fullmatch(each.name)]
    if named and (narrow or TIME_NAME.fullmatch(time.name)):
        return max(named, key=lambda each: each.size), time
    if not narrow or options.transpose:
        return None
    many = [e for e in others if e.size > MAX_CHANNELS and not CHANNEL_NAME.fullmatch(e.name)]
    unnumbered = replace(time.occurrences(), place="the order of the rows")
    return (many[0] if many else unnumbered), time


def _by_shape(
    lines: list[LabelLine], numeric: dict[int, LabelLine], values: Array
) -> tuple[LabelLine, LabelLine] | None:
    """The columns of the path and of the time, found from their numbers alone.

    The two must cross, and the prices after them must differ at the last time. With few times, the
    prices must also agree at the first: the "times" could otherwise number stacked channels, and
    the next column hold their starts.
    """
    for path in (each for each in lines if each.size > MAX_CHANNELS and each.whole):
        for time in (each for each in numeric.values() if each in lines and each.crosses(path)):
            after = max(column for column, each in numeric.items() if each in (path, time)) + 1
            if after < values.shape[1] and not CHANNEL_NAME.fullmatch(time.name):
                first, last = (values[time.codes == code, after] for code in (0, time.size - 1))
                if np.ptp(last) and (not np.ptp(first) or time.size > MAX_CHANNELS):
                    return path, time
    return None


def _is_label(line: LabelLine, time: LabelLine, values: Array) -> bool:
    """Whether a column of numbers counts something, or repeats the time in another unit."""
    if TIME_NAME.fullmatch(line.name):
        return line.follows(time)
    unique = not line.name and line.size == len(values)
    return counts(values) or (line.whole and (unique or names_a_label(line.name)))


def _refuse_gaps(path: LabelLine, time: LabelLine, lines: list[LabelLine]) -> None:
    """Name a pair of a path and a time that is missing or doubled, within any one channel."""
    for channel in (each for each in lines if CHANNEL_NAME.fullmatch(each.name)):
        channels.check_size(channel)
        for own in (channel.codes == code for code in range(channel.size)):
            channels.refuse_gaps(*(replace(each, codes=each.codes[own]) for each in (path, time)))
    channels.refuse_gaps(path, time)


def _refuse_weights(table: PathTable) -> None:
    for name, column in zip(table.names, table.columns, strict=False):
        if _WEIGHT.fullmatch(name.strip()):
            raise refusal(
                f"column {column} is named {name.strip()!r}, but all paths count alike; remove it"
            )
