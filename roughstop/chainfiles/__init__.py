"""Reading an option chain from CSV or `.xlsx`, as vendors write it."""

from roughstop.chainfiles.reader import is_chain, read_quotes

__all__ = ["is_chain", "read_quotes"]
