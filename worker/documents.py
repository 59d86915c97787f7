"""A job's request and result as bytes: JSON that is compressed with gzip, or plain in format 1.

zlib releases the interpreter's lock, so a thread can unpack a result while the API answers others.
"""

import gzip
import zlib
from collections.abc import Iterator

_MAGIC = b"\x1f\x8b"  # with which no JSON begins
_LEVEL = 3
_PIECE_BYTES, _PACKED_PIECE_BYTES = 2**19, 2**16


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
    if not is_packed(document):
        yield from _cut(document, _PIECE_BYTES)
        return
    unpacker = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)  # as gzip
    for rest in _cut(document, _PACKED_PIECE_BYTES):
        while piece := unpacker.decompress(rest, _PIECE_BYTES):
            yield piece
            rest = unpacker.unconsumed_tail


def _cut(data: bytes, size: int) -> Iterator[bytes]:
    return (data[start : start + size] for start in range(0, len(data), size))
