"""What every file reader reports, and the warnings that a request carries to its result."""

from typing import Annotated

from pydantic import Field

from roughstop.schema.fields import Answer, Brief, Part, Range, if_known
from roughstop.schema.result import ResultWarning

MAX_WARNINGS = 100
MAX_WARNING_LENGTH = 1000
_MOST_ROWS = 50_000


class Skipped(Answer):
    """The rows of a file that were not read, for one reason."""

    reason: str
    count: int = Field(description="In a chain, a row with a call and a put counts as two.")
    first_row: int | None = Field(default=None, description="In the file, counted from 1.")


class Reading(Brief):
    """What was skipped or assumed in a file. Every row below its headings is read or skipped."""

    skipped: list[Skipped]
    notes: list[str] = Field(default=[], description="What was worked out in reading the file.")
    warnings: list[ResultWarning] = Field(
        default=[],
        description="Whatever could change a value. Post them as the request's `warnings`.",
    )


class InputWarning(Part):
    """A warning about a request's own inputs, which its result repeats."""

    code: Annotated[str, Field(pattern=r"^[a-z_]{1,40}$")]
    detail: Annotated[str, Field(min_length=1, max_length=MAX_WARNING_LENGTH)]
    rows: (
        Annotated[
            list[Annotated[int, Range(0, _MOST_ROWS, whole=True)]], Field(max_length=_MOST_ROWS)
        ]
        | None
    ) = if_known("Indexes of the request's options.")

    def repeated(self) -> ResultWarning:
        """The warning as the result lists it."""
        return ResultWarning(**self.model_dump())


InputWarnings = Annotated[
    list[InputWarning],
    Field(
        max_length=MAX_WARNINGS,
        description="The warnings from reading the request's files. The result repeats them.",
        exclude_if=lambda warnings: not warnings,
    ),
]
