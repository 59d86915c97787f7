"""Files that keep slow reference values: a line of JSON for each request, under its digest."""

import hashlib
import json


def digest(request):
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()[:16]


def _rounded(found):
    if isinstance(found, dict):
        return {name: _rounded(x) for name, x in found.items()}
    if isinstance(found, list):
        return [_rounded(each) for each in found]
    return float(f"{found:.9g}") if isinstance(found, float) else found


def _entries(file):
    lines = file.read_text().splitlines() if file.exists() else []
    return {entry["request"]: entry for entry in map(json.loads, lines)}


def find(file, request):
    """The request's entry, or None."""
    return _entries(file).get(digest(request))


def keep(file, request, found):
    """Writes the request's entry, in place of any earlier one, and returns it."""
    entries, key = _entries(file), digest(request)
    entries[key] = {"request": key} | _rounded(found)
    file.write_text("".join(json.dumps(entry) + "\n" for entry in entries.values()))
    return entries[key]
