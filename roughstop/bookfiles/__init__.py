"""Reading a book of options from CSV or `.xlsx`."""

from roughstop.bookfiles.reader import BookFile, read_book

__all__ = ["BookFile", "read_book"]
