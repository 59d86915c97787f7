"""Option symbols in the form of the Options Clearing Corporation, such as SPXW230915C04500000."""

import re
from datetime import date
from typing import NamedTuple

_SYMBOL = re.compile(r"(?:O:|\.)?([A-Z][A-Z.]{0,5}\d?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
# Index options that settle at the opening prices of their expiry. Their weeklies have other roots.
MORNING_ROOTS = frozenset({"SPX", "NDX", "RUT", "DJX"})
OPENING = "T09:30:00"


class Symbol(NamedTuple):
    root: str
    maturity: str
    payoff: str
    strike: float


def read_symbol(cell: str) -> Symbol | None:
    if not (found := _SYMBOL.fullmatch(cell)):
        return None
    try:
        day = date(2000 + int(found[2]), int(found[3]), int(found[4]))
    except ValueError:
        return None
    payoff = "call" if found[5] == "C" else "put"
    return Symbol(found[1], day.isoformat(), payoff, int(found[6]) / 1000)
