"""Read a book, or the quotes of `--forwards`, into a request."""

import re
from typing import Any

from app.cli.faults import Rewording, rewording
from app.cli.files import read, tell
from app.cli.price_request import add_warning
from roughstop.errors import FieldError, InvalidRequest
from roughstop.files.books.reader import read_book
from roughstop.files.forwards import read_forwards
from roughstop.schema.names import name_key
from roughstop.schema.reading import Reading

_NAMED = 10  # the most underlyings that a message lists
_ADVICE = {
    "Set day_first to true or false": "Say which, with --day-first or --month-first",
    "set volatilities to true": "add --volatilities",
    "decimal to": "--decimal to",
    "Set column": "Set --column",
    "Set where": "Set --where",
    "set payoff": "set --payoff",
    "set maturity": "set --maturity",
    "as forwards when": "with --forwards when",
}


def in_flags(detail: str) -> str:
    """A reader's message, with the names of its options replaced by the command's flags."""
    for advice, flag in _ADVICE.items():
        detail = detail.replace(advice, flag)
    return detail


def pass_on(name: str, found: Reading, request: dict[str, Any]) -> None:
    """Report what a reader had to say about the file `name`.

    Its warnings go into the request, and so reach the result. Notes and skipped rows are printed.
    """
    for warning in found.warnings:
        add_warning(request, **warning.model_dump())
    said = " ".join(each.detail for each in found.warnings)
    for note in (each for each in found.notes if each not in said):
        tell("note", f"{name}: {note}")
    for each in (each for each in found.skipped if each.reason not in said):
        skipped = f"{each.count:,} skipped, the first in row {each.first_row}"
        tell("note", f"{name}: {skipped}: {each.reason}")


def add_forwards(request: dict[str, Any], name: str, data: bytes, **reading: Any) -> None:
    """Read a file of forward quotes into the request's model."""
    with _naming(name):
        found = read_forwards(data, **reading)
    if isinstance(model := request.setdefault("model", {}), dict):
        model["forwards"] = found.rows()
    pass_on(name, found, request)


class BookFile:
    """A file whose `rows` have become the request's `options` or `positions`."""

    _name: str
    rows: list[int]

    def naming_rows(self) -> Rewording:
        """Reword a fault in a position, so that it names the file and the position's row."""
        return rewording(self._named)

    def _named(self, fault: FieldError) -> FieldError:
        if found := re.match(r"/(?:options|positions)/(\d+)(?:/([a-z]+))?", fault.pointer):
            place = [self._name, f"row {self.rows[int(found[1])]}", found[2]]
            return FieldError(", ".join(filter(None, place)), fault.detail)
        whole = fault.pointer in ("/options", "/positions")
        return FieldError(self._name, fault.detail) if whole else fault


class PositionsFile(BookFile):
    """A broker's export. Constructing it puts all its positions into a request for risk."""

    def __init__(self, request: dict[str, Any], name: str, data: bytes, **reading: Any) -> None:
        with _naming(name):
            book = read_book(data, positions=True, **reading)
        self._name, self.rows, request["positions"] = name, book.file_rows, book.options
        pass_on(name, book, request)


class OptionsFile(BookFile):
    """A book on one name. Constructing it puts the file's options into a request to price."""

    def __init__(self, request: dict[str, Any], name: str, **reading: Any) -> None:
        if request.get("options") is not None:
            raise InvalidRequest.at("/options", "would be replaced by --options; keep one of them")
        when: dict[str, Any] = {
            field: request.get(field) for field in ("valuation_date", "timezone")
        }
        data, self._name = read(name), name
        with _naming(name):
            book = read_book(data, **when, **reading)
        names = {name_key(own): own for each in book.options if (own := each.get("underlying"))}
        if len(names) > 1:
            listed = ", ".join(list(names.values())[:_NAMED]) + ", …" * (len(names) > _NAMED)
            raise InvalidRequest.at(name, f"has options on {listed}; pick one with --underlying")
        if not book.options:
            raise InvalidRequest.at(name, "has only shares, and no option to price")
        self.rows, request["options"] = book.file_rows, book.options
        pass_on(name, book, request)


def _naming(name: str) -> Rewording:
    """Reword a reader's faults, so that they name the file or the flag to change."""

    def named(fault: FieldError) -> FieldError:
        if fault.pointer in ("/valuation_date", "/timezone"):
            return fault
        if found := re.match(r"(row \d+(?:, column '.*?')?): (.*)", fault.detail):
            return FieldError(f"{name}, {found[1]}", in_flags(found[2]))
        flag = fault.pointer in ("/underlying", "/column") and "Set" not in fault.detail
        return FieldError(f"--{fault.pointer[1:]}" if flag else name, in_flags(fault.detail))

    return rewording(named)
