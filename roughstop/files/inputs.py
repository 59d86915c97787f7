"""A request as Python callers write it: with files, DataFrames and datetimes among its data.

Only the library's entry points and the client come through here. The service takes JSON alone, so
no request to it can name a file.
"""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel

from roughstop.errors import FieldError, InvalidRequest
from roughstop.files.books.reader import read_book
from roughstop.files.chains.dating import redated
from roughstop.files.chains.reader import read_quotes
from roughstop.files.forwards import read_forwards
from roughstop.files.histories.reader import read_history
from roughstop.files.sheets import is_source
from roughstop.schema.books import ReadBook
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.forwards import Forwards
from roughstop.schema.history import History
from roughstop.schema.names import names_differ
from roughstop.schema.path_options import PATH_FIELDS
from roughstop.schema.plain import SCALARS, plain_data
from roughstop.schema.quotes import Chain
from roughstop.schema.reading import MAX_WARNINGS, Reading
from roughstop.schema.risk import market_of_a_fit

_Read = TypeVar("_Read", bound=Reading)

_BARE_DATES = {
    "code": "bare_dates",
    "detail": "Datetimes at midnight were read as bare dates, which stand for 16:00. If midnight "
    'is meant, give the time as text, such as "2027-03-19T00:00".',
}


class Inputs:
    """A request whose files and DataFrames have been read.

    Attributes:
        data: The request as plain data, with the warnings of its files added to its own.
        book: The book, if `options` or `positions` was a file.
    """

    def __init__(self, request: object) -> None:
        self.data: Any = request
        self.book: ReadBook | None = None
        if not isinstance(request, Mapping):
            return
        self.data, self._warnings = dict(request), list[object]()
        tables = {name: self.data.pop(name, None) for name in ("options", "quotes", "history")}
        if isinstance(model := self.data.get("model"), Mapping):
            self.data["model"] = model = dict(model)
            if found := self._read(
                model.get("forwards"), Forwards, read_forwards, "model/forwards"
            ):
                model["forwards"] = found.rows()
        if chain := self._read(tables["quotes"], Chain, read_quotes, "quotes"):
            tables["quotes"] = self._take(chain)
        if history := self._read(tables["history"], History, read_history, "history"):
            tables["history"] = history.history
        options, positions = tables.pop("options"), self.data.pop("positions", None)
        for name in self.data.keys() & {"markets", "previous"}:
            if isinstance(markets := self.data[name], Mapping):
                self.data[name] = {key: _as_market(each) for key, each in markets.items()}
        tables["positions"] = None if _is_file(positions) else positions
        self.data = plain_data(
            self.data | tables | {"options": None if _is_file(options) else options}
        )
        if not _is_hourly(self.data) and (bare := _with_bare_dates(self.data)) != self.data:
            self.data = bare
            self._warnings.append(_BARE_DATES)
        self._add_book(options)
        self._add_positions(positions)
        if self._warnings and isinstance(given := self.data.get("warnings", []), list):
            self.data["warnings"] = [*given, *self._warnings][:MAX_WARNINGS]

    def _read(
        self, value: object, kind: type[_Read], reader: Callable[[Any], _Read], field: str
    ) -> _Read | None:
        """Read the request's `field` if it holds a file, and keep its warnings; else None."""
        if not _is_file(value):
            return None
        try:
            found = value if isinstance(value, kind) else reader(value)
        except InvalidRequest as refusal:
            own = ("/underlying", "/valuation_date", "/timezone")
            faults = (
                FieldError(at if at in own else f"/{field}", why) for at, why in refusal.errors
            )
            raise InvalidRequest(faults) from None
        self._warnings += [each.model_dump() for each in found.warnings]
        return found

    def _take(self, chain: Chain) -> object:
        """Fill the request's gaps from a chain, and return the chain's quotes.

        What the request says wins, but it cannot name another underlying than the chain's.
        """
        if names_differ(self.data.get("underlying"), chain.underlying):
            raise InvalidRequest.at("/underlying", f"must be the chain's, {chain.underlying}")
        given = self.data.get("valuation_date")
        self._warnings = redated(self._warnings, chain.valuation_date, given)
        for name in ("underlying", "valuation_date"):
            self.data[name] = self.data.get(name) or getattr(chain, name)
        if isinstance(model := self.data.get("model"), dict) and model.get("spot") is None:
            model["spot"] = chain.spot
        return chain.quotes

    def _add_book(self, options: object) -> None:
        when = {name: self.data.get(name) for name in ("valuation_date", "timezone")}
        self.book = self._read(options, ReadBook, lambda file: read_book(file, **when), "options")
        if self.book:
            self.data["options"] = self.book.options

    def _add_positions(self, positions: object) -> None:
        if isinstance(positions, ReadBook) and positions.shares:
            detail = "was read for /price, with its shares apart; read it with positions=True"
            raise InvalidRequest.at("/positions", detail)
        if book := self._read(positions, ReadBook, partial(read_book, positions=True), "positions"):
            self.book, self.data["positions"] = book, book.options

    @contextlib.contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Within this context, a fault in an option that came from a file names its row."""
        try:
            yield
        except InvalidRequest as refusal:
            raise InvalidRequest(map(self._located, refusal.errors)) from None

    def _located(self, fault: FieldError) -> FieldError:
        if self.book and (found := re.match(r"/(?:options|positions)/(\d+)", fault.pointer)):
            return fault._replace(
                detail=f"row {self.book.file_rows[int(found[1])]}: {fault.detail}"
            )
        return fault


def _as_market(market: object) -> object:
    """The market of a calibration's result, with its quotes' exercise; or else what was given."""
    return market_of_a_fit(dict(market)) if isinstance(market, CalibrationResult) else market


def _is_file(value: Any) -> bool:
    """Whether the value is a table to read, or one already read. A Series of records is a list."""
    listed = getattr(value, "ndim", 2) == 1 and isinstance(
        next(iter(value), 0), Mapping | BaseModel
    )
    return isinstance(value, Reading) or (is_source(value) and not listed)


def _time_of(entry: object) -> object:
    return entry.get("time") if isinstance(entry, dict) else entry


def _is_midnight(time: object) -> bool:
    return isinstance(time, datetime) and time.hour == time.minute == time.second == 0


def _is_hourly(data: dict[str, Any]) -> bool:
    """Whether the listed times or the history have times of day, so that midnight is meant."""
    lists = [data.get("exercise"), data.get("history")]
    lists += [own.get("times") for own in map(data.get, PATH_FIELDS) if isinstance(own, dict)]
    times = (_time_of(each) for own in lists if isinstance(own, list) for each in own)
    return any(re.search(r"[T ](?!00:00)\d\d:", str(each)) for each in times)


def _with_bare_dates(value: Any) -> Any:
    """The data with its datetimes at midnight turned into dates.

    A list of times, or of a curve's points, changes only if all its datetimes are at midnight.
    """
    if isinstance(value, dict):
        if SCALARS.issuperset(map(type, value.values())):  # as each of a chain's many quotes is
            return value
        return {key: e if key == "forwards" else _with_bare_dates(e) for key, e in value.items()}
    if isinstance(value, list):
        times = (each for each in map(_time_of, value) if isinstance(each, datetime))
        return list(map(_with_bare_dates, value)) if all(map(_is_midnight, times)) else value
    return value.date() if _is_midnight(value) else value
