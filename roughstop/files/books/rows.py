"""From a book's row to an option, to shares, or to the reason why it is neither."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from roughstop.errors import FieldError, InvalidRequest
from roughstop.files.books.columns import NAMING, BookColumns
from roughstop.files.books.dependence import KINDS, LABEL, read_terms
from roughstop.files.books.series import SeriesReader
from roughstop.files.books.tables import PositionTable
from roughstop.files.books.values import BookCells
from roughstop.files.cells import Kind, is_number, kind_of, quoted, unguarded
from roughstop.files.dates import looks_dated
from roughstop.files.report import Report
from roughstop.files.symbols import (
    SMALL_CONTRACTS,
    Symbol,
    is_adjusted,
    read_symbol,
    read_ticker,
    read_words,
)
from roughstop.files.text import Row
from roughstop.schema.fields import MAX_AMOUNT
from roughstop.schema.names import name_key, underlying_of

_TOTAL = r"(?i:(grand |sub-?|overall |account |positions? )?(totals?|summe|gesamt))|[Ss]um"
_CASH = re.compile(r"(?i)^(cash|usd|eur|gbp|chf|jpy|cad|aud|pending)\b|\*\*$|money market|sweep")
_FUTURE = re.compile(r"^\.?/\w|^1/\d|\bFOP\b")
_SOLD = re.compile(r"(?i)(short(?!.term)|sold|sell|written)\b")
_TELLING = re.compile(r"(?i)^.{0,40}\b(shorts?|sold|written|closed)\b")
# Roots of futures and of foreign indexes, whose options are not for 100 units.
_OTHER_SIZES = re.compile(r"M?(ES|NQ|CL|GC)|RTY|YM|NG|SI|Z[BCNSW]|O?DAX|ESTX\d*|SX5E|(BANK)?NIFTY")
_OPTION = re.compile(r"(?i)\d.*\b(put|call|c|p(?!\.m\b))\b|\b(put|call)\b.*\d|\d[cp]\d")


@dataclass
class BookPosition:
    """An option or a holding of shares, as one row gives it.

    `fields` are those of an option in a request, or of `Shares`. Only an option has a strike,
    which is None if it floats.
    """

    row: int
    fields: dict[str, Any] = field(default_factory=dict)
    faults: list[FieldError] = field(default_factory=list)
    detail: str = ""  # "summary" or "lot", where a broker lists both
    named: bool = False  # it has the user's own id, so an equal row is another position


class PositionReader:
    """Iterates over the positions of one table.

    The order of the rows matters: a line may name the underlying, the side or the payoff of those
    below it.
    """

    def __init__(
        self, table: PositionTable, values: BookCells, columns: BookColumns, report: Report
    ) -> None:
        self._table, self._values, self._columns, self._report = table, values, columns, report
        self._series = SeriesReader(columns, report)
        # The latest ticker with a line of its own, the shares on that line, and the latest caption.
        self._group, self._held, self._caption = "", 0.0, dict[str, str]()
        self._take_caption(table.title)
        self._cash = dict[str, int]()  # the rows skipped as cash, by a name that may be a ticker

    def __iter__(self) -> Iterator[BookPosition]:
        names = set[str]()
        for row in self._table.rows:
            self._found = BookPosition(row.number, detail=self._at(row, "detail").lower())
            if self._read(row):
                names.add(self._found.fields.get("underlying") or "")
                yield self._found
        for name in sorted(self._cash.keys() & names):
            self._report.warn(
                f"row {self._cash[name]} was skipped as cash, but other rows are on {name}; if it "
                "holds shares, say 'stock' in a column 'type'"
            )

    def _at(self, row: Row, name: str) -> str:
        """The row's cell for a field; "" if there is none, or only a dash."""
        cell = row.at(self._columns.places.get(name))
        return unguarded(cell) if cell.strip("-–") else ""

    def _fault(self, row: Row, place: int | None, detail: str, pointer: str = "") -> None:
        column = "" if place is None else f", column {quoted(self._columns.headings[place])}"
        self._found.faults.append(FieldError(pointer, f"row {row.number}{column}: {detail}"))

    def _skip(self, row: Row, reason: str, warn: bool = False) -> bool:
        self._report.skip(row.number, reason, warn=warn)
        return False

    def _read(self, row: Row) -> bool:
        """Read the row into `_found`. False if it is skipped; True even if it has faults."""
        filled = [cell for cell in row.cells if cell.strip("-–=:_ ")]
        names = [self._at(row, each) for each in NAMING if self._at(row, each)]
        symbol = self._symbol(row)
        if not symbol and self._is_text(row, filled):
            return self._skip_text(row, " ".join(filled))
        whole = symbol or (is_number(self._at(row, "strike")) and self._at(row, "maturity"))
        others = [cell for cell in filled[:3] if not (whole and cell == self._at(row, "id"))]
        if any(re.fullmatch(rf"({_TOTAL}):?", cell) for cell in others) or (
            not whole and re.search(rf"^({_TOTAL})\b|\b({_TOTAL})$", filled[0])
        ):
            return self._skip(row, "it is a total")
        said, faults = self._words(row)
        asset = said.get("asset") or ("future option" if any(map(_FUTURE.search, names)) else "")
        struck = kind_of(cell := self._at(row, "strike")) is not Kind.MISSING and cell.strip("0.")
        dated = kind_of(self._at(row, "maturity")) is not Kind.MISSING
        if asset in ("", "option"):
            worded = names and _OPTION.search(names[0])
            is_option = struck or dated or worded or asset or "payoff" in said
        else:  # a desk may file an option under its underlying's class
            is_option = "payoff" in said and (struck or (dated and asset == "share"))
        if symbol or is_option or any(self._at(row, each) for each in KINDS):
            for place, detail in faults:
                self._fault(row, place, detail)
            self._read_option(row, symbol, said, asset)
            return self._check_width(row)
        return self._read_shares(row, asset, names, said)

    def _is_text(self, row: Row, filled: list[str]) -> bool:
        """Whether the row is a comment, or has no number, date or known word."""
        if row.cells[0].startswith("#") and len(row.cells) < len(self._columns.headings):
            return True
        data = (
            is_number(c) or looks_dated(c) or (any(row.cells[1:]) and read_words(c)) for c in filled
        )
        return not any(data)

    def _skip_text(self, row: Row, text: str) -> bool:
        """Skip a line of text, with a warning if it may be a damaged position.

        A ticker on a line of its own names the underlying of the symbols below it that lack one.
        """
        name = self._at(row, "symbol") or self._at(row, "underlying")
        grouped = self._at(row, "symbol") == text and text.isupper() and read_ticker(text)
        if grouped:
            self._group, self._held = grouped, 0.0
        elif any(row.cells[1:]) and name.isupper() and read_ticker(name):
            return self._skip(row, "it names a share, but has no quantity that can be read", True)
        last = row is self._table.rows[-1]  # then it is the next table's title, or a footer
        known = grouped or (text.isalpha() if last else self._take_caption(text))
        prose = not text or known or (" " in text and not re.search(r"[,;|\t]\d", text))
        return self._skip(row, "it is a line of text", not prose or bool(_OPTION.search(text)))

    def _take_caption(self, text: str) -> bool:
        """Whether the text is a caption such as "Short positions", which then holds below it."""
        if caption := len(text) > 3 and read_words(text):
            self._caption = caption
        elif _TELLING.search(text) and not (self._columns.signed and "closed" not in text.lower()):
            self._report.warn(f"the line {quoted(text)} was not applied to the rows below it")
        return bool(caption)

    def _symbol(self, row: Row) -> Symbol | None:
        """The row's option symbol. A description or an id counts only if there is no strike."""
        for name in NAMING[:3] if self._at(row, "strike") else NAMING:
            if found := read_symbol(cell := self._at(row, name), self._values.day_first):
                if self._values.day_first is None and read_symbol(cell, True) not in (None, found):
                    self._report.warn("symbols were read with their month first", row.number)
                return found
        return None

    def _words(self, row: Row) -> tuple[dict[str, str], list[tuple[int, str]]]:
        """What the row's `worded` columns say, and the faults to raise if it is an option."""
        said, faults = dict[str, str](), []
        for place, needed in self._columns.worded.items():
            cell = row.at(place) if row.at(place).strip("-") else ""
            sign = self._values.number(cell) if needed == "side" else None
            own = read_words({1.0: "long", -1.0: "short"}.get(sign or 0, cell)) if cell else {}
            if own is None and needed is None:
                name = quoted(self._columns.headings[place])
                self._report.warn(f"column {name} has words that were not understood", row.number)
            elif own is None:
                allowed = "put or call" if needed == "payoff" else "buy, sell, long or short"
                faults.append((place, f"must be {allowed}, not {quoted(cell)}"))
            elif needed == "side" and not cell and not self._columns.signed:
                self._report.warn("a side is empty, and was taken as long", row.number)
            for name, value in (own or {}).items():
                if said.setdefault(name, value) != value and name != "asset":
                    faults.append((place, f"says {value}, and another column {said[name]}"))
        return said, faults

    def _value(self, row: Row, name: str) -> Any:
        try:
            return self._values.read(name, row.at(self._columns.places[name]))
        except InvalidRequest as asking:
            self._fault(row, self._columns.places[name], *reversed(asking.errors[0]))
        except ValueError as error:
            self._fault(row, self._columns.places[name], str(error))
        return None

    def _given(self, row: Row, *names: str) -> dict[str, Any]:
        """The values of those of these fields that the row has. A bad cell adds a fault."""
        found = {name: self._value(row, name) for name in names if self._at(row, name)}
        return {name: value for name, value in found.items() if value is not None}

    def _quantity(self, row: Row, said: dict[str, str]) -> float | None:
        """The row's quantity, negative if short; None if nothing gives one."""
        given = self._given(row, "quantity", "long", "short")
        size: float | None = given.get("quantity")
        if size is None and given:
            size = given.get("long", 0.0) - abs(given.get("short", 0.0))
        side = said.get("side") or (None if self._columns.signed else self._caption.get("side"))
        if (
            not (side or self._columns.signed)
            and (size or 0) > 0
            and any(map(_SOLD.match, row.cells))
        ):
            self._report.warn("a cell speaks of a sale, yet the quantity is above 0", row.number)
        if side == "long" and size and size < 0:
            self._fault(row, self._columns.places.get("quantity"), "is negative in a purchase")
        if side == "short" and size and size > 0 and (self._columns.signed or "side" not in said):
            self._report.warn("a quantity above 0 was taken as short, by its side", row.number)
        if side == "short" and size is None:
            self._report.warn("nothing gives a sale's quantity, so it is 1", row.number)
        return -abs(1.0 if size is None else size) if side == "short" else size

    def _read_option(
        self, row: Row, symbol: Symbol | None, said: dict[str, str], asset: str
    ) -> None:
        """Fill in an option's fields from its columns, its symbol and the caption above it."""
        fields, warn = self._found.fields, self._report.warn
        fields |= self._given(row, "id", "strike", "maturity", "exercise", "multiplier")
        fields |= {name: said[name] for name in ("payoff", "exercise") if name in said}
        self._found.named = "id" in fields
        self._read_exercise_times(row)
        self._read_dependence(row)
        if symbol:
            self._merge_symbol(row, symbol)
            if symbol.multiplier and asset in ("", "option", "share"):
                if "multiplier" not in fields and _OTHER_SIZES.fullmatch(symbol.root):
                    warn("a symbol may be no share's, yet its multiplier is 100", row.number)
                elif "multiplier" not in fields and symbol.root in SMALL_CONTRACTS:
                    size = f"{symbol.multiplier:g}"
                    warn(f"{symbol.root} was given its listed multiplier of {size}", row.number)
                fields.setdefault("multiplier", symbol.multiplier)
        elif "strike" not in fields and not self._found.faults:
            name = next((self._at(row, each) for each in NAMING[:2] if self._at(row, each)), "")
            hint = f", and {quoted(name)} is no option symbol that is known" * bool(name)
            self._fault(row, self._columns.places.get("strike"), f"has no strike{hint}")
        if "maturity" not in fields and (days := self._given(row, "days")):
            fields["maturity"] = days["days"] / 365
            warn("expiries are in days, which were counted from the valuation", row.number)
        if payoff := self._columns.payoff or self._caption.get("payoff"):
            fields.setdefault("payoff", payoff)
        if (quantity := self._quantity(row, said)) is not None:
            fields["quantity"] = quantity
        fields |= self._quote(row)
        if root := self._root(row, symbol, asset):
            self._set_underlying(row, root, bool(symbol and symbol.root))

    def _read_exercise_times(self, row: Row) -> None:
        """Take a Bermudan's exercise from the column of its times, which another style ignores."""
        fields, places = self._found.fields, self._columns.places
        if fields.get("exercise", "bermudan") != "bermudan":
            if self._at(row, "exercise_times"):
                self._report.warn("exercise times beside another style were not read", row.number)
            return
        faults = len(self._found.faults)
        if times := self._given(row, "exercise_times"):
            fields["exercise"] = times["exercise_times"]
        if fields.get("exercise") == "bermudan" and len(self._found.faults) == faults:
            detail = "a Bermudan needs its times, in this cell or in a column 'exercise times'"
            self._fault(row, places.get("exercise", places.get("exercise_times")), detail)

    def _read_dependence(self, row: Row) -> None:
        """Add the field that makes the option depend on the path, if the row has one."""
        fields, places = self._found.fields, self._columns.places
        given = [name for name in KINDS if self._at(row, name)]
        for name in given:
            try:
                fields[name] = read_terms(name, self._at(row, name))
            except ValueError as error:
                self._fault(row, places[name], str(error))
            if fields.get(name, {}).get("floating_strike"):
                fields.setdefault("strike", None)
        if not given and LABEL.fullmatch(self._at(row, "contract")):
            detail = "names no plain option; give its terms under asian, lookback or barrier"
            self._fault(row, places["contract"], detail)

    def _quote(self, row: Row) -> dict[str, float]:
        """The row's bid and ask. A position needs neither, so one that is faulty is passed over."""
        cells = {name: cell for name in ("bid", "ask") if (cell := self._at(row, name))}
        numbers = {name: self._values.number(cell) for name, cell in cells.items()}
        found = {name: x for name, x in numbers.items() if x is not None and 0 <= x <= MAX_AMOUNT}
        if found.get("bid", 0.0) > (found.get("ask") or math.inf):
            self._report.warn("a bid lies above its ask, so neither was read", row.number)
            return {}
        if any(kind_of(cells[name]) is not Kind.MISSING for name in cells.keys() - found):
            self._report.warn("a bid or an ask is no price, and was not read", row.number)
        return found

    def _merge_symbol(self, row: Row, symbol: Symbol) -> None:
        """Take the payoff, strike and maturity from the symbol; columns must agree with it.

        The expiry may be a day off, since a broker may list the last day of trading.
        """
        fields = self._found.fields
        for name in ("payoff", "strike", "maturity"):
            own, listed = getattr(symbol, name), fields.setdefault(name, getattr(symbol, name))
            if name == "maturity" and self._values.is_near(listed, own):
                fields[name] = listed if str(listed).startswith(own) else own
            elif listed != own:
                self._fault(row, None, f"its symbol has the {name} {own}, and its column {listed}")
        cells = (self._at(row, each) for each in NAMING)
        name = next(cell for cell in cells if read_symbol(cell, self._values.day_first) == symbol)
        fields.setdefault("id", name if symbol.root else f"{self._group} {name}".strip())

    def _root(self, row: Row, symbol: Symbol | None, asset: str) -> str:
        """The name of the row's option series, such as SPXW, or else that of its underlying."""
        stated = next((c for c in (self._at(row, "root"), self._at(row, "underlying")) if c), "")
        stated = "" if is_number(stated) or read_symbol(stated) else read_ticker(stated) or stated
        if symbol and symbol.root and not (stated and asset == "future option"):
            other = read_ticker(stated) and name_key(stated) != name_key(symbol.root)
            if other and not (
                is_adjusted(symbol.root) or self._series.stated_root(row, symbol.root)
            ):
                self._report.warn("a symbol is on another underlying than its row", row.number)
            return symbol.root
        if (own := read_symbol(self._at(row, "id"))) and underlying_of(own.root) == stated:
            return own.root
        cell = unicodedata.normalize("NFKC", self._at(row, "symbol"))
        first = re.match(r"\.?(/\w+|[A-Z]+(?= .*\d))", cell)
        named = read_ticker(cell) or (first[1] if first else cell * (not re.search(r"\d", cell)))
        return stated or (self._group if symbol else named)

    def _set_underlying(self, row: Row, root: str, of_symbol: bool) -> None:
        """Set the option's underlying from its root, and 09:30 for a morning-settled series."""
        fields, stated = self._found.fields, self._series.stated_root(row, root)
        root, is_root = stated or root, bool(stated or of_symbol)
        fields["underlying"] = underlying_of(root)
        self._series.warn_of_deliverable(row, root, is_root)
        if "maturity" in fields:
            fields["maturity"] = self._series.timed(row, fields["maturity"], root, is_root)

    def _read_shares(self, row: Row, asset: str, names: list[str], said: dict[str, str]) -> bool:
        """Read a row that is no option as shares; False if it is cash or another asset.

        thinkorswim gives a ticker one line, and its company's name another with the same shares,
        which must not count twice.
        """
        tickers = (read_ticker(self._at(row, each)) for each in NAMING[:3])
        ticker = next(filter(None, tickers), None)
        cash = any(map(_CASH.search, names[:1] if ticker else row.cells))
        if asset == "cash" or (cash and asset != "share"):
            if ticker and asset != "cash":
                self._cash[ticker] = row.number
            return self._skip(row, "it is cash")
        company = not ticker and self._group and names and " " in names[0] and asset == ""
        quantity = self._quantity(row, said)
        if ticker:
            self._group, self._held = ticker, quantity or 0.0
        if not self._found.faults and (not quantity or (company and quantity == self._held)):
            return self._skip(row, "it holds no position of its own")
        if asset not in ("share", "") or not (ticker or company or asset):
            if asset or self._at(row, "symbol"):
                return self._skip(row, "it is neither shares nor an option that is known", True)
            self._fault(row, self._columns.places.get("strike"), "has no strike")
        given = self._given(row, "id", "multiplier")
        if given.get("multiplier") not in (None, 0, 1):
            self._report.warn("a number of shares was multiplied by its multiplier", row.number)
        held = (quantity or 0.0) * (given.get("multiplier") or 1) - self._held * bool(company)
        name = ticker or self._at(row, "underlying") or (self._group if company else None)
        self._found.fields = {"underlying": name and underlying_of(name), "quantity": held}
        self._found.fields["id"] = given.get("id") or name
        return self._check_width(row)

    def _check_width(self, row: Row) -> bool:
        """Replace the faults of a ragged row by one that says so, and return True.

        Cells that have slipped would be read under the wrong headings.
        """
        columns, separator = self._columns, self._table.separator
        width, last = (
            len(columns.headings),
            max(
                [
                    *(at for name, at in columns.places.items() if name not in ("bid", "ask")),
                    *columns.worded,
                ]
            ),
        )
        if separator and row.is_ragged(width, last):
            self._found.faults.clear()
            advice = f"mend the row, and put any cell that holds {separator!r} in quotation marks"
            self._fault(row, None, f"has {len(row.cells)} cells under {width} headings; {advice}")
        return True
