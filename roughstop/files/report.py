"""What a reader has to say about a file: the rows that it left out, and what it assumed."""

from collections.abc import Mapping, Sequence
from typing import Any

from roughstop.schema.reading import Skipped
from roughstop.schema.result import ResultWarning

_NAMED_ROWS, _MOST_WARNINGS, _MOST_NOTES, _MOST_REASONS = 8, 40, 100, 40


class Report:
    """Collects what a reader skips and assumes, for the `Reading` that it returns.

    `notes` are for information. Whatever could change a total is a warning too.
    """

    def __init__(self) -> None:
        self.notes, self._left_out = list[str](), dict[str, list[int]]()
        self._skips, self._ambiguities = dict[str, list[int]](), dict[str, list[int]]()

    def skip(self, row: int, reason: str, *, warn: bool = False) -> None:
        """Count a row as skipped. With `warn`, a warning names the row too."""
        self._skips.setdefault(reason, []).append(row)
        self.unpriced(reason, [row] * warn)

    def unpriced(self, reason: str, rows: list[int]) -> None:
        """Warn that these rows are left out of the price, without counting them as skipped."""
        self._left_out.setdefault(reason, []).extend(rows)

    def warn(self, text: str, *rows: int, noted: bool = True) -> None:
        """Warn of an ambiguity in these rows, or without rows in the file as a whole.

        If `noted`, the text is listed among the notes too.
        """
        self.notes += [text] if noted and text not in self._ambiguities else []
        self._ambiguities.setdefault(text, []).extend(rows)

    @property
    def commonest_skip(self) -> str:
        """The commonest reason for skipping and its first row, as the end of a refusal."""
        reason, rows = max(self._skips.items(), key=lambda e: len(e[1]), default=("", []))
        return f"; row {min(rows)}: {reason}" if rows else ""

    def fields(self, indexes: Mapping[int, int] | None = None) -> dict[str, Any]:
        """The `skipped`, `notes` and `warnings` of a `Reading`, each cut to a limit.

        For a book, `indexes` maps a row of the file to the index of its option. An ambiguity that
        concerns only rows which became no option is then dropped.
        """
        skips = sorted(self._skips.items(), key=lambda each: -len(each[1]))
        notes, warnings = list(dict.fromkeys(self.notes)), []
        for reason, rows in (each for each in self._left_out.items() if each[1]):
            detail = f"Left out, since {reason}: {named_rows(rows)}."
            warnings.append(ResultWarning(code="rows_left_out", detail=detail))
        for text, rows in self._ambiguities.items():
            own = [row for row in rows if indexes is None or row in indexes]
            if rows and not own:
                notes = [each for each in notes if each != text]
            else:
                marked = sorted({indexes[row] for row in own}) if indexes and own else None
                detail = (
                    f"In the file, {text}: {named_rows(own)}." if own else f"In the file, {text}."
                )
                warnings.append(ResultWarning(code="file_reading", detail=detail, rows=marked))
        if rest := [row for _, rows in skips[_MOST_REASONS:] for row in rows]:
            skips[_MOST_REASONS:] = [("there are further reasons", rest)]
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"there are {len(notes) - _MOST_NOTES:,} more notes"]
        skipped = [Skipped(reason=why, count=len(rows), first_row=min(rows)) for why, rows in skips]
        return {"skipped": skipped, "notes": notes, "warnings": _at_most(warnings)}


def _at_most(warnings: list[ResultWarning]) -> list[ResultWarning]:
    more = ResultWarning(
        code="file_reading", detail="The file has more ambiguities; see its notes."
    )
    return warnings if len(warnings) <= _MOST_WARNINGS else [*warnings[:_MOST_WARNINGS], more]


def named_rows(rows: Sequence[int], noun: str = "row") -> str:
    """The rows for a message, such as "rows 2, 5". Beyond the first few they are only counted."""
    rows = sorted(set(rows))
    more = f" and {len(rows) - _NAMED_ROWS:,} more" * (len(rows) > _NAMED_ROWS)
    return f"{noun}{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:_NAMED_ROWS]))}{more}"
