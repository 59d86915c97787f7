"""Read JSON as people send it, and say what is wrong with it when that fails."""

import json
import math
import re
from contextlib import suppress

from roughstop.errors import InvalidRequest

MAX_NESTING = 16
_MAX_DIGITS = 300


# The closing quote is optional so that an unterminated string is scanned once, not once per quote.
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?', re.DOTALL)
_STRING_OR_BRACKET = re.compile(_STRING.pattern + r"|[\[\]{}]", re.DOTALL)
_ROUND, _NO_BRACKETS = bytes.maketrans(b"[{]}", b"(())"), bytes(set(range(256)) - set(b"[{]}"))
_SHAPES = bytes.maketrans(b"123456789E", b"000000000e")
_OVERFLOWS = (b"e000", b"e+000", b"0" * 200)  # a number without one of these is below 1e299
_ESCAPED_HALF = re.compile(r"\\u[dD][89a-fA-F]")
_SURROGATE = re.compile("[\ud800-\udfff]")

# A pattern for the text before the place where parsing stopped, one for the text after it, and
# the mistake that they reveal.
_MISTAKES = [
    (r",\s*$", r"[\]}]", "a trailing comma, which JSON does not allow: remove it"),
    (r"", r",\s*[\]}]", "a trailing comma, which JSON does not allow: remove it"),
    (r"", r"//|/\*|#", "a comment, which JSON does not allow: remove it"),
    (r"", r"'", 'a single quote: JSON needs double quotes (")'),
    (r"", r"[“”„‘’]", 'a typographic quote: JSON needs plain double quotes (")'),
    (r"", r"[−–—]", "a typographic dash: write a plain minus sign (-)"),
    (r"", r"[^\S \t\r\n]|[\u200b\ufeff]", "an invisible character, such as a no-break space"),
    (r"", r"(True|False|None)\b", "a Python literal: JSON has true, false and null"),
    (r"\d,$", r"\d", "a comma within a number: write 1234.5, with a decimal point"),
    (r"\d$", r"\s?%", "a percent sign: write a decimal, such as 0.05 for 5%"),
    (r"", r"-?\.|\+\d", "a number that JSON does not allow: write 0.5 and 1, not .5, 1. or +1"),
    (r"[{,]\s*$", r"\w+\s*[:=]", "a name without double quotes"),
    (r":\s*$", r"[^\W\d]", "a word that is neither in double quotes nor true, false or null"),
    (r"", r"```", "a Markdown code fence: send only what is inside it"),
]


def decode_json(data: bytes) -> object:
    """Decode one JSON document in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Raises `InvalidRequest` for bad syntax, and for what Python's parser lets through although it
    has no safe meaning: a repeated name, a number that is not finite, half a surrogate pair.
    """
    text = _decode_text(data)
    if not text.strip():
        raise InvalidRequest.at("", "the request is empty: send a JSON object")
    with suppress(ValueError):
        return _decode_if_sound(text)
    _check_nesting(text)
    try:
        document = json.loads(text, object_pairs_hook=_Members, parse_int=_parse_integer)
    except json.JSONDecodeError as error:
        raise InvalidRequest.at("", _explain(error)) from None
    return _checked(document, "")


def _decode_if_sound(text: str) -> object:
    """Decode the text five times as fast as the checked way, if it is plainly sound.

    Anything that may be a fault raises a bare `ValueError`, and `decode_json` then names it.
    """
    bare = _STRING.sub("", text).encode()
    brackets, shapes = bare.translate(_ROUND, _NO_BRACKETS), bare.translate(_SHAPES)
    for _ in range(MAX_NESTING):
        brackets = brackets.replace(b"()", b"")
    if brackets or any(each in shapes for each in _OVERFLOWS) or _ESCAPED_HALF.search(text):
        raise ValueError
    return json.loads(text, object_pairs_hook=_distinct, parse_constant=int)  # which refuses NaN


def _distinct(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError
    return members


class _Members(list[tuple[str, object]]):
    """The members of a JSON object as they were written, repeats included."""


def _decode_text(data: bytes) -> str:
    encoding = json.detect_encoding(data)
    try:
        # Some editors add a byte-order mark to a file that has one; DOS tools end with Ctrl-Z.
        return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        detail = f"byte {error.start + 1} is not valid {encoding.upper()}: send JSON text in UTF-8"
        raise InvalidRequest.at("", detail) from None


def _check_nesting(text: str) -> None:
    depth = 0
    for token in _STRING_OR_BRACKET.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if depth > MAX_NESTING:
            raise InvalidRequest.at(
                "", f"the JSON is nested deeper than the limit of {MAX_NESTING} levels"
            )


def _parse_integer(digits: str) -> float:
    # `int` refuses thousands of digits with a ValueError, and a float cannot hold the result.
    return int(digits) if len(digits) <= _MAX_DIGITS else float(digits)


def _explain(error: json.JSONDecodeError) -> str:
    """The message for a syntax error: its line and column, and the likeliest mistake."""
    before = error.doc[max(0, error.pos - 200) : error.pos]
    after = error.doc[error.pos : error.pos + 200]
    return f"invalid JSON at line {error.lineno}, column {error.colno}: " + next(
        (
            mistake
            for left, right, mistake in _MISTAKES
            if re.search(left, before) and re.match(right, after)
        ),
        _plain_cause(error),
    )


def _plain_cause(error: json.JSONDecodeError) -> str:
    if not error.doc[error.pos :].strip():
        return "the text ends too early; a closing bracket may be missing"
    if error.msg == "Extra data":
        return "more text follows the end of the document"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")


def _checked(value: object, pointer: str) -> object:
    """The value with its objects as dicts. Repeated names and unsafe values are refused."""
    if isinstance(value, _Members):
        members: dict[str, object] = {}
        for name, member in value:
            _checked(name, pointer)
            below = f"{pointer}/{name.replace('~', '~0').replace('/', '~1')}"
            if name in members:
                raise InvalidRequest.at(below, "appears twice in the same object: keep one")
            members[name] = _checked(member, below)
        return members
    if isinstance(value, list):
        return [_checked(item, f"{pointer}/{index}") for index, item in enumerate(value)]
    if isinstance(value, float) and not math.isfinite(value):
        raise InvalidRequest.at(
            pointer, "must be a finite number, not NaN, infinite or beyond 1e308"
        )
    if isinstance(value, str) and _SURROGATE.search(value):
        raise InvalidRequest.at(pointer, "holds half of a surrogate pair, which is not valid text")
    return value
