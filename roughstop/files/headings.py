"""The vocabulary of headings: what a column holds, in any kind of file."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from roughstop.errors import InvalidRequest
from roughstop.files.cells import quoted
from roughstop.files.symbols import PAYOFFS

# Each field's headings without case, spaces or marks; an earlier one wins over a later one.
_HEADINGS = {
    "bid": "bid bidprice bestbid bidpremium pricebid bids bidquote geld geldkurs",
    "ask": "ask askprice bestask offer offerprice bestoffer askpremium priceask asks askquote "
    "brief briefkurs",
    "bid_volatility": "bidvolatility volatilitybid",
    "ask_volatility": "askvolatility volatilityask offervolatility",
    "price": "mid midprice midpoint midquote mark markprice settle settlement settlementprice "
    "settleprice optionprice premium marketprice price close last lastprice lastsale ltp",
    "volatility": "midvolatility volatilitymid impliedvolatility markvolatility volatility sigma",
    "contract": "contractsymbol optionsymbol occsymbol osi optioncode localsymbol contractname "
    "contract contractid optionticker option",
    "symbol": "symbol instrument instrumentname financialinstrument security sym",
    "description": "description securitydescription instrumentdescription contractdescription",
    "underlying": "underlyingsymbol underlyingticker underlying underlier basiswert "
    "chainsymbol ticker",
    "root": "root optionroot rootsymbol",
    "strike": "strike strikes strikeprice exerciseprice strk k basispreis",
    "maturity": "expiration expirationdate expiry expirydate expiredate expirdate maturitydate "
    "maturity expdate expires exp exdate expirationdatetime expirationtimestamp expmat verfall "
    "lasttradedateorcontractmonth tenor term",
    "years": "years tyears yearstoexpiry yearstoexpiration yearstomaturity expiryyears "
    "maturityyears timetoexpiry timetoexpiration timetomaturity texp ttm tte tau yte t",
    "days": "days tdays dte daystoexpiry daystoexpiration daystomaturity expirydays maturitydays "
    "timetoexpirydays timetomaturitydays ttmdays",
    "payoff": "payoff putcall callput putorcall callorput optiontype opttype cpflag cp pc right",
    "type": "contracttype type kind flag typ assetclass assetcategory assettype securitytype "
    "sectype instrumenttype producttype",
    "side": "buysell longshort shortlong buyorsell longorshort side tradeside direction bs ls "
    "action positiontype",
    "quantity": "quantity netposition netquantity position pos contracts lots units anzahl stück "
    "menge shares size holding net amount",
    "long": "longquantity quantitylong longposition buyquantity long bought",
    "short": "shortquantity quantityshort shortposition sellquantity short sold",
    "multiplier": "multiplier mult contractmultiplier contractsize lotsize sharespercontract "
    "sharescontract pointvalue contractvaluefactor",
    "exercise": "exercise exercisestyle exercisetype optionstyle style ae",
    "exercise_times": "exercisetimes exercisedates",
    "id": "id optionid tradeid positionid dealid identifier reference ref name label",
    "detail": "levelofdetail datadiscriminator",
    "execution": "exectime executiontime ordertype transactiontype transcode feescomm ibcommission",
    "forward": "forward forwardprice fwd fwdprice impliedforward f",
    "spot": "spot spotprice stock stockprice indexprice underlyingprice underlyinglast "
    "underlyinglastprice underlyingclose underlyingspot underlyingmid activeunderlyingprice "
    "stkprice undprice shareprice indexlevel s s0",
    "spot_bid": "underlyingbid",
    "spot_ask": "underlyingask",
    "reported": "reportdate",
    "valuation": "valuationdate quotedatetime quotereadtime quotedate asofdate asof datadate "
    "pricingdate snapshotdate snapshottime snapshot date tradedate quotetime timestamp datetime",
    "morning": "amsettlement amsetflag",
}
_RANKS = {
    heading: (field, rank)
    for field, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split())
}
_WORD = re.compile(r"[A-Z]+(?![a-zü])|[A-Z]?[a-zü]+|\d+")
_UNITS = {"usd", "eur", "gbp", "chf", "jpy", "pct", "percent", "eod", "1545", "in", "utc", "et"}
_SPELLINGS = {"dt": "date", "yrs": "years", "yr": "years", "prc": "price", "undl": "underlying"}
_VOLATILITY = re.compile(r"(impl?(ied)?|i)?vol(atility)?(?!u)|(^|(?<=bid|ask|mid|ark|fer))iv")
_FILLERS = re.compile(
    "option|opt|contract|best|nbbo|market|current|closing|quoted?|price|px|value|level|of|the"
    "|asset|index|dollars|points|ind|indicator|no|num|number|held|signed"
)
# A heading that states a unit, as "Strike %" or "Qty (000s)" does, which must not be dropped.
SCALED = re.compile(r"(?i)%|pct|percent|day|week|month|000|\bcent|thousand|llion|\([dwkmb][mn]?\)")
_LONGEST = 60

# Histories and forward quotes have too many headings to list, so patterns find their columns of
# times, of the names of markets, and of prices.
TIME = re.compile(
    r"date|datum|time|zeit|day\b(?!.ahead)|tag\b|jour|fecha|mtu|delivery|utc|period|_dt\b", re.I
)
SERIES = re.compile(
    r"(?i)^((bidding|price) ?)?(zone|area|country|region|market|hub|p?node)[ _a-z]{0,5}$"
)
_NO_PRICE = re.compile(r"(?i)volum|change|chg|prev|prior|interest|qty|%")
_PRICES = (  # by falling preference
    r"day.?ahead.*(price|preis)",
    r"^(close|settle)|base|^mid",
    r"pri[cx]|preis|precio|lmp|spot|/\s?mwh|^rrp$",
    r"^(last|value|quote|forward|fwd|mark)\b",
)

# In a table of paths, the headings of columns that hold labels and no prices.
_NUMBERED = r"[ _]?(id|no\.?|nr\.?|num|number|idx|index|#)?"
TIME_NAME = re.compile(
    r"(t|(delivery|value|exercise|obs|observation)?[ _]?(time|date|day|month|week|hour|year|period)"
    rf"s?|(time[ _]?)?step|date[ _]?time|timestamp|tenor|datum|zeit|tag){_NUMBERED}( ?[(\[].*)?",
    re.IGNORECASE,
)
INDEX_NAME = re.compile(
    r"|unnamed: ?\d+(\.\d+)?|level_\d|#|id|idx|index|no\.?|nr\.?|row|seed"
    rf"|(path|sim|simulation|scenario|sample|run|trial|draw|pfad|szenario){_NUMBERED}",
    re.IGNORECASE,
)
CHANNEL_NAME = re.compile(
    r"(channel|commodity|asset|variable|ticker|symbol|underlying|(risk[ _]?)?factor|series|product"
    rf"|share|stock|market|fuel|hub|curve|instrument)({_NUMBERED}|[ _]?name)",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    """What a column's heading means.

    Attributes:
        field: What the column holds, such as "strike"; None if that is unknown.
        rank: Of several columns for one field, the lowest rank wins.
        side: The payoff that the heading names, as "Call Bid" does. That may be all it says, as
            with "Calls" over Cboe's symbols.
    """

    field: str | None
    rank: int = 0
    side: str | None = None


def words_of(heading: str) -> list[str]:
    """The heading's words in lower case, without units: "BidPrice (USD)" gives bid, price.

    The suffix by which pandas tells repeated headings apart, as in "Bid.1", is dropped.
    """
    words = [each.lower() for each in _WORD.findall(re.sub(r"\.\d$", "", heading[:_LONGEST]))]
    return [_SPELLINGS.get(each, each) for each in words if each not in _UNITS]


@lru_cache(maxsize=1024)
def meaning(heading: str) -> Heading:
    """What a heading means.

    The heading is looked up as it stands, then without remarks in brackets, and then also without
    words that say little, such as "option" or "current". Each later try ranks lower. A strike in
    percent and a quantity in money are not taken for those fields.
    """
    plain = heading if SCALED.search(heading) else re.sub(r"(?<=.)[(\[].*", "", heading[:_LONGEST])
    terse = [each for each in words_of(plain) if not _FILLERS.fullmatch(each)]
    for step, words in enumerate((words_of(heading), words_of(plain), terse)):
        field, rank, side = _meaning(words)
        relative = field == "strike" and re.search("%|pct|percent", heading, re.IGNORECASE)
        money = field in ("quantity", "long", "short") and re.search("(?i)[%$€]|val|pri", heading)
        if (field or side) and not (relative or money):
            return Heading(field, rank + step * len(_RANKS), side)
    return Heading(None)


def _known(words: str) -> tuple[str, int] | None:
    """The field and the rank of a heading whose words are joined, allowing for abbreviations."""
    words = words.replace("qty", "quantity").replace("px", "price")
    plain = _VOLATILITY.sub("volatility", words)
    found = _RANKS.get(words) or _RANKS.get(plain) or _RANKS.get(words + "ition")
    return ("volatility", len(_RANKS)) if words == "vol" else found  # it may be the volume


def _meaning(words: list[str]) -> Heading:
    """Look the words up whole, or else without a "call" or "put" among them."""
    if found := _known(whole := "".join(words)):
        return Heading(*found)
    for side, payoff in sorted(PAYOFFS.items(), reverse=True):  # plurals first
        named = side in words or (len(side) > 2 and whole.startswith(side))
        rest = "".join(each for each in words if each != side).removeprefix(side * (len(side) > 2))
        if named and (found := _known(rest)):
            return Heading(*found, payoff)
        if named and not rest:
            return Heading(None, 0, payoff)
    return Heading(None)


def names_a_label(name: str) -> bool:
    """Whether a column with this heading labels the times, the paths or the channels."""
    patterns = TIME_NAME, INDEX_NAME, CHANNEL_NAME
    return bool(name := name.strip()) and any(each.fullmatch(name) for each in patterns)


def places_of(field: str, found: Sequence[Heading]) -> list[int]:
    """The columns, counted from 0, that have the best-ranked heading for a field."""
    best = min((each.rank for each in found if each.field == field), default=0)
    return [at for at, each in enumerate(found) if each[:2] == (field, best)]


def listed(headings: Sequence[str], places: Sequence[int]) -> str:
    """These columns for a message: their quoted headings, or their numbers if they have none."""
    return ", ".join(quoted(headings[at]) if headings[at] else str(at + 1) for at in places[:20])


def named_column(headings: Sequence[str], usual: Sequence[int], name: str, option: str) -> int:
    """The column that the user names in the option at the pointer `option`.

    `name` is a heading, a column's number from 1, or a part of the heading of one of the `usual`
    columns, so that a heading which a message has shortened can be pasted back.
    """
    wanted = re.sub(r"(…|\.\.\.)$", "", name.strip().strip("'\"")).casefold()
    exact = [at for at, each in enumerate(headings) if wanted in (each.casefold(), str(at + 1))]
    starts = [at for at in usual if headings[at].casefold().startswith(wanted)]
    found = exact or starts or [at for at in usual if wanted in headings[at].casefold()]
    if len(found) != 1:
        choices = listed(headings, usual)
        raise InvalidRequest.at(option, f"must name one of the columns {choices}, or its number")
    return found[0]


def price_column(
    headings: Sequence[str], numeric: Sequence[int], name: str | None, notes: list[str]
) -> int:
    """Which of the `numeric` columns holds the prices.

    That is the column that the user names, the only one, or the one whose heading `_PRICES`
    prefers. The choice is added to `notes`; if there is a tie, the user is asked.
    """
    if name is not None:
        return named_column(headings, numeric, name, "/column")
    usable = [at for at in numeric if not _NO_PRICE.search(headings[at])] or numeric
    matches = ([at for at in usable if re.search(each, headings[at], re.I)] for each in _PRICES)
    found, choices = next(filter(None, matches), usable), listed(headings, numeric)
    if len(found) > 1:
        detail = f"the prices may be in any of the columns {choices}. Set column to one of them"
        raise InvalidRequest.at("/column", detail)
    if len(numeric) > 1:
        notes.append(
            f"of its columns {choices}, the prices were taken from {listed(headings, found)}"
        )
    return found[0]
