"""From the files and the flags of `roughstop price` to its request."""

import contextlib
import re
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from app.cli.files import json_object, read
from roughstop.errors import FieldError, InvalidRequest

_MOST_DAYS = 36_500
_EXERCISE = {"exercise", "exercise_dates"}  # each takes the place of the other


def read_request(name: str, contract: str | None, flags: dict[str, Any]) -> dict[str, Any]:
    """Flags win over the contract, and that over the file; objects are merged field by field."""
    request = json_object(read(name))
    if isinstance(request.get("market"), dict) and "fit" in request:  # from `roughstop calibrate`
        request = {"exercise": request.get("exercise")} | request["market"]
    for layer in (json_object(read(contract)) if contract else {}, flags):
        if layer.keys() & _EXERCISE:
            request = {field: value for field, value in request.items() if field not in _EXERCISE}
        for field, value in layer.items():
            merging = isinstance(value, dict) and isinstance(request.get(field), dict)
            request[field] = request[field] | value if merging else value
    return request


def check_paths(request: dict[str, Any], *, has_paths: bool, remote: bool) -> None:
    model = request.get("model")
    model = model if isinstance(model, dict) else {}
    needs_paths = str(model.get("type")).strip().lower() == "paths"
    if has_paths and not needs_paths:
        raise InvalidRequest.at("/model/type", "must be paths, or --paths would be ignored")
    if needs_paths and not has_paths and not (remote and model.get("id")):
        raise InvalidRequest.at("/model", "needs sample paths: name their file with --paths")


def contract_of(
    call: bool | None,
    strikes: list[float] | None,
    delivery: str | None,
    per_date: str | None,
    total: str | None,
    min_gap: int | None,
) -> dict[str, Any]:
    """Only the fields that some flag gives."""
    swing = {"per_date": _ends("--per-date", per_date), "total": _ends("--total", total)}
    limits = {
        name: each for name, each in (swing | {"min_gap": min_gap}).items() if each is not None
    }
    fields: dict[str, Any] = {
        "payoff": {True: "call", False: "put", None: None}[call],
        "strikes": strikes,
        "swing": limits,
    }
    if delivery is not None:
        days = _days(delivery)
        fields |= {"exercise": days, "maturity": days[-1]}
    return {name: value for name, value in fields.items() if value}


@contextlib.contextmanager
def naming_flags(terms: dict[str, Any]) -> Iterator[None]:
    """A fault in a swing's limit that one of `contract_of`'s flags gave names that flag."""
    try:
        yield
    except InvalidRequest as refusal:
        faults = []
        for pointer, detail in refusal.errors:
            limit = re.match(r"/swing/(\w+)(?:/([01]))?$", pointer)
            if limit and limit[1] in terms.get("swing", {}):
                end = {None: "", "0": ", its least", "1": ", its most"}[limit[2]]
                faults.append(FieldError(f"--{limit[1].replace('_', '-')}{end}", detail))
            else:
                faults.append(FieldError(pointer, detail))
        raise InvalidRequest(faults) from None


def _ends(flag: str, text: str | None) -> list[float] | None:
    try:
        ends = None if text is None else [float(each) for each in text.split(":")]
    except ValueError:
        ends = []
    if ends is not None and len(ends) != 2:
        raise InvalidRequest.at(flag, "must be the least and the most volume, as 0:24")
    return ends


def _days(text: str) -> list[str]:
    try:
        first, last = map(date.fromisoformat, text.split(":"))
    except ValueError:
        first, last = date.max, date.min
    if not 0 <= (last - first).days <= _MOST_DAYS:
        raise InvalidRequest.at(
            "--delivery", "must be the first and the last day, as 2027-01-01:2027-01-31"
        )
    return [(first + timedelta(day)).isoformat() for day in range((last - first).days + 1)]
