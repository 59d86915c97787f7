"""The rows that a reader passes over, and why."""

from typing import NamedTuple


class Skip(NamedTuple):
    row: int
    reason: str
