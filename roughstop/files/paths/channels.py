"""Finding the channels of a table with a path on each row: side by side, or stacked."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.errors import InvalidRequest
from roughstop.files.cells import quoted
from roughstop.files.headings import CHANNEL_NAME
from roughstop.files.paths.label_lines import LabelLine
from roughstop.files.paths.options import ReadOptions
from roughstop.files.paths.times import MOST_LABELS, best_reading
from roughstop.files.pathset import MAX_CHANNELS, MIN_PATHS
from roughstop.files.text import refusal

_BATCH_NAME = re.compile(r"(batch|seed|run|set|group|chunk|file|case|remark|note|comment)s?", re.I)
_MANGLED = re.compile(r"\.\d+$")  # how pandas tells equal names apart
_NUMBERED = re.compile(
    r"(.*?[^\d\W_].*?)[\W_]*(?:(?:path|sim|scenario|p)[\W_]*)?(\d+)|(\d+)[\W_]+(.+)", re.I
)


class ChannelSplit(NamedTuple):
    """How a table's rows or columns fall into channels.

    Attributes:
        entries: Indexes of rows [paths, channels] if `stacked`, else of columns [points, channels].
        evidence: What shows the channels, in the words of a message, such as "row 1".
        labels: The line that labels the channels, if there is one.
    """

    entries: Indexes
    stacked: bool
    names: list[str] | None
    evidence: str
    labels: LabelLine | None = None


def split_of(channel: LabelLine, along: LabelLine, stacked: bool) -> ChannelSplit:
    """The split that two crossing lines of labels give. Channels keep the order of the file."""
    entries = along.entries_by(channel)
    order = np.argsort(entries.min(0))
    named = not channel.numeric and all(channel.labels)
    names = [channel.label(code) for code in order] if named else None
    return ChannelSplit(entries[:, order], stacked, names, channel.place, channel)


def side_by_side(
    lines: Sequence[LabelLine], starts: Mask, options: ReadOptions
) -> ChannelSplit | None:
    """The channels that the labels of the points show, or None.

    The labels may repeat their times ("gas 0, gas 1, coal 0, coal 1") or only their names ("gas,
    gas.1, coal, coal.1"). `starts` [points] marks where all paths agree.
    """
    filled = [each.filled() for each in lines if each.size <= MOST_LABELS]
    reading = best_reading(filled, starts, options.day_first)
    if reading and not np.isnan(reading.values).any():
        time = LabelLine.of_numbers("", reading.line.place, reading.values)
        if time.size == len(time.codes):
            return None
        for channel in (*filled, reading.rest):
            if channel is not reading.line and channel.crosses(time):
                return _in_file_order(split_of(channel, time, stacked=False))
        again = time.occurrences()
        if again.crosses(time) and (
            reading.dated or starts[reading.values == reading.values.min()].all()
        ):
            return _in_file_order(split_of(again, time, stacked=False))
        for channel in (*filled, reading.rest):
            if reading.dated and channel.may_be_channels and channel is not reading.line:
                along = time if channel is reading.rest else reading.line
                refuse_gaps(channel, along, reading.line)
    for line in (each for each in filled if not each.numeric):
        channel = line.relabelled([_MANGLED.sub("", label) for label in line.labels])
        if channel.may_be_channels and channel.crosses(turn := channel.occurrences()):
            split = split_of(channel, turn, stacked=False)
            if turn.size > 1 and (starts[split.entries[0]].all() or not starts.any()):
                return split
    return None


def _in_file_order(split: ChannelSplit) -> ChannelSplit:
    return split._replace(entries=split.entries[np.argsort(split.entries[:, 0])])


def check_size(channel: LabelLine) -> None:
    """Refuse a line of labels that names more channels than are allowed."""
    if channel.size > MAX_CHANNELS:
        raise refusal(
            f"{channel.described} has {channel.size:,} channels; the limit is {MAX_CHANNELS}"
        )


def check_count(found: int, options: ReadOptions) -> None:
    """Refuse a file that has another number of channels than the user has stated."""
    if options.channels not in (None, found):
        raise InvalidRequest.at("/channels", f"is {options.channels}, but the file has {found}")


def note_on(count: int, names: Sequence[str] | None, evidence: str) -> str:
    """The note that tells the user which channels were found, and by what evidence."""
    listed = f": {', '.join(names)}" if names else ""
    return (
        f"By {evidence} there are {count} channels{listed}. The first is the underlying, unless "
        "model.weights is given."
    )


def refuse_gaps(channel: LabelLine, along: LabelLine, labels: LabelLine | None = None) -> None:
    """Refuse two lines of labels if a pair of their labels is missing or doubled.

    The message names the pair. It takes the text for `along` from `labels`, if that is given.
    """
    found, counts = np.unique(channel.paired_with(along).codes, return_counts=True)
    if counts.max() > 1:
        pair, fault = found[counts.argmax()], "more than once"
    else:
        gaps = np.flatnonzero(found != np.arange(len(found)))
        pair, fault = gaps[0] if gaps.size else len(found), "nowhere"
    own, other = divmod(int(pair), along.size)
    if own < channel.size:
        labels = labels or along
        label = labels.label(labels.codes[(along.codes == other).argmax()])
        raise refusal(
            f"{quoted(channel.label(own))} of {channel.place} stands {fault} with {quoted(label)} "
            f"of {labels.place}; each pair must stand once"
        )


def stacked(lines: Sequence[LabelLine], first: Array, options: ReadOptions) -> ChannelSplit | None:
    """The channels that the labels of the paths show, or None. `first` [paths] has the starts.

    A column that parts the paths into a few equal groups gives the channels if it is headed like
    "asset", if each group has its own start, or if the user has given their number. Where the
    groups may as well be batches or scenarios of one price, the user is asked.
    """
    lines = [part for line in lines for part in _parts(line)]
    for channel in sorted(lines, key=lambda each: not CHANNEL_NAME.fullmatch(each.name)):
        named = bool(CHANNEL_NAME.fullmatch(channel.name))
        if named and any(map(channel.crosses, lines)):
            check_size(channel)
        if not channel.may_be_channels or options.channels not in (None, channel.size):
            continue
        apart = _start_apart(channel, first)
        paths = next(
            (each for each in lines if each.size >= MIN_PATHS and each.crosses(channel)), None
        )
        if paths is None and (named or apart):
            for each in lines:
                if MIN_PATHS <= each.size < 0.6 * len(first):
                    refuse_gaps(channel, each)
        along = paths or channel.occurrences()
        if not along.crosses(channel):
            if named:
                raise refusal(f"the channels of {channel.described} have unequal numbers of paths")
            continue
        batches = bool(_BATCH_NAME.fullmatch(channel.name))
        if options.channels or named or (apart and not batches and not _is_scenario(channel)):
            return split_of(channel, along, stacked=True)
        if apart or (not batches and (paths or channel.place.startswith("the "))):
            labels = ", ".join(map(quoted, channel.labels))
            raise _question(
                f"{channel.described} parts the paths into {labels}", channel.size, "paths"
            )
    return None


def _is_scenario(line: LabelLine) -> bool:
    return "scenario" in line.name.lower()


def _parts(line: LabelLine) -> Iterator[LabelLine]:
    """Yield the line itself and, for labels such as "power 17", its words and its numbers."""
    yield line.filled() if line.size <= MAX_CHANNELS + 1 else line
    if line.numeric or line.size < 2 * MIN_PATHS:
        return
    matches = [_NUMBERED.fullmatch(label) for label in line.labels]
    if len(found := [m for m in matches if m]) == len(matches):
        words = LabelLine.of_text("", line.place, (m[1] or m[4] for m in found))
        if words.may_be_channels:
            numbers = np.array([float(m[2] or m[3]) for m in found])
            yield words.take(line.codes)
            yield LabelLine.of_numbers("", line.place, numbers[line.codes])


def _start_apart(channel: LabelLine, first: Array) -> bool:
    """Whether each channel has a start of its own, and not all the same one."""
    starts = np.empty(channel.size)
    starts[channel.codes] = first
    return bool(np.ptp(starts) and (starts[channel.codes] == first).all())


def unlabelled(
    first: Array, starts: Mask, dated: bool, options: ReadOptions
) -> ChannelSplit | None:
    """The channels of a table whose labels show none, found from where the paths start afresh.

    That is never sure, so without the `channels` option the user is asked, or None is returned if
    there is no such sign. `first` [paths] has the starts, and `starts` [points] marks where all
    paths agree.
    """
    count, points, wanted = len(first), len(starts), options.channels
    found = []
    for size in [wanted] if wanted else range(MAX_CHANNELS, 1, -1):
        for entries in _cuts(points, size) if points >= 2 * size and not dated else ():
            if starts[entries[0]].all() and not starts[entries[1:]].any():
                sign = f"the paths all meet again at their point {entries[0, 1] + 1}"
                found.append(ChannelSplit(entries, False, None, sign))
        for entries in _cuts(count, size) if count >= MIN_PATHS * size else ():
            own = first[entries]
            if (own == own[0]).all() and len(np.unique(own[0])) > 1:
                sign = f"the paths start at {own[0, 0]:g} or at {own[0, 1]:g}, in equal numbers"
                found.append(ChannelSplit(entries, True, None, sign))
    if found and not wanted:
        entries, one_below, _, sign, _ = found[0]
        raise _question(sign, entries.shape[1], "paths" if one_below else "points")
    if not wanted:
        return None
    if found:
        return found[0]._replace(evidence="the channels option")
    # Channels side by side would show by their starts, if the paths had a common one.
    one_below = bool(starts[0]) and not starts[1:].any()
    if entries_found := _cuts(count if one_below else points, wanted):
        return ChannelSplit(entries_found[0], one_below, None, "the channels option")
    raise InvalidRequest.at(
        "/channels", f"{count:,} paths of {points:,} points do not fall into {wanted} channels"
    )


def _cuts(count: int, channels: int) -> list[Indexes]:
    """The two ways to deal `count` entries to channels: in whole blocks, and in turns.

    Each is [count/channels, channels]. There are none if the count does not divide.
    """
    if count % channels:
        return []
    return [np.arange(count).reshape(channels, -1).T, np.arange(count).reshape(-1, channels)]


def _question(sign: str, size: int, otherwise: str) -> InvalidRequest:
    return InvalidRequest.at(
        "/channels",
        f"{sign}. Set channels={size} if these are {size} prices on the same paths, or channels=1 "
        f"if they are more {otherwise} of one price",
    )
