import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roughstop.errors import InvalidRequest
from roughstop.schema.jsonio import MAX_NESTING, decode_json


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings(encoding):
    assert decode_json('{"é": [1, 2.5]}\r\n'.encode(encoding)) == {"é": [1, 2.5]}


@pytest.mark.parametrize(
    ("text", "pointer", "named"),
    [
        ('{"a": 1,\n}', "", "trailing comma"),
        ('{"a": [1, 2,]}', "", "trailing comma"),
        ('{"a": 1 // one\n}', "", "line 1, column 9: a comment"),
        ("{'a': 1}", "", "single quote"),
        ("{“a”: 1}", "", "typographic quote"),
        ('{"a": −1}', "", "minus sign"),
        ('{"a":\u00a01}', "", "invisible"),
        ('{"a": True}', "", "Python literal"),
        ('{"a": 0,05}', "", "decimal point"),
        ('{"a": 5%}', "", "percent"),
        ('{"a": .5}', "", "0.5"),
        ("{a: 1}", "", "without double quotes"),
        ('{"a": N/A}', "", "neither in double quotes"),
        ("```json\n{}\n```", "", "code fence"),
        ('{"a": 1', "", "ends too early"),
        ('{"a": 1}{"a": 2}', "", "more text follows"),
        ('{"a": 1 "b": 2}', "", "expecting ','"),
        ('{"a/b": {"c": 1, "c": 2}}', "/a~1b/c", "twice"),
        ('{"a": [0, NaN]}', "/a/1", "finite"),
        ('{"a": 1e999}', "/a", "finite"),
        pytest.param('{"a": ' + "9" * 5000 + "}", "/a", "finite", id="digits"),
        ('{"a": {"\\ud800": 1}}', "/a", "surrogate"),
        (" \n", "", "empty"),
    ],
)
def test_mistakes_are_named(text, pointer, named):
    with pytest.raises(InvalidRequest) as caught:
        decode_json(text.encode())
    (error,) = caught.value.errors
    assert error.pointer == pointer
    assert named in error.detail


def test_a_legacy_code_page_is_not_guessed_at():
    with pytest.raises(InvalidRequest, match="byte 3 is not valid UTF-8"):
        decode_json('{"é": 1}'.encode("cp1252"))


def test_the_nesting_limit_counts_brackets_outside_strings_only():
    deepest = "[" * MAX_NESTING + '"\\"[[["' + "]" * MAX_NESTING
    assert decode_json(deepest.encode()) == json.loads(deepest)
    with pytest.raises(InvalidRequest, match="nested"):
        decode_json(f"[{deepest}]".encode())


@pytest.mark.parametrize(
    "text",
    ["1e400", "-1E+400", "9" * 310, "9" * 300 + ".0e99", "-Infinity", '"\\uDC00"'],
)
def test_what_has_no_safe_meaning_is_refused_however_it_is_written(text):
    with pytest.raises(InvalidRequest, match=r"/a/0: (must be a finite|holds half)"):
        decode_json(f'{{"a": [{text}]}}'.encode())


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary() | st.text('{}[]",:\\u0d8e1.- ').map(str.encode))
def test_any_bytes_are_read_as_python_reads_them_or_refused(data):
    try:
        document = decode_json(data)
    except InvalidRequest:
        return
    assert document == json.loads(data.rstrip(b"\x1a"))
