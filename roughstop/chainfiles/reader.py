"""From the bytes of a file to a `Chain`."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from pydantic import ValidationError

from roughstop.chainfiles.cells import Cells, column
from roughstop.chainfiles.evidence import are_volatilities, in_percent, payoff_by_slope
from roughstop.chainfiles.facts import refuse_several_underlyings, spot_of, valuation_date_of
from roughstop.chainfiles.headings import recognised
from roughstop.chainfiles.rows import Found, RowReader
from roughstop.chainfiles.sections import Section, sections_of
from roughstop.chainfiles.symbols import OPENING
from roughstop.errors import InvalidRequest
from roughstop.schema.quotes import MAX_QUOTES, Chain, Quote, Skipped
from roughstop.tables.cells import quoted
from roughstop.tables.sheets import headed_sheets
from roughstop.tables.skips import Skip
from roughstop.tables.text import Row

_MOST_SECTIONS = 2000
_SURELY_DAYS = 5  # whole numbers beyond this, in a column that names no unit


def read_quotes(
    data: bytes,
    *,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    payoff: Literal["put", "call"] | None = None,
    maturity: str | None = None,
    volatilities: bool | None = None,
) -> Chain:
    """Read an option chain. What an argument leaves open is worked out, or asked for.

    Args:
        decimal: the decimal mark of the file's text.
        day_first: whether 03/04/2027 is in April.
        payoff, maturity: for a file that does not name them.
        volatilities: whether plain bids and asks are volatilities.

    >>> chain = read_quotes(b"Expiry;Strike;Type;Bid;Ask\\n19.03.2027;95;P;1,2;1,3\\n")
    >>> chain.quotes[0].model_dump()
    {'payoff': 'put', 'strike': 95.0, 'maturity': '2027-03-19', 'bid': 1.2, 'ask': 1.3}
    """
    sections, skips, notes = _sections(data)
    cells = Cells(sections, decimal, day_first)
    refuse_several_underlyings(sections, cells)
    _refuse_bare_days(sections, cells)
    spot, valuation = spot_of(sections, cells, notes), valuation_date_of(sections, cells, notes)
    expiry = maturity and cells.maturity(maturity)
    if maturity and not expiry:
        raise InvalidRequest.at("/maturity", "must be a date, such as 2027-03-19, or years")
    found: list[Found] = []
    for section in sections:
        rows = RowReader(section, cells, payoff, expiry)
        if not rows.dated:
            raise InvalidRequest.at(
                "/maturity", "the file names no expiry. Add a column 'expiry', or set maturity"
            )
        read = list(rows)
        quotes = [each for each in read if isinstance(each, Found)]
        skips += [each for each in read if isinstance(each, Skip)]
        notes += _settled(section, quotes, spot, volatilities)
        found += quotes
    if any(isinstance(each.maturity, str) and OPENING in each.maturity for each in found):
        notes.append("options that settle in the morning expire at 09:30")
    quotes_read = list(_checked(found, skips))
    skipped = Skipped.tally(skips)
    if not quotes_read:
        raise InvalidRequest.at(
            "", f"has no quote that can be read; row {skipped[0].first_row}: {skipped[0].reason}"
        )
    return Chain(
        valuation_date=valuation,
        spot=spot,
        quotes=quotes_read,
        skipped=skipped,
        notes=list(dict.fromkeys(notes)),
    )


def is_chain(data: bytes) -> bool:
    """Whether it has the headings of one."""
    return bool(headed_sheets(data, recognised))


def _sections(data: bytes) -> tuple[list[Section], list[Skip], list[str]]:
    sheets, texts = headed_sheets(data, recognised), list[Row]()
    if not sheets:
        raise InvalidRequest.at(
            "",
            "has no row of headings with a strike and a bid and ask. Head its columns expiry, "
            "strike, type, bid and ask; or expiry, strike, bid_volatility and ask_volatility",
        )
    sections = [each for sheet in sheets for each in sections_of(sheet, texts) if each.rows]
    if not sections:
        raise InvalidRequest.at("", "has no quotes below its headings")
    count = sum(len(each.rows) * len(each.layout.legs) for each in sections)
    if count > MAX_QUOTES or len(sections) > _MOST_SECTIONS:
        raise InvalidRequest.at(
            "",
            f"has {count:,} quotes in {len(sections):,} tables; the limits are {MAX_QUOTES:,} and "
            f"{_MOST_SECTIONS:,}. Keep one underlying on one day",
        )
    skips = [Skip(row.number, "it is a line of text, and no quote") for row in texts]
    return sections, skips, sheets[0].notes


def _refuse_bare_days(sections: Sequence[Section], cells: Cells) -> None:
    for field in ("maturity", "years"):
        times = {cells.maturity(cell) for cell in set(column(sections, field))} - {None}
        whole = [each for each in times if isinstance(each, float) and each.is_integer()]
        dated = field == "years" and any(column(sections, "maturity"))
        if len(whole) == len(times) and max(whole, default=0) > _SURELY_DAYS and not dated:
            raise InvalidRequest.at(
                "",
                f"its expiries are whole numbers up to {max(whole):g}, which would be read as "
                "years. If they are days, head their column 'days'; else write dates",
            )


def _settled(
    section: Section, quotes: list[Found], spot: float | None, volatilities: bool | None
) -> Iterator[str]:
    """Fill in what the headings have left open, and say what was found."""
    headings, legs = section.layout.headings.cells, section.layout.legs
    named = " and ".join(dict.fromkeys(quoted(headings[at]) for at in (legs[0].bid, legs[0].ask)))
    if legs[0].bid == legs[0].ask:
        yield f"there is no bid and ask, so {named} stands for both"
    if {"strike_price", "cp_flag", "best_offer"} <= {each.lower() for each in headings}:
        yield "its strikes are in thousandths, as OptionMetrics writes them, and were divided"
        for each in quotes:
            each.strike /= 1000
    open_ = [each for each in quotes if not (each.payoff or each.in_volatility)]
    unnamed = len(open_) == len(quotes) > 0
    if volatilities is None and unnamed and len(legs) == 1 and are_volatilities(quotes, spot):
        volatilities = True
        yield f"{named} cannot be prices, and were read as volatilities"
    for each in quotes:
        each.in_volatility |= bool(volatilities)
    if quotes and quotes[0].in_volatility:
        if in_percent(each.ask for each in quotes):
            yield "its volatilities were read as percentages"
            for each in quotes:
                each.bid, each.ask = each.bid / 100, each.ask / 100
    elif unnamed:
        yield _by_slope(quotes, len(legs))


def _by_slope(quotes: list[Found], legs: int) -> str:
    sides = [payoff_by_slope([each for each in quotes if each.leg == leg]) for leg in range(legs)]
    if set(sides) != {"put", "call"}:
        raise InvalidRequest.at(
            "/payoff",
            "the file does not say which quotes are puts and which are calls. Add a column 'type', "
            "or set payoff to put or call; if they are volatilities, set volatilities to true",
        )
    for each in quotes:
        each.payoff = sides[each.leg]
    return f"by how they move with the strike, the {sides[0]}s stand left of the {sides[1]}s"


def _checked(found: list[Found], skips: list[Skip]) -> Iterator[Quote]:
    for each in found:
        fields: dict[str, Any] = {"bid": each.bid, "ask": each.ask}
        if each.in_volatility:
            fields = {"bid_volatility": each.bid, "ask_volatility": each.ask}
            fields["forward"] = each.forward or None
        elif each.payoff is None:
            skips.append(Skip(each.row, "it is neither a put nor a call"))
            continue
        try:
            yield Quote(payoff=each.payoff, strike=each.strike, maturity=each.maturity, **fields)
        except ValidationError as error:
            skips.append(Skip(each.row, f"its {error.errors()[0]['loc'][0]} is out of range"))
