"""A book, as it is read from a file."""

from typing import Any

from pydantic import ConfigDict, Field

from roughstop.schema.fields import Answer, Part
from roughstop.schema.names import TimeZone
from roughstop.schema.reading import Reading
from roughstop.schema.times import Date


class Clock(Part):
    """The valuation time for reading a book, which decides the options that have expired."""

    valuation_date: Date | None
    timezone: TimeZone | None


class Shares(Answer):
    """A position in the underlying itself."""

    underlying: str | None = Field(description="Null if the file does not name it.")
    quantity: float
    id: str | None


class ReadBook(Reading):
    """A book that was read from a file. Its options are checked only when they are priced."""

    model_config = ConfigDict(serialize_by_alias=True)

    options: list[dict[str, Any]] = Field(description="The options, as /price takes them.")
    file_rows: list[int] = Field(
        alias="rows", description="The file's row of each option, counted from 1."
    )
    shares: list[Shares] = Field(
        default=[], description="Holdings of shares, which are not priced."
    )

    def rows(self) -> list[dict[str, Any]]:
        """One record for each option and then for the shares, as `pandas.DataFrame` takes them."""
        shares = (each.model_dump() | {"payoff": "share"} for each in self.shares)
        return [*map(dict, self.options), *shares]
