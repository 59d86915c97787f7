"""Times in a request: a number of years, an ISO date, or an ISO date-time."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from roughstop.schema.fields import MAX_YEARS, Range, describe

MAX_DATES = 2500  # the most exercise dates of one contract
LEAST_MATURITY = 1e-6  # years
SAME_TIME = 1e-9  # years; two times that are closer than this count as one

_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d(:?\d\d)?)?)?$"
_EXAMPLE = 'an ISO date such as "2027-03-19", or a date-time such as "2027-03-19T09:30:00-05:00"'
_FIRST_YEAR, _LAST_YEAR = 1800, 2400
_LONGEST = 1000


def from_iso(text: str) -> date:
    """Parse ISO text as a `datetime` if it has a time of day, and else as a `date`."""
    return (
        datetime.fromisoformat(text) if len(text) > len("2027-03-19") else date.fromisoformat(text)
    )


@lru_cache(maxsize=1024)  # a chain or a book repeats a few dates thousands of times
def _as_iso(text: str) -> str | None:
    """The text in canonical ISO form; None if it is not shaped like an ISO date or date-time."""
    if not re.fullmatch(_ISO, text := text.strip().upper(), re.ASCII):
        return None
    try:
        found = from_iso(text)
    except ValueError as error:
        raise ValueError(f"is no date: {error}") from None
    if not _FIRST_YEAR <= found.year <= _LAST_YEAR:
        raise ValueError(f"must lie in the years {_FIRST_YEAR} to {_LAST_YEAR}")
    return found.isoformat()


@dataclass(frozen=True)
class DateOr:
    """Annotates a date, kept as ISO text. If `years` is given, a number in that range will do."""

    years: Range | None

    def check(self, value: object) -> float | str:
        if isinstance(value, date):
            value = value.isoformat()
        if isinstance(value, str) and len(value) <= _LONGEST and (found := _as_iso(value)):
            return found
        if self.years is None:
            other = "" if isinstance(value, str) else f", not {describe(value)}"
            raise ValueError(f"must be {_EXAMPLE}{other}")
        try:
            return self.years.check(value)
        except ValueError as error:
            raise ValueError(f"{error}; that is in years, or give {_EXAMPLE}") from None

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        schema: CoreSchema = core_schema.str_schema(pattern=_ISO)
        if self.years:
            years = core_schema.float_schema(ge=self.years.low, le=self.years.high)
            schema = core_schema.union_schema([years, schema])
        return core_schema.no_info_before_validator_function(self.check, schema)


Date = Annotated[str, DateOr(None)]
Time = Annotated[float | str, DateOr(Range(0, MAX_YEARS))]
AnyTime = Annotated[float | str, DateOr(Range(-MAX_YEARS, MAX_YEARS))]  # it may have passed
Maturity = Annotated[float | str, DateOr(Range(LEAST_MATURITY, MAX_YEARS))]
