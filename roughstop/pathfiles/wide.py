"""A table with a path on each row, or in each column."""

import numpy as np

from roughstop.pathfiles import channels
from roughstop.pathfiles.arrays import check_orientation, check_paths
from roughstop.pathfiles.labels import with_numeric_labels
from roughstop.pathfiles.levels import refuse_summaries
from roughstop.pathfiles.options import Options
from roughstop.pathfiles.pathset import PathSet
from roughstop.pathfiles.table import Table
from roughstop.pathfiles.times import best_reading, timing


def read_wide(table: Table, options: Options) -> PathSet:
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
        stamps = best_reading(of_points, starts, options.day_first)
        dated = bool(stamps and stamps.dated and stamps.rest.size == 1 and not options.channels)
        split = channels.unlabelled(values[:, 0], starts, dated, options)

    if split is None:
        values = values[:, :, None]
    elif split.stacked:
        values = values[split.entries].transpose(0, 2, 1)
    else:
        values = values[:, split.entries]
        of_points = [each.filled().take(split.entries[:, 0]) for each in of_points]
    check_orientation(values[:, :, 0])
    channels.check_count(count := values.shape[2], options)
    notes = [channels.note_on(count, split.names, split.evidence)] if split else []
    found = timing(of_points, np.ptp(values[:, :, 0], axis=0) == 0, options)
    return found.of(values, split.names if split else None, notes)


def _refuse_summaries(table: Table, of_channels: str | None) -> None:
    """A channel may well be called "average" or "payoff"."""
    for level in (each for each in table.beside if each.place != of_channels):
        refuse_summaries(level, "row", table.rows)
    for level in (each for each in table.above if each.place != of_channels):
        refuse_summaries(level, "column", table.columns)
