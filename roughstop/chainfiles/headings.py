"""What the columns of a chain mean, by their headings."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from roughstop.errors import InvalidRequest
from roughstop.tables.cells import PAYOFFS, quoted
from roughstop.tables.text import Row

# Each field's headings without case, spaces or marks; an earlier one wins over a later one.
_OF_A_QUOTE = {
    "bid": "bid bidprice bestbid bidpx bidpremium pricebid bids bidquote geld geldkurs",
    "ask": "ask askprice bestask offer offerprice bestoffer askpx askpremium priceask asks "
    "askquote brief briefkurs",
    "bid_volatility": "bidvolatility bidiv ivbid bidvol volbid bidimpliedvolatility bidimpliedvol "
    "impliedvolatilitybid impliedvolbid bidivol volatilitybid",
    "ask_volatility": "askvolatility askiv ivask askvol volask askimpliedvolatility askimpliedvol "
    "impliedvolatilityask impliedvolask askivol volatilityask offervol offeriv",
    "price": "mid midprice midpoint midquote mark markprice settle settlement settlementprice "
    "settleprice optionprice premium marketprice price close last lastprice lastsale ltp",
    "volatility": "midvolatility midiv midvol ivmid impliedvolatility impliedvol implvol "
    "implvolatility impvol iv ivol markiv volatility sigma vol",
    "symbol": "contractsymbol optionsymbol occsymbol osi contractname contract contractid "
    "optionticker option symbol ticker instrument",
}
_OF_A_ROW = {
    "strike": "strike strikes strikeprice exerciseprice strikepx strk k basispreis",
    "maturity": "expiration expirationdate expiry expirydate expiredate expirdate maturitydate "
    "maturity expdate exdate expires exp expirationdatetime verfall tenor term",
    "years": "years tyears yearstoexpiry yearstoexpiration yearstomaturity expiryyears "
    "maturityyears timetoexpiry timetoexpiration timetomaturity texp ttm tte tau yte t",
    "days": "days tdays dte daystoexpiry daystoexpiration daystomaturity expirydays maturitydays "
    "timetoexpirydays timetomaturitydays ttmdays",
    "payoff": "payoff putcall callput putorcall callorput optiontype opttype cpflag cp pc right "
    "contracttype type kind side flag typ",
    "forward": "forward forwardprice fwd fwdprice impliedforward f",
    "spot": "spot spotprice stock stockprice underlyingprice underlyinglast underlyinglastprice "
    "underlyingclose underlyingspot underlyingmid activeunderlyingprice stkpx undpx undprice "
    "shareprice indexlevel s s0",
    "spot_bid": "underlyingbid",
    "spot_ask": "underlyingask",
    "valuation": "valuationdate quotedatetime quotereadtime quotedate asofdate asof datadate "
    "pricingdate snapshotdate snapshottime snapshot date tradedate quotetime timestamp datetime",
    "underlying": "underlyingsymbol underlyingticker underlying underlier",
    "root": "root optionroot",
    "morning": "amsettlement",
}
_RANKS = {
    heading: (field, rank)
    for field, headings in (_OF_A_QUOTE | _OF_A_ROW).items()
    for rank, heading in enumerate(headings.split())
}
SIDES = dict(sorted((PAYOFFS | {"ce": "call", "pe": "put"}).items(), reverse=True))  # plurals first
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_UNITS = {"usd", "eur", "gbp", "chf", "jpy", "pct", "percent", "eod", "1545", "in", "utc", "et"}
_SPELLINGS = {"dt": "date", "yrs": "years", "yr": "years", "prc": "price", "undl": "underlying"}
_FILLERS = {
    *(
        "option",
        "opt",
        "contract",
        "best",
        "nbbo",
        "market",
        "current",
        "closing",
        "quote",
        "quoted",
    ),
    *("price", "px", "value", "level", "of", "the", "asset", "index", "dollars", "points"),
}
_VALUES = (("bid", "ask"), ("bid_volatility", "ask_volatility"), ("price",), ("volatility",))
_LONGEST = 60


class Heading(NamedTuple):
    """`side` is the payoff that it names; that may be all it says, as over Cboe's symbols."""

    field: str | None
    rank: int
    side: str | None


class Leg(NamedTuple):
    """The columns of one quote in a row. A single price is both its bid and its ask."""

    payoff: str | None
    bid: int
    ask: int
    in_volatility: bool
    symbol: int | None


@dataclass(frozen=True)
class Layout:
    """`columns` holds the places of what the `legs` of a row share."""

    headings: Row
    columns: dict[str, int]
    legs: list[Leg]


@lru_cache(maxsize=1024)
def meaning(heading: str) -> Heading:
    """As it stands, or else without the words that say little; that then ranks below all others.

    pandas tells repeated headings apart by a number, which is dropped.
    """
    words = [each.lower() for each in _WORD.findall(re.sub(r"\.\d$", "", heading[:_LONGEST]))]
    words = [_SPELLINGS.get(each, each) for each in words if each not in _UNITS]
    found = _meaning(words)
    if not (found.field or found.side):
        found = _meaning([each for each in words if each not in _FILLERS])
        found = found._replace(rank=found.rank + len(_RANKS))
    relative = found.field == "strike" and re.search("%|pct|percent", heading, re.IGNORECASE)
    return Heading(None, 0, None) if relative else found


def _meaning(words: list[str]) -> Heading:
    if (whole := "".join(words)) in _RANKS:
        return Heading(*_RANKS[whole], None)
    for side, payoff in SIDES.items():
        named = side in words or (len(side) > 2 and whole.startswith(side))
        rest = "".join(each for each in words if each != side).removeprefix(side * (len(side) > 2))
        if named and (not rest or rest in _RANKS):
            return Heading(*_RANKS[rest], payoff) if rest else Heading(None, 0, payoff)
    return Heading(None, 0, None)


def recognised(row: Row) -> int:
    """The known headings of a row that has enough of them to head a chain; else 0."""
    if not any(cell[:1].isalpha() or cell[:1] == "[" for cell in row.cells):
        return 0
    found = [meaning(cell) for cell in row.cells if not cell[:1].isdigit()]
    fields = {each.field for each in found}
    valued = any(fields >= set(each) for each in _VALUES) or _bare_sides(found)
    return len(fields - {None}) if valued and fields & {"strike", "symbol"} else 0


def _bare_sides(found: list[Heading]) -> bool:
    return any(each.side and not each.field for each in found)


def layout_of(headings: Row, above: Row | None) -> Layout:
    """`above` is the row before, which may say over which columns the calls and the puts stand."""
    found = [meaning(cell) for cell in headings.cells]

    def places(field: str) -> list[int]:
        ranks = [each.rank for each in found if each.field == field]
        return [at for at, each in enumerate(found) if each[:2] == (field, min(ranks, default=0))]

    columns = {field: at[0] for field in _OF_A_ROW if (at := places(field))}
    marks = [(at, each.side) for at, each in enumerate(found) if each.side and not each.field]
    fields = next((each for each in _VALUES if all(map(places, each))), None)
    if fields is None:
        return Layout(headings, columns, [Leg(side, at, at, False, None) for at, side in marks])
    bids, asks = places(fields[0]), places(fields[-1])
    if len(bids) != len(asks) or len(bids) > 2:
        raise InvalidRequest.at(
            "",
            f"row {headings.number} has {len(bids)} columns {quoted(headings.cells[bids[0]])} and "
            f"{len(asks)} {quoted(headings.cells[asks[0]])}. Keep one pair, or one for the calls "
            "and one for the puts, and give each quote a row with its expiry",
        )
    sides = [found[at].side for at in bids]
    over = [side for cell in (above.cells if above else ()) if (side := meaning(cell).side)]
    for said in ([side for _, side in marks], list(dict.fromkeys(over))):
        if not any(sides) and len(said) == len(bids) == 2:
            sides = list(said)
    if found[bids[0]].side != found[asks[0]].side:
        asks.reverse()
    symbols: list[int | None] = [*([at for at, _ in marks] or places("symbol"))]
    symbols = symbols if len(symbols) == len(bids) else [None] * len(bids)
    in_volatility = "volatility" in fields[0]
    parts = zip(sides, bids, asks, symbols, strict=True)
    return Layout(headings, columns, [Leg(s, b, a, in_volatility, at) for s, b, a, at in parts])
