"""A request that was written in Python, with arrays and tuples, as plain JSON data."""

from collections.abc import Mapping
from typing import Any

SCALARS = frozenset({float, str, int})


def plain_value(value: Any) -> Any:
    """A NumPy or pandas value as Python's own.

    Dates in nanoseconds are cut to microseconds first, or `tolist` would make integers of them.
    """
    if getattr(getattr(value, "dtype", None), "str", "").endswith("M8[ns]"):
        value = value.astype("datetime64[us]")
    return value.tolist()


def plain_data(value: object) -> object:
    """The value as JSON data: arrays and tuples become lists, and members that are None go."""
    if type(value) in SCALARS:
        return value
    if hasattr(value, "tolist"):
        return plain_value(value)
    if isinstance(value, dict | Mapping):
        return {
            key: item if type(item) in SCALARS else plain_data(item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple | range):
        return [plain_data(item) for item in value]
    return value
