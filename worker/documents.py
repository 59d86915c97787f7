"""A job's request and result as bytes: JSON that is compressed with gzip, or plain in format 1.

zlib releases the interpreter's lock, so a thread can unpack a result while the API answers others.
"""

import gzip
import io
from collections.abc import Iterator

_MAGIC = b"\x1f\x8b"  # with which no JSON begins
_LEVEL = 3
_PIECE_BYTES = 2**18


def pack(text: bytes) -> bytes:
    return gzip.compress(text, _LEVEL, mtime=0)


def is_packed(document: bytes) -> bool:
    return document.startswith(_MAGIC)


def unpack(document: bytes) -> bytes:
    return gzip.decompress(document) if is_packed(document) else document


def unpacked_size(document: bytes) -> int:
    """The last four bytes of gzip hold it."""
    return int.from_bytes(document[-4:], "little") if is_packed(document) else len(document)


def unpacked_pieces(document: bytes) -> Iterator[bytes]:
    """The JSON, without ever holding all of it."""
    source = io.BytesIO(document)
    with gzip.GzipFile(fileobj=source) if is_packed(document) else source as file:
        while piece := file.read(_PIECE_BYTES):
            yield piece
