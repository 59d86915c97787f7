"""The vocabulary of cells: option symbols, tickers, and words for payoffs, sides and assets."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from roughstop.files.dates import MOMENTS, read_stamp, stamp_of
from roughstop.schema.names import underlying_of

PAYOFFS = dict.fromkeys(("p", "put", "puts", "pe"), "put")
PAYOFFS |= dict.fromkeys(("c", "call", "calls", "ce"), "call")
LISTED_MULTIPLIER = 100.0
OPENING = "T09:30:00"
MORNING_NOTE = "options that settle in the morning expire at 09:30"

# Indexes whose monthly options settle at the opening prices. Their other series have other roots.
MORNING_MONTHLIES = frozenset({"SPX", "NDX", "RUT", "DJX"})
# The multipliers of Cboe's Nanos and of the mini options.
SMALL_CONTRACTS = {"NANOS": 1.0} | dict.fromkeys(("AAPL7", "AMZN7", "GLD7", "GOOG7", "SPY7"), 10.0)
_WORDS = {
    ("payoff", "put"): "p|puts?|pe",
    ("payoff", "call"): "c|calls?|ce",
    ("side", "long"): "b|buy(er)?|bought|bot|l|longs?|bt[oc]|purchased?|held|kauf|achat|compra",
    ("side", "short"): "s|sell(er)?|sold|sale|sld|shorts?|st[oc]|ss|writ(ten|er?)|verkauf|vent[ae]",
    ("exercise", "american"): "american",
    ("exercise", "european"): "european",
    ("", ""): "to|open|close|options?|equity|index|positions?|margin|cash|covered|naked|vanilla",
}
_ASSETS = {
    "option": "optn?|((equity|index|stock|etf|listed)( and index)? )?options?",
    "future option": "fs?f?op|futures? options?|options? on futures?",
    "share": "stk|stocks?|shares?|equit(y|ies)|etfs?( &.*)?|common( stock)?|underlying|adr|aktien?",
    "cash": "cash .+|money market.*|forex|currency",
    "other": "fut|futures?|forwards?|swaps?|bonds?|bills?|treasury.*|fixed income|(mutual )?funds?"
    "|war|warrants?|cfds?|crypto.*",
}
_ROOT = r"(?P<root>[A-Z][A-Z./]{0,5}\d?)"
_COMPACT = re.compile(
    rf"(O:|[-+.])?{_ROOT}(?P<mark>_|[ -]*)(?P<day>\d{{6}}) ?(?P<payoff>[CP]) ?(?P<strike>[\d.]+)"
)
_START = re.compile(rf"(?P<size>\d+) |[$^]?{_ROOT}[ -]|(?P<tight>[A-Z]+)(?=\d)")
_REMARK = re.compile(r"\((?i:weeklys?|quarterlys?|eom)\)|\[[AP]M\]|@\w+|\b(US|(?i:equity|index))\b")
_TERMS = re.compile(
    r"(?P<before>[a-z]*) ?\$?(?P<strike>[\d,]*\.?\d+) ?(?P<after>[a-z]*)( option)?", re.IGNORECASE
)
_TICKER = re.compile(
    r"([$^]?[A-Z][A-Z\d]{0,5}([./ -][A-Z]|\.[A-Z]{2})?|[a-z]{1,5})"
    r"( (US|[A-Z]{2} Equity|Equity|Index|NASDAQ\S*|NYSE|ARCA|AMEX|BATS|Stock))?"
)


class Symbol(NamedTuple):
    """The option that a symbol stands for.

    `root` is empty if the symbol leaves it to a line above. `multiplier` is None for the hyphenated
    symbols of crypto exchanges, such as BTC-26MAR27-90000-C.
    """

    root: str
    maturity: str
    payoff: str
    strike: float
    multiplier: float | None = LISTED_MULTIPLIER


@lru_cache(maxsize=4096)
def read_symbol(cell: str, day_first: bool | None = None) -> Symbol | None:
    """The option that a cell names, or None if the cell is no option symbol.

    The symbol may be in the form of the Options Clearing Corporation, in a broker's short form, or
    in words.

    >>> forms = "XYZ   270319P00095000", "-XYZ270319P95", "XYZ 19MAR27 95 P", "XYZ 3/19/27 $95 Put"
    >>> {read_symbol(each) for each in forms}
    {Symbol(root='XYZ', maturity='2027-03-19', payoff='put', strike=95.0, multiplier=100.0)}
    """
    if len(cell) > 80:
        return None
    if found := _COMPACT.fullmatch(cell):
        digits, strike = found["day"], found["strike"]
        digits = digits[4:] + digits[:4] if found["mark"] == "_" else digits  # TD Ameritrade
        if not (stamp := read_stamp(f"20{digits}", None)) or strike.count(".") > 1 or strike == ".":
            return None
        value = float(strike) / (1000 if len(strike) == 8 and strike.isdigit() else 1)
        units = SMALL_CONTRACTS.get(found["root"], LISTED_MULTIPLIER)
        return Symbol(found["root"], stamp.iso, PAYOFFS[found["payoff"].lower()], value, units)
    if not (start := _START.match(cell)):
        return None
    root, rest = start["root"] or start["tight"] or "", _REMARK.sub(" ", cell[start.end() :])
    if (own := re.match(r"\((\w+)\)", rest)) and underlying_of(own[1]) == root:
        root, rest = own[1], rest[own.end() :]
    usual = SMALL_CONTRACTS.get(root, LISTED_MULTIPLIER)
    for found in filter(None, (each.search(rest) for each in MOMENTS)):
        others = f"{rest[: found.start()]} {rest[found.end() :]}".replace("-", " ")
        terms = _TERMS.fullmatch(" ".join(others.split()))
        payoff = terms and PAYOFFS.get((terms["before"] + terms["after"]).lower())
        # The brokers who write dates in digits are American.
        stamp = stamp_of(found, day_first or (found.groupdict().get("mark") == "."))
        if terms and payoff and stamp and not re.search(r",(?!\d{3})", terms["strike"]):
            size = float(start["size"] or usual) if start[0][-1] != "-" else None
            return Symbol(root, stamp.iso, payoff, float(terms["strike"].replace(",", "")), size)
    return None


def read_ticker(cell: str) -> str | None:
    """The cell's ticker without its exchange, as XYZ for "XYZ US Equity"; None if it is none."""
    return found[1].upper() if (found := _TICKER.fullmatch(cell)) else None


def is_adjusted(root: str) -> bool:
    """Whether the root ends in a digit, as XYZ1 does.

    That marks a series which a split or a merger has left with another deliverable.
    """
    return bool(re.fullmatch(r"[A-Z.]+\d", root))


def at_its_hour(maturity: str | float, root: str, morning: bool = False) -> str | float:
    """The maturity, with 09:30 added to a bare date if the series settles in the morning.

    The caller says so by `morning`, or else the root does. A monthly series is dated a day before
    the third Friday if that is a holiday, and until 2015 was dated a day after it. On any other day
    a root such as SPX can only stand for the index, and the series is an afternoon's.
    """
    if not isinstance(maturity, str) or "T" in maturity:
        return maturity
    monthly = root in MORNING_MONTHLIES and any(is_monthly(maturity, by) for by in (-1, 0, 1))
    return f"{maturity}{OPENING}" if morning or monthly or always_morning(root) else maturity


def always_morning(name: str) -> bool:
    """Whether all options on this underlying settle in the morning, its weeklies too."""
    return underlying_of(name) == "VIX"


def is_monthly(maturity: str | float, days_after: int = 0) -> bool:
    """Whether the maturity is a month's third Friday, or a day before (−1) or after (1) it."""
    day = date.fromisoformat(maturity[:10]) if isinstance(maturity, str) else date.min
    return day.weekday() == 4 + days_after and 15 <= day.day - days_after <= 21


@lru_cache(maxsize=4096)
def read_words(cell: str) -> dict[str, str] | None:
    """The payoff, side, exercise or asset that a cell names; None if a word is unknown.

    >>> read_words("Short Put"), read_words("Equity")
    ({'side': 'short', 'payoff': 'put'}, {'asset': 'share'})
    """
    text, said = " ".join(re.split(r"[\s_]+", cell[:80].lower())), dict[str, str]()
    for asset, pattern in _ASSETS.items():
        if re.fullmatch(pattern, text):
            return {"asset": asset}
    for word in text.split():
        fact = next((each for each, words in _WORDS.items() if re.fullmatch(words, word)), None)
        if fact is None or said.setdefault(*fact) != fact[1]:
            return None
    return {name: value for name, value in said.items() if name}
