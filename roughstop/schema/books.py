"""A book, as it is read from a file."""

from typing import Any

from pydantic import Field

from roughstop.schema.fields import Answer


class ReadBook(Answer):
    """Its options are checked once they are priced."""

    options: list[dict[str, Any]] = Field(description="As a request to /price takes them.")
    rows: list[int] = Field(description="The file's row of each option, counted from 1.")
    notes: list[str] = Field(description="What was left out or assumed.")
