"""A document comes back whole, however it is cut."""

import random

import pytest

from worker.documents import pack, unpack, unpacked_pieces, unpacked_size


@pytest.mark.parametrize("size", [1, 2**19 - 1, 2**19, 2**19 + 1, 3 * 2**20])
@pytest.mark.parametrize("letters", [b"0", b"0123456789,."])
def test_pieces(size, letters):
    text = bytes(random.Random(size).choices(letters, k=size))
    for document in (text, pack(text)):
        pieces = list(unpacked_pieces(document))
        assert b"".join(pieces) == unpack(document) == text
        assert unpacked_size(document) == size
        assert max(map(len, pieces)) <= 2**19
