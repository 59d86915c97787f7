"""One line of labels, along the rows or the columns of a table, and what its name says."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from roughstop.arrays import Array, Indexes, Mask
from roughstop.files.cells import quoted
from roughstop.files.paths.patterns import whole
from roughstop.files.pathset import MAX_CHANNELS
from roughstop.files.text import refusal

_NUMBERED = r"[ _]?(id|no\.?|nr\.?|num|number|idx|index|#)?"
TIME_NAME = re.compile(
    r"(t|(delivery|value|exercise|obs|observation)?[ _]?(time|date|day|month|week|hour|year|period)"
    rf"s?|(time[ _]?)?step|date[ _]?time|timestamp|tenor|datum|zeit|tag){_NUMBERED}( ?[(\[].*)?",
    re.IGNORECASE,
)
INDEX_NAME = re.compile(
    r"|unnamed: ?\d+(\.\d+)?|level_\d|#|id|idx|index|no\.?|nr\.?|row|seed"
    rf"|(path|sim|simulation|scenario|sample|run|trial|draw|pfad|szenario){_NUMBERED}",
    re.IGNORECASE,
)
CHANNEL_NAME = re.compile(
    r"(channel|commodity|asset|variable|ticker|symbol|underlying|(risk[ _]?)?factor|series|product"
    rf"|share|stock|market|fuel|hub|curve|instrument)({_NUMBERED}|[ _]?name)",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(grand )?total|sum|mean|average|avg|median|std|stdev|min|max|payoff|weight", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class LabelLine:
    """`codes` has an entry for each row or column, which picks its label from `distinct`.

    Numbers are coded in their order, and text in that of its first appearance.
    """

    name: str
    place: str  # such as "column 2"
    codes: Indexes
    distinct: Sequence[str] | Array

    @classmethod
    def of_text(cls, name: str, place: str, cells: Iterable[str]) -> Self:
        seen: dict[str, int] = {}
        codes = np.array([seen.setdefault(each.strip(), len(seen)) for each in cells], np.intp)
        return cls(name.strip(), place, codes, list(seen))

    @classmethod
    def of_numbers(cls, name: str, place: str, values: Array) -> Self:
        distinct, codes = np.unique(values, return_inverse=True)
        return cls(name.strip(), place, codes, distinct)

    @property
    def size(self) -> int:
        return len(self.distinct)

    @property
    def numeric(self) -> bool:
        return isinstance(self.distinct, np.ndarray)

    @property
    def whole(self) -> bool:
        """Whether its labels can number things."""
        return not self.numeric or whole(np.asarray(self.distinct))

    @property
    def described(self) -> str:
        return f"{self.place} ({quoted(self.name)})" if self.name else self.place

    def label(self, code: int) -> str:
        found = self.distinct[code]
        return found if isinstance(found, str) else f"{found:.15g}"

    @property
    def labels(self) -> list[str]:
        return [self.label(code) for code in range(self.size)]

    def take(self, entries: Indexes | slice | Mask) -> Self:
        """Of some rows or columns, without the labels that only others have."""
        kept, codes = np.unique(self.codes[entries], return_inverse=True)
        if isinstance(self.distinct, np.ndarray):
            return replace(self, codes=codes, distinct=self.distinct[kept])
        return replace(self, codes=codes, distinct=[self.distinct[code] for code in kept])

    def filled(self) -> Self:
        """With each blank standing for the label before it, as merged cells are saved."""
        if self.numeric or "" not in self.distinct or not self.label(self.codes[0]):
            return self
        written = np.arange(len(self.codes)) * (self.codes != list(self.distinct).index(""))
        return self.take(np.maximum.accumulate(written))

    @property
    def may_be_channels(self) -> bool:
        return 2 <= self.size <= MAX_CHANNELS

    def crosses(self, other: "LabelLine") -> bool:
        """Whether each pair of their labels occurs exactly once."""
        if self.size * other.size != len(self.codes):
            return False
        return bool(np.bincount(self.paired_with(other).codes).max() == 1)

    def paired_with(self, other: "LabelLine") -> "LabelLine":
        """Of the pairs of their labels, which have no text of their own."""
        count = self.size * other.size
        codes = self.codes * other.size + other.codes
        return LabelLine("", self.place, codes, np.broadcast_to(np.zeros(1), (count,)))

    def follows(self, other: "LabelLine") -> bool:
        """Whether each label of the other goes with just one of its own."""
        own = np.empty(other.size, np.intp)
        own[other.codes] = self.codes
        return bool((own[other.codes] == self.codes).all())

    def occurrences(self) -> "LabelLine":
        """For each entry, how often its label has occurred before."""
        order = np.argsort(self.codes, kind="stable")
        ranked, before = self.codes[order], np.empty(len(order))
        before[order] = np.arange(len(order)) - np.searchsorted(ranked, ranked)
        return LabelLine.of_numbers("", self.place, before)

    def entries_by(self, other: "LabelLine") -> Indexes:
        """[its labels, the other's]: the entry of each pair, where they cross."""
        found = np.empty((self.size, other.size), np.intp)
        found[self.codes, other.codes] = np.arange(len(self.codes))
        return found


def names_a_label(name: str) -> bool:
    """Whether a column of this name holds the times, the paths or the channels."""
    patterns = TIME_NAME, INDEX_NAME, CHANNEL_NAME
    return bool(name := name.strip()) and any(each.fullmatch(name) for each in patterns)


def is_summary(label: str) -> bool:
    """Whether a label says that its row or column is neither a path nor a time."""
    return bool(_SUMMARY.fullmatch(label.strip()))


def refuse_summaries(line: LabelLine, noun: str, numbers: Sequence[int]) -> None:
    """`line` is "row" or "column", and `numbers` are those of the entries in the file."""
    for code, label in enumerate([] if line.numeric else line.labels):
        if is_summary(label):
            raise refusal(
                f"{noun} {numbers[int((line.codes == code).argmax())]} is labelled "
                f"{quoted(label)}, so it is not part of a path; remove it"
            )
