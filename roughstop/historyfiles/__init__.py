"""Reading a price history from CSV or `.xlsx`, as exchanges and spreadsheets write it."""

from roughstop.historyfiles.reader import is_history, read_history

__all__ = ["is_history", "read_history"]
