"""Read each curve once while a book is checked, and not once for each of its expiries.

The groups of a book are copies of its request, and share its lists of points. Those are told by
their identity, which is safe only for as long as nobody can change them.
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
    token = _answers.set({})
    try:
        yield
    finally:
        _answers.reset(token)


def remembered(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Within `remembering`, it runs once for each first argument and each value of the others."""

    @wraps(function)
    def wrapper(*arguments: _P.args, **options: _P.kwargs) -> _T:
        if (answers := _answers.get()) is None or options:
            return function(*arguments, **options)
        if (key := (function, id(arguments[0]), arguments[1:])) not in answers:
            answers[key] = arguments[0], function(*arguments, **options)  # so no id is used again
        answer: _T = answers[key][1]
        return answer

    return wrapper
