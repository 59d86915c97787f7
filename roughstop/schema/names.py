"""Names in a request: of a position, of an underlying and of a time zone."""

import re
import unicodedata
import zoneinfo
from functools import cache
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from roughstop.schema.fields import describe

MAX_ID_LENGTH = 200

# The roots of an index's weekly, quarterly and afternoon series.
_SERIES = re.compile(r"(SPX|NDX|RUT|DJX|VIX)(W|P|Q|PM)")


def _as_text(value: object) -> object:
    """An id as a string of limited length. A whole number becomes its digits."""
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) < 10**30:
        return str(value)
    if not isinstance(value, str):
        raise ValueError(f"must be a string, not {describe(value)}")
    if len(value) > MAX_ID_LENGTH:
        raise ValueError(f"may have at most {MAX_ID_LENGTH} characters")
    return value


def _printable(text: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise ValueError("must be one line of text, without control characters")
    return text


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank; leave it out instead")
    return text.strip()


def underlying_of(root: str) -> str:
    """The ticker for an option's root or a vendor's spelling: SPX for SPXW, ^SPX or $SPX.X."""
    name = root.strip().removesuffix(".X") if root.startswith("$") else root.strip()
    name = name.lstrip("$^.") or name
    return series[1] if (series := _SERIES.fullmatch(name.upper())) else name


def name_key(name: str) -> str:
    """A key that is equal for all spellings of one underlying, such as BRK.B, BRK/B and brkb."""
    return re.sub(r"(?<=.)[-./\s]", "", underlying_of(name)).upper()


def names_differ(one: object, other: object) -> bool:
    """Whether both are given, and are the names of different underlyings."""
    return isinstance(one, str) and isinstance(other, str) and name_key(one) != name_key(other)


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones() - {"localtime"}}


def _zone(name: str) -> str:
    found = _zones().get(name.strip().lower())
    # EST and its like never change to summer time, which is seldom what is meant.
    if found is None or ("/" not in found and found not in ("UTC", "GMT")):
        raise ValueError('must be an IANA name, such as "America/New_York" or "Europe/Berlin"')
    return found


Id = Annotated[
    str, Field(max_length=MAX_ID_LENGTH), BeforeValidator(_as_text), AfterValidator(_printable)
]
Underlying = Annotated[Id, AfterValidator(_not_blank)]
TimeZone = Annotated[str, Field(max_length=64), AfterValidator(_zone)]
