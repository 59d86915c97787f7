"""A header row or an index column, coded so that two can be compared quickly."""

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

_SUMMARY = re.compile(
    r"((grand )?total|sum|mean|average|avg|median|std|st(d|andard)?[. _]*dev(iation|\.)?|min(imum)?"
    r"|max(imum)?|payoff|weight|summe|mittelwert):?",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"\d+")


def stem(label: str) -> str:
    """The label without its digits, which is what numbered labels have in common."""
    return _DIGITS.sub("", label)


@dataclass(frozen=True, eq=False)
class LabelLine:
    """The labels in one header row or one index column.

    `codes` has an entry for each column or row that is labelled, and picks its label from
    `distinct`: gas, coal, gas has the codes 0, 1, 0. Numbers are coded in rising order, and text in
    the order of its first appearance.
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
        """The number of different labels."""
        return len(self.distinct)

    @property
    def numeric(self) -> bool:
        return isinstance(self.distinct, np.ndarray)

    @property
    def whole(self) -> bool:
        """Whether the labels are text or whole numbers, and so can identify paths."""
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
        """The labels of these entries alone, coded afresh."""
        kept, codes = np.unique(self.codes[entries], return_inverse=True)
        if isinstance(self.distinct, np.ndarray):
            return replace(self, codes=codes, distinct=self.distinct[kept])
        return replace(self, codes=codes, distinct=[self.distinct[code] for code in kept])

    def relabelled(self, labels: Sequence[str]) -> Self:
        """The line with `labels[code]` in place of each label. Equal labels merge."""
        return self.of_text("", self.place, (labels[code] for code in self.codes))

    def filled(self) -> Self:
        """The line with each blank replaced by the label before it, as merged cells mean."""
        if self.numeric or "" not in self.distinct or not self.label(self.codes[0]):
            return self
        written = np.arange(len(self.codes)) * (self.codes != list(self.distinct).index(""))
        return self.take(np.maximum.accumulate(written))

    @property
    def may_be_channels(self) -> bool:
        return 2 <= self.size <= MAX_CHANNELS

    def crosses(self, other: "LabelLine") -> bool:
        """Whether each pair of a label of this line and one of `other` occurs exactly once."""
        if self.size * other.size != len(self.codes):
            return False
        return bool(np.bincount(self.paired_with(other).codes).max() == 1)

    def paired_with(self, other: "LabelLine") -> "LabelLine":
        """A line whose codes number the pairs of labels of both lines. It has no text."""
        count = self.size * other.size
        codes = self.codes * other.size + other.codes
        return LabelLine("", self.place, codes, np.broadcast_to(np.zeros(1), (count,)))

    def follows(self, other: "LabelLine") -> bool:
        """Whether each label of `other` goes with just one label of this line."""
        own = np.empty(other.size, np.intp)
        own[other.codes] = self.codes
        return bool((own[other.codes] == self.codes).all())

    def occurrences(self) -> "LabelLine":
        """A line that counts how often each entry's label came before: a, b, a gives 0, 0, 1."""
        order = np.argsort(self.codes, kind="stable")
        ranked, before = self.codes[order], np.empty(len(order))
        before[order] = np.arange(len(order)) - np.searchsorted(ranked, ranked)
        return LabelLine.of_numbers("", self.place, before)

    def order_of(self, other: "LabelLine") -> Indexes | None:
        """The entries of this line in the order of `other`.

        None is returned unless both lines have the same labels, each once.
        """
        entries = {self.label(code): entry for entry, code in enumerate(self.codes)}
        if len(entries) < len(self.codes) or entries.keys() != set(other.labels):
            return None
        return np.array([entries[other.label(code)] for code in other.codes], np.intp)

    def entries_by(self, other: "LabelLine") -> Indexes:
        """The entry of each pair of labels [size, other.size], for two lines that cross."""
        found = np.empty((self.size, other.size), np.intp)
        found[self.codes, other.codes] = np.arange(len(self.codes))
        return found


def refuse_summaries(line: LabelLine, noun: str, numbers: Sequence[int]) -> None:
    """Refuse a row or a column that is labelled as a summary, such as "mean" or "total".

    `noun` is "row" or "column", and `numbers` has the number of each entry in the file.
    """
    for code, label in enumerate([] if line.numeric else line.labels):
        if _SUMMARY.fullmatch(label.strip()):
            raise refusal(
                f"{noun} {numbers[int((line.codes == code).argmax())]} is labelled "
                f"{quoted(label)}, so it is not part of a path; remove it"
            )
