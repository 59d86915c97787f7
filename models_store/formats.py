"""How stored files are encoded and verified.

Every file holds a JSON envelope `{"format", "sha256", "content"}`. A file of rows is the envelope
alone. A tensor file is safetensors with the envelope in its header, so that one atomic write stores
the tensors with their description, and the checksum covers both.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

FORMAT_VERSION = 1
LENGTH_BYTES = 8  # a safetensors file opens with the length of its header
_HEADER_KEY = "roughstop"

Tensors = Mapping[str, NDArray[Any]]


class Unreadable(Exception):
    """The file is truncated, corrupt, or of a format that this version does not know."""


@dataclass(frozen=True)
class Document:
    """The contents of a stored file: JSON, and optionally tensors."""

    content: dict[str, Any]
    tensors: Tensors = field(default_factory=dict)

    def checksum(self) -> str:
        """SHA-256 of the content and of each tensor's name, type, shape and bytes."""
        return _checksum(json.dumps(self.content).encode(), self.tensors)


def _checksum(content: bytes, tensors: Tensors) -> str:
    digest = hashlib.sha256(content)
    for name, tensor in sorted(tensors.items()):
        digest.update(json.dumps([name, tensor.dtype.name, tensor.shape]).encode())
        digest.update(np.ascontiguousarray(tensor).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def encode_json(document: Document) -> bytes:
    """The document's JSON envelope, without its tensors."""
    content = json.dumps(document.content).encode()
    checksum = _checksum(content, document.tensors).encode()
    return b'{"format": %d, "sha256": "%s", "content": %s}' % (FORMAT_VERSION, checksum, content)


def decode_json(data: bytes) -> Document:
    """The inverse of `encode_json`, for a document without tensors."""
    envelope = _envelope(data)
    if _checksum(data.partition(b'"content": ')[2][:-1], {}) == envelope["sha256"]:
        return Document(envelope["content"])  # as it was written, so it need not be encoded again
    return _verified(envelope, {})


def encode_tensors(document: Document) -> bytes:
    """A safetensors file with the envelope in its header."""
    # safetensors copies raw memory, and would scramble a transposed array.
    tensors = {name: np.asarray(tensor, order="C") for name, tensor in document.tensors.items()}
    return safetensors.numpy.save(tensors, {_HEADER_KEY: encode_json(document).decode()})


def decode_tensors(data: bytes) -> Document:
    """The inverse of `encode_tensors`."""
    try:
        tensors = safetensors.numpy.load(data)
    except (safetensors.SafetensorError, KeyError, ValueError) as error:
        raise Unreadable(f"not a whole safetensors file ({error})") from error
    return _verified(_header_envelope(data), tensors)


def header_length(start: bytes) -> int:
    """How much of a tensor file `decode_header` needs, from its first `LENGTH_BYTES` bytes."""
    return LENGTH_BYTES + int.from_bytes(start[:LENGTH_BYTES], "little")


def decode_header(start: bytes) -> tuple[dict[str, Any], str]:
    """The content and the recorded checksum of a tensor file, neither of them verified."""
    envelope = _header_envelope(start)
    return envelope["content"], envelope["sha256"]


def _header_envelope(data: bytes) -> dict[str, Any]:
    try:
        header = json.loads(data[LENGTH_BYTES : header_length(data)])
        return _envelope(header["__metadata__"][_HEADER_KEY])
    except (ValueError, KeyError, TypeError) as error:
        raise Unreadable("the header is damaged") from error


def _envelope(text: bytes | str) -> dict[str, Any]:
    try:
        envelope = json.loads(text)
    except ValueError as error:
        raise Unreadable("the JSON is damaged") from error
    match envelope:
        case {"format": version} if version != FORMAT_VERSION:
            raise Unreadable(f"format {version} is not format {FORMAT_VERSION}")
        case {"format": _, "sha256": str(), "content": dict()}:
            return dict(envelope)
    raise Unreadable("the envelope is incomplete")


def _verified(envelope: dict[str, Any], tensors: Tensors) -> Document:
    document = Document(envelope["content"], tensors)
    if document.checksum() != envelope["sha256"]:
        raise Unreadable("the checksum does not match")
    return document
