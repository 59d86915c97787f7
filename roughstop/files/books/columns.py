"""Which columns of a book hold what: by their headings, and by their cells where those say more."""

import re
from collections import Counter

from roughstop.files.books.dependence import KINDS
from roughstop.files.books.tables import ENDED, PositionTable
from roughstop.files.cells import is_number, quoted
from roughstop.files.headings import SCALED, meaning, places_of, words_of
from roughstop.files.report import Report
from roughstop.files.symbols import read_symbol, read_words
from roughstop.files.text import refusal

# The fields that may name an option or its underlying, in the order in which they are tried.
NAMING = ("contract", "symbol", "underlying", "root", "description", "id")
_VALUES = ("strike", "maturity", "years", "days", "quantity", "long", "short", "multiplier")
_OTHERS = ("exercise", "exercise_times", "detail", "reported")
_QUOTED = ("bid", "ask")
# Words by which an unknown heading looks like that of a field, and words by which it does not.
_LIKE = {
    "quantity": "qty|quantity|contracts|lots|position|pos|volume|notional|ratio",
    "maturity": "exp|expiry|expiration|expires?|maturity|mat|tenor",
    "multiplier": "multiplier|deliverable",
    "underlying": "symbol|ticker|underlying|stock",
    "payoff": "asian|lookback|barrier|knock|rebate|averaging|payoff|strike",
    "side": "side|sign|short|long|buy(er)?|sell(er)?|written",
}
_UNLIKE = re.compile(
    r"(?i)\bval|price|cost|delta|gamma|vega|theta|effect|limit|gain|\bid\b|\bp[/&n]?l\b|%|\$"
)
_NO_SIDE = re.compile(r"(?i)term|period|view|horizon")
_EXOTIC = re.compile(
    r"(?i)\b(digital|binary|asian|barrier|knock|lookback|quanto|(up|down).and.(in|out))\b"
)


class BookColumns:
    """The meaning of the columns in one table of positions.

    Attributes:
        places: The column of each field that the table has.
        worded: The columns of words such as "Put" or "Short". Each maps to the field that all its
            cells must give, or to None if they may say anything.
        signed: Whether any quantity is negative, so that signs tell long from short.
    """

    def __init__(self, table: PositionTable, report: Report) -> None:
        self._table, self._report, self.headings = table, report, table.headings.cells
        self._found = [meaning(cell) for cell in self.headings]
        self.places, self.worded = dict[str, int](), dict[int, str | None]()
        for at, each in enumerate(self._found):
            if each.field in ("payoff", "type", "side", "quantity"):
                self._add_words(at, each.field)
        found = [meaning("") if at in self.worded else e for at, e in enumerate(self._found)]
        for field in NAMING + _VALUES + _OTHERS:
            if len(best := places_of(field, found)) > 1 and field not in NAMING:
                raise refusal(
                    f"row {table.headings.number}: columns {best[0] + 1} and {best[1] + 1} are "
                    f"both headed {quoted(self.headings[best[0]])}; keep one"
                )
            self.places |= {field: best[0]} if best else {}
        for field in _QUOTED:  # two such columns are those of calls and puts, or of two venues
            if len(best := places_of(field, found)) == 1 and not found[best[0]].side:
                self.places[field] = best[0]
        for at, heading in enumerate(map(str.lower, self.headings)):
            objects = heading in KINDS and any("{" in cell for cell in self._cells(at))
            if objects and self.places.setdefault(heading, at) != at:
                raise refusal(f"two columns are headed {quoted(heading)}; keep one")
        if (years := self.places.pop("years", None)) is not None:
            self.places.setdefault("maturity", years)
        if "quantity" in self.places:
            self.places = {k: at for k, at in self.places.items() if k not in ("long", "short")}
        sizes = self._cells(self.places.get("quantity"))
        self.signed = any(re.search(r"[-−(].*\d|\d-", cell) for cell in sizes)
        self._priced = any(each.field == "price" for each in found)
        for at in self.unread:
            self._guess_field(at)
            self._look_for_other_contracts(at)
        if self._is_money(self.places.get("quantity")):
            report.warn("the quantity was taken from a column that may be an amount of money")

    def _is_money(self, at: int | None) -> bool:
        """Whether the column is headed Amount or Net in a table that also has prices."""
        return self._priced and self._table.headings.at(at).lower() in ("amount", "net")

    @property
    def unread(self) -> list[int]:
        """The columns that have content but give no field."""
        used = {*self.places.values(), *self.worded}
        return [at for at in range(len(self.headings)) if at not in used and self._cells(at)]

    @property
    def payoff(self) -> str | None:
        """The payoff that a heading such as "Call Strike" names, if there is one."""
        return next(filter(None, (self._found[at].side for at in self.places.values())), None)

    def _cells(self, at: int | None) -> list[str]:
        return [cell for row in self._table.rows if (cell := row.at(at)).strip("-")]

    def _said(self, at: int) -> tuple[Counter[str], int]:
        """How many of the column's cells give each field, and how many cells are filled."""
        cells = self._cells(at)
        return Counter(name for cell in cells for name in read_words(cell) or ()), len(cells)

    def _add_words(self, at: int, field: str) -> None:
        """Add a column to `worded`, with the field that its cells give.

        The cells outweigh the heading: "Side" may hold Put and Call, and "Position" Long and Short.
        """
        said, count = self._said(at)
        most = next((each for each in ("payoff", "side") if 2 * said[each] > count), None)
        vague = not said and "action" in self.headings[at].lower()  # it may say roll or hold
        if field == "side" and not (said["payoff"] or vague):
            self.worded[at] = "side"
        elif field != "quantity" or most:
            self.worded[at] = "payoff" if field == "payoff" else most

    def _guess_field(self, at: int) -> None:
        """Read an unplaced column, or warn of it, if its cells or heading resemble a field.

        A column of Buy and Sell is the side whatever its heading, unless the table already has one.
        "Open Qty" is the quantity if no other column is.
        """
        (said, count), heading, cells = self._said(at), self.headings[at], set(self._cells(at))
        name, words = quoted(heading), [] if _UNLIKE.search(heading) else words_of(heading)
        like = (f for f, known in _LIKE.items() if any(re.fullmatch(known, w) for w in words))
        field = next(like, "side" if heading == "+/-" else self._found[at].field)
        numeric, symbols = any(map(is_number, cells)), self.places.keys() & {"contract", "symbol"}
        repeated = self._cells(at) == self._cells(self.places.get(field or ""))
        if most := next((each for each, n in said.most_common() if 2 * n > count), None):
            taken = {each for other in self.worded for each in self._said(other)[0]}
            options = (
                read_symbol(cell) for each in symbols for cell in self._cells(self.places[each])
            )
            taken |= {"payoff"} if any(options) else set()
            taken |= {"side"} if self.signed or _NO_SIDE.search(heading) else set()
            if most not in taken and (max(map(len, cells)) > 1 or len(cells) == 2):
                self.worded[at] = most if most in ("payoff", "side") else None
                self._report.warn(f"column {name} was read as the {most}, by its cells")
            elif most == "side":
                self._report.warn(f"column {name} looks like a side, and was not read")
        elif field == "underlying":
            if not (numeric or symbols or field in self.places):
                self.places[field] = at
        elif field in ("quantity", "maturity", "multiplier") and not (
            self.places.keys() & {field, "long" if field == "quantity" else field}
        ):
            if SCALED.search(heading):
                raise refusal(f"column {name} may be in another unit; convert it to plain {field}")
            read = field == "maturity" or all(map(is_number, cells))
            self.places |= {field: at} if read else {}
            self._report.warn(f"column {name} was {'read' if read else 'not read'} as the {field}")
        elif field in _LIKE and not (repeated or self._is_money(at)):
            self._report.warn(f"column {name} looks like a part of the {field}, and was not read")

    def _look_for_other_contracts(self, at: int) -> None:
        """Warn if an unread column says that a row is exotic, closed, or held on another day."""
        column, words = f"column {quoted(self.headings[at])}", words_of(self.headings[at])
        closing = "date" in words and {"close", "closed", "closing", "sold"} & set(words)
        warn = self._report.warn
        for row in (each for each in self._table.rows if each.at(at).strip("-")):
            if _EXOTIC.search(row.at(at)):
                warn(f"{column} names no plain option, and was not read", row.number)
            elif closing or ENDED.fullmatch(row.at(at)):
                warn(f"{column} says that a position has ended, yet it counts", row.number)
        if (
            re.match("asof|positiondate|valuation", "".join(words))
            and len(set(self._cells(at))) > 1
        ):
            warn(f"{column} has several days, and the positions of all count")
