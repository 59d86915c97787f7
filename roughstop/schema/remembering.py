"""Caching that reads each curve once while a book is checked, and not once for each expiry.

The requests for a book's expiries are copies of one request, and share its lists of points. A list
is recognised by its identity, which is safe only for as long as nobody can change it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")

_answers: ContextVar[dict[object, Any] | None] = ContextVar("answers", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Within this context, `remembered` functions keep their results."""
    token = _answers.set({})
    try:
        yield
    finally:
        _answers.reset(token)


def remembered(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Cache a function within `remembering`.

    The key is the identity of the first argument and the values of the others. A call with keyword
    arguments is not cached.
    """

    @wraps(function)
    def wrapper(*arguments: _P.args, **options: _P.kwargs) -> _T:
        if (answers := _answers.get()) is None or options:
            return function(*arguments, **options)
        if (key := (function, id(arguments[0]), arguments[1:])) not in answers:
            answers[key] = arguments[0], function(*arguments, **options)  # so no id is used again
        answer: _T = answers[key][1]
        return answer

    return wrapper
