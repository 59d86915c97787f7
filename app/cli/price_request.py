"""Build the request of `roughstop price` from its files and flags."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from app.cli.files import json_object, read
from app.cli.flags import present
from roughstop.errors import InvalidRequest
from roughstop.schema.names import TimeZone, names_differ
from roughstop.schema.risk import market_of_a_fit

_MOST_DAYS = 36_500
_END = r"(\d{4}[-W\d]{3,6})(?:[T ](\d\d)(?::00){0,2})?"
_DELIVERY = re.compile(rf"{_END}[:/]{_END}")
_EXERCISE = {"exercise", "exercise_dates"}  # giving either field removes the other


def read_request(name: str, contract: str | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The request in the file `name`, overlaid by the file `contract` and then by given `flags`.

    The file may also be the output of `roughstop calibrate`, whose market is then used.
    """
    request = market_of_a_fit(json_object(read(name), name))
    if contract:
        request = overlaid(request, json_object(read(contract), contract))
    return overlaid(request, present(flags))


def overlaid(request: dict[str, Any], layer: dict[str, Any]) -> dict[str, Any]:
    """The request with the layer's fields in place of its own. Objects merge field by field."""
    replaced = _EXERCISE if layer.keys() & _EXERCISE else set()
    request = {field: value for field, value in request.items() if field not in replaced}
    for field, value in layer.items():
        merging = isinstance(value, dict) and isinstance(request.get(field), dict)
        request[field] = request[field] | value if merging else value
    return request


def add_warning(request: dict[str, Any], code: str, detail: str, **more: object) -> None:
    """Add a warning for the result to repeat. Malformed `warnings` are left to be refused."""
    if isinstance(given := request.get("warnings") or [], list):
        request["warnings"] = [*given, {"code": code, "detail": detail, **more}]


def check_paths(request: dict[str, Any], *, has_paths: bool, remote: bool) -> None:
    """Refuse `--paths` without the paths model, and the paths model without any paths."""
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
    hourly: bool = False,
    timezone: object = None,
) -> dict[str, Any]:
    """The request's fields that the contract's flags give. An absent flag gives no field."""
    fields: dict[str, Any] = {
        "payoff": {True: "call", False: "put", None: None}[call],
        "strikes": strikes,
        **_delivery(delivery, hourly, timezone),
    }
    return {name: value for name, value in fields.items() if value}


def _delivery(text: str | None, hourly: bool, timezone: object) -> dict[str, Any]:
    """The `exercise` and `maturity` that `--delivery FIRST:LAST` stands for.

    The exercise dates are each day of the range, or each hour if `hourly` or if an end has an hour.
    """
    if text is None:
        if hourly:
            raise InvalidRequest.at("--hourly", "is for --delivery, and there is none")
        return {}
    found = _DELIVERY.fullmatch(text.strip())
    try:
        first, start, last, end = found.groups() if found else [""] * 4
        begins = datetime.combine(date.fromisoformat(first), time(int(start or 0)))
        ends = datetime.combine(date.fromisoformat(last), time(int(end or 23)))
        if not 0 <= (ends - begins).days <= _MOST_DAYS:
            raise ValueError(text)
    except ValueError:
        raise InvalidRequest.at(
            "--delivery",
            "must be the first and the last day, as 2027-01-01:2027-01-31, or the first and the "
            "last hour, as 2027-01-01T06:00:2027-01-08T05:00",
        ) from None
    times = [
        (begins + timedelta(day)).date().isoformat() for day in range((ends - begins).days + 1)
    ]
    if hourly or start or end:
        times = _hours(begins, ends, timezone)
    return {"exercise": times, "maturity": times[-1]}


def _hours(first: datetime, last: datetime, timezone: object) -> list[str]:
    """Each hour from `first` to `last`, as ISO text.

    In a time zone the hours carry their offsets, since a day there may have 23 or 25 of them.
    """
    try:
        zone = ZoneInfo(TypeAdapter(TimeZone).validate_python(timezone))
    except ValidationError:
        zone = None  # there is none, or the request's own check says what is wrong with it
    start, end = (each.replace(tzinfo=zone or UTC).astimezone(UTC) for each in (first, last))
    hours = (start + timedelta(hours=n) for n in range((end - start) // timedelta(hours=1) + 1))
    return [(h.astimezone(zone) if zone else h.replace(tzinfo=None)).isoformat() for h in hours]


def set_underlying(request: dict[str, Any], underlying: str | None) -> None:
    """Set the request's underlying from `--underlying`. Refuses one that is not the market's."""
    own = request.get("underlying")
    if underlying and names_differ(own, underlying):
        raise InvalidRequest.at("--underlying", f"is {underlying}, but the market is that of {own}")
    if underlying and own is None:
        request["underlying"] = underlying
