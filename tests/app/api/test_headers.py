"""`Prefer` by RFC 7240, and quoted strings."""

import pytest

from app.api.headers import preferred_wait, unquoted


@pytest.mark.parametrize(
    ("lines", "seconds"),
    [
        ([], 0),
        (["wait=5"], 5),
        (['WAIT = "2.5" ; unit=s'], 2.5),
        (["respond-async, wait=600"], 60),
        (["return=minimal", "wait=7"], 7),
        (["wait=3, wait=9", "wait=1"], 3),
        (["foo; wait=1"], 0),
        (["foo; wait=1, wait=2"], 2),
        (['note="a, wait=1", wait=4'], 4),
        (['note="a\\", wait=1"'], 0),
        (["await=1", "waiting=2"], 0),
        (["wait=5s", "wait=3"], 0),
        (['note="' + '\\"' * 500_000, "wait=1"], 1),
        (["wait=-1"], 0),
        (["wait"], 0),
        (["wait=" + "9" * 400], 60),
    ],
)
def test_prefer(lines, seconds):
    assert preferred_wait(lines) == seconds


@pytest.mark.parametrize(
    ("value", "content"),
    [("a", "a"), ('"a"', "a"), ('"a\\"b\\\\"', 'a"b\\'), ('"a', '"a'), ('"a"b"', '"a"b"')],
)
def test_unquoted(value, content):
    assert unquoted(value) == content
