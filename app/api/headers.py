"""Parse the request headers `Prefer` and `Idempotency-Key`."""

import re

MAX_WAIT_SECONDS = 60
MAX_KEY_LENGTH = 255

# RFC 7240: commas separate preferences, and a semicolon introduces a preference's parameter.
_PREFERENCE = re.compile(r'(?:"(?:[^"\\]|\\.)*"?|[^,"])+')
_WAIT = re.compile(r"\s*wait\s*(?:=([^;]*))?(?:;.*)?", re.IGNORECASE)
_SECONDS = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')


def preferred_wait(lines: list[str]) -> float:
    """The seconds that the first `wait` in the `Prefer` lines asks for; 0 if it is not a number."""
    for preference in (each for line in lines for each in _PREFERENCE.findall(line)):
        if wait := _WAIT.fullmatch(preference):
            seconds = unquoted((wait[1] or "").strip())
            return min(float(seconds), MAX_WAIT_SECONDS) if _SECONDS.fullmatch(seconds) else 0
    return 0


def unquoted(value: str) -> str:
    """The content of a quoted string; any other value as it is."""
    match = _QUOTED.fullmatch(value)
    return re.sub(r"\\(.)", r"\1", match[1]) if match else value
