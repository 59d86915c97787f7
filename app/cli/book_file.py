"""The book that `--options` names."""

import contextlib
from collections.abc import Iterator

from roughstop.bookfiles import read_book
from roughstop.errors import FieldError, InvalidRequest


class OptionsFile:
    """Its faults carry the file's name, and their row and column."""

    def __init__(self, name: str, data: bytes, decimal: str | None, day_first: bool | None) -> None:
        self._name = name
        try:
            self.book = read_book(data, decimal=decimal, day_first=day_first)
        except InvalidRequest as refusal:
            details = (each.replace("decimal to", "--decimal to") for _, each in refusal.errors)
            raise InvalidRequest(FieldError(name, detail) for detail in details) from None

    @property
    def notes(self) -> list[str]:
        return [f"{self._name}: {note}" for note in self.book.notes]

    @contextlib.contextmanager
    def naming_rows(self) -> Iterator[None]:
        try:
            yield
        except InvalidRequest as refusal:
            raise InvalidRequest(map(self._named, refusal.errors)) from None

    def _named(self, fault: FieldError) -> FieldError:
        if found := self.book.located(fault):
            return FieldError(f"{self._name}, {found.pointer}", found.detail)
        return FieldError(self._name, fault.detail) if fault.pointer == "/options" else fault
