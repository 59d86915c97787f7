"""The exception tree: everything that roughstop raises on purpose is a `RoughstopError`."""

from collections.abc import Iterable
from typing import NamedTuple, Self

MAX_FAULTS = 200  # the most that one `InvalidRequest` lists


class RoughstopError(Exception):
    """Base of all roughstop errors."""


class FieldError(NamedTuple):
    """One fault in an input, located by a JSON pointer such as `/model/hurst`."""

    pointer: str
    detail: str


class InvalidRequest(RoughstopError, ValueError):
    """The input cannot be priced as it stands; `errors` lists each fault, up to `MAX_FAULTS`."""

    def __init__(self, errors: Iterable[FieldError]) -> None:
        self.errors = list(errors)
        if len(self.errors) > MAX_FAULTS:
            more = FieldError("", f"there are more faults than these {MAX_FAULTS}")
            self.errors[MAX_FAULTS:] = [more]
        super().__init__(self.errors)

    @classmethod
    def at(cls, pointer: str, detail: str) -> Self:
        """The error for a single fault."""
        return cls([FieldError(pointer, detail)])

    def __str__(self) -> str:
        return "; ".join(f"{at}: {detail}" if at else detail for at, detail in self.errors)


class PricingError(RoughstopError):
    """A valid request could not be priced; the message names what to change."""


class Canceled(RoughstopError):
    """The caller asked for the work to stop."""


class StoreError(RoughstopError):
    """The store could not read or write a policy, a result or a set of paths."""


class ServiceError(RoughstopError):
    """The service could not be reached, or answered with the HTTP error `status`."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class WaitTimeout(RoughstopError, TimeoutError):
    """A job did not end within the time allowed; it goes on running."""
