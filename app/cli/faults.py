"""Reword the faults of a request, which name its fields, for the user of a command."""

import contextlib
from collections.abc import Callable, Iterator

from roughstop.errors import FieldError, InvalidRequest

Rewording = contextlib.AbstractContextManager[None]


@contextlib.contextmanager
def rewording(named: Callable[[FieldError], FieldError]) -> Iterator[None]:
    """Pass each fault from the block through `named`. Those that then read alike are said once."""
    try:
        yield
    except InvalidRequest as refusal:
        raise InvalidRequest(dict.fromkeys(map(named, refusal.errors))) from None
