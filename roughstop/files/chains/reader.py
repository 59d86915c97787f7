"""`read_quotes`: from a file to a `Chain`."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from pydantic import ValidationError

from roughstop.errors import InvalidRequest
from roughstop.files.cells import Cells, quoted
from roughstop.files.chains.evidence import are_volatilities, in_percent, payoff_by_slope
from roughstop.files.chains.facts import name_of, spot_of, valuation_date_of
from roughstop.files.chains.layout import Section, column, recognised, sections_of
from roughstop.files.chains.rows import QuoteReader, RawQuote
from roughstop.files.report import Report
from roughstop.files.sheets import Source, headed_sheets
from roughstop.files.symbols import MORNING_NOTE, OPENING
from roughstop.files.text import Row, refusal
from roughstop.schema.quotes import MAX_QUOTES, Chain, Quote

_SAMPLE = 2000  # rows of a section, for the decimal mark
_MOST_SECTIONS = 2000
_SURELY_DAYS = 5  # expiries that are whole numbers and reach beyond this are not years


def read_quotes(
    data: Source,
    *,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    payoff: Literal["put", "call"] | None = None,
    maturity: str | None = None,
    volatilities: bool | None = None,
) -> Chain:
    """Read an option chain: a file's path, its bytes, or a DataFrame.

    What an argument leaves open is worked out, or asked for.

    Args:
        decimal: the decimal mark of the file's text.
        day_first: whether 03/04/2027 is in April.
        payoff, maturity: for a file that does not name them.
        volatilities: whether plain bids and asks are volatilities.

    >>> chain = read_quotes(b"Expiry;Strike;Type;Bid;Ask\\n19.03.2027;95;P;1,2;1,3\\n")
    >>> chain.quotes[0].model_dump()
    {'payoff': 'put', 'strike': 95.0, 'maturity': '2027-03-19', 'bid': 1.2, 'ask': 1.3}
    """
    sections = _sections(data, report := Report())
    dates = [*column(sections, "maturity"), *column(sections, "valuation")]
    cells = Cells(_numbers(sections), dates, sections[0].separator, decimal, day_first)
    underlying = name_of(sections, cells)
    _refuse_bare_days(sections, cells)
    spot, valuation = spot_of(sections, cells, report), valuation_date_of(sections, cells, report)
    expiry = maturity and cells.maturity(maturity)
    if maturity and not expiry:
        raise InvalidRequest.at("/maturity", "must be a date, such as 2027-03-19, or years")
    found: list[RawQuote] = []
    for section in sections:
        rows = QuoteReader(section, cells, payoff, expiry)
        if not rows.dated:
            raise InvalidRequest.at(
                "/maturity", "the file names no expiry. Add a column 'expiry', or set maturity"
            )
        found += (quotes := list(rows.quotes(underlying, report)))
        _complete(section, quotes, spot, volatilities, report)
    if any(isinstance(each.maturity, str) and OPENING in each.maturity for each in found):
        report.notes.append(MORNING_NOTE)
    if not (read := list(_checked(found, report))):
        raise refusal(f"has no quote that can be read{report.commonest_skip}")
    market = {"underlying": underlying, "valuation_date": valuation, "spot": spot}
    return Chain(quotes=read, **market, **report.fields())


def is_chain(data: bytes) -> bool:
    """Whether the file has the headings of an option chain."""
    return bool(headed_sheets(data, recognised, Report()))


def _numbers(sections: Sequence[Section]) -> Iterator[tuple[Row, int]]:
    """Yield a sample of the (row, column) places of numbers, to find the decimal mark from."""
    for section in sections:
        layout, rows = section.layout, section.rows[:: len(section.rows) // _SAMPLE + 1]
        places = [at for leg in layout.legs for at in (leg.bid, leg.ask)]
        places += [layout.columns[name] for name in ("strike", "years") if name in layout.columns]
        yield from ((row, at) for row in rows for at in places)


def _sections(data: Source, report: Report) -> list[Section]:
    sheets = headed_sheets(data, recognised, report, most_rows=2 * MAX_QUOTES)
    if not sheets:
        raise refusal(
            "has no row of headings with a strike and a bid and ask. Head its columns expiry, "
            "strike, type, bid and ask; or expiry, strike, bid_volatility and ask_volatility"
        )
    sections = [each for sheet in sheets for each in sections_of(sheet, report) if each.rows]
    if not sections:
        raise refusal("has no quotes below its headings")
    count = sum(len(each.rows) * len(each.layout.legs) for each in sections)
    if count > MAX_QUOTES or len(sections) > _MOST_SECTIONS:
        raise refusal(
            f"has {count:,} quotes in {len(sections):,} tables; the limits are {MAX_QUOTES:,} and "
            f"{_MOST_SECTIONS:,}. Keep one underlying on one day"
        )
    return sections


def _refuse_bare_days(sections: Sequence[Section], cells: Cells) -> None:
    """Refuse expiries such as 30, 60 and 90 that would be read as years."""
    for field in ("maturity", "years"):
        times = {cells.maturity(cell) for cell in set(column(sections, field))} - {None}
        whole = [each for each in times if isinstance(each, float) and each.is_integer()]
        dated = field == "years" and any(column(sections, "maturity"))
        if len(whole) == len(times) and max(whole, default=0) > _SURELY_DAYS and not dated:
            raise refusal(
                f"its expiries are whole numbers up to {max(whole):g}, which would be read as "
                "years. If they are days, head their column 'days'; else write dates"
            )


def _complete(
    section: Section,
    quotes: list[RawQuote],
    spot: float | None,
    volatilities: bool | None,
    report: Report,
) -> None:
    """Settle, in place, what a section's headings leave open: units, and puts or calls.

    `volatilities` is the user's word on whether the quotes are volatilities.
    """
    note = report.notes.append
    headings, legs = section.layout.headings.cells, section.layout.legs
    named = " and ".join(dict.fromkeys(quoted(headings[at]) for at in (legs[0].bid, legs[0].ask)))
    if legs[0].bid == legs[0].ask:
        note(f"there is no bid and ask, so {named} stands for both")
    if {"strike_price", "cp_flag", "best_offer"} <= {each.lower() for each in headings}:
        note("its strikes are in thousandths, as OptionMetrics writes them, and were divided")
        for each in quotes:
            each.strike /= 1000
    unnamed = bool(quotes) and not any(each.payoff or each.in_volatility for each in quotes)
    if volatilities is None and unnamed and len(legs) == 1 and are_volatilities(quotes, spot):
        volatilities = True
        report.warn(f"{named} cannot be prices, and were read as volatilities")
    for each in quotes:
        each.in_volatility |= bool(volatilities)
    if quotes and quotes[0].in_volatility:
        if in_percent(each.ask for each in quotes):
            note("its volatilities were read as percentages")
            for each in quotes:
                each.bid, each.ask = each.bid / 100, each.ask / 100
    elif unnamed:
        report.warn(_by_slope(quotes, len(legs)))


def _by_slope(quotes: list[RawQuote], legs: int) -> str:
    """Set each leg's payoff by the slope of its prices, and return the warning that says so."""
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


def _checked(found: list[RawQuote], report: Report) -> Iterator[Quote]:
    """Yield the quotes that pass validation. The others are skipped with a warning."""
    for each in found:
        fields: dict[str, Any] = {"bid": each.bid, "ask": each.ask}
        if each.in_volatility:
            fields = {"bid_volatility": each.bid, "ask_volatility": each.ask}
            fields["forward"] = each.forward or None
        elif each.payoff is None:
            report.skip(each.row, "it is neither a put nor a call", warn=True)
            continue
        try:
            yield Quote(payoff=each.payoff, strike=each.strike, maturity=each.maturity, **fields)
        except ValidationError as error:
            report.skip(each.row, f"its {error.errors()[0]['loc'][0]} is out of range", warn=True)
