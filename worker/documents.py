"""A job's documents (its request and its result) as bytes.

A document is JSON compressed with gzip ("packed"), or plain JSON in jobs of format 1. zlib releases
the GIL, so a thread can unpack a result while the API answers other requests.
"""

import gzip
import zlib
from collections.abc import Iterator

_MAGIC = b"\x1f\x8b"  # the start of a gzip stream; no JSON text begins so
_COMPRESSION = 3
_PIECE_BYTES, _PACKED_PIECE_BYTES = 2**19, 2**16


def pack(text: bytes) -> bytes:
    return gzip.compress(text, _COMPRESSION, mtime=0)


def is_packed(document: bytes) -> bool:
    return document.startswith(_MAGIC)


def unpack(document: bytes) -> bytes:
    return gzip.decompress(document) if is_packed(document) else document


def unpacked_size(document: bytes) -> int:
    """The length of the document's JSON, which gzip records in its last four bytes."""
    return int.from_bytes(document[-4:], "little") if is_packed(document) else len(document)


def unpacked_pieces(document: bytes) -> Iterator[bytes]:
    """The document's JSON in pieces, so that the whole is never in memory."""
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
