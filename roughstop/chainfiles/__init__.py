"""Reading an option chain from CSV or `.xlsx`, as vendors write it."""

from roughstop.chainfiles.reader import read_quotes

__all__ = ["read_quotes"]
