"""Build the request of `roughstop risk` from its markets' files and its flags."""

import itertools
import math
from pathlib import Path
from typing import Any

from app.cli.faults import Rewording, rewording
from app.cli.files import json_object, json_value, read, tell
from roughstop.errors import FieldError, InvalidRequest
from roughstop.schema.messages import pointer
from roughstop.schema.names import name_key
from roughstop.schema.risk import MAX_SCENARIOS, market_of_a_fit

_FLAGS = {"markets": "--market", "previous": "--previous"}
_UNNAMED = "underlying"  # the name of the one market of a book that names none


class RiskFlags:
    """Adds to a request, and remembers where each addition came from, to name it in a fault."""

    def __init__(self, request: dict[str, Any]) -> None:
        self._request, self._sources = request, dict[str, str]()

    def add_markets(self, today: list[str], previous: list[str]) -> None:
        """Read each FILE or NAME=FILE."""
        if not (today or self._request.get("markets")):
            raise InvalidRequest.at("--market", "is required: give a file for each name")
        for field, files in (("markets", today), ("previous", previous)):
            found, seen = dict[str, Any](), dict[str, str]()
            for given in files:
                name, _, file = ("", "", given) if Path(given).exists() else given.rpartition("=")
                market = market_of_a_fit(json_object(read(file), file))
                name = name or market.get("underlying") or self._name_for(file, len(files))
                if (key := name_key(name := str(name))) in seen:
                    detail = f"{seen[key]} and {file} are both markets of {name}; keep one"
                    raise InvalidRequest.at(_FLAGS[field], detail)
                found[name], seen[key] = market, file
                self._sources[pointer([field, name])] = f"{file}, "
            if files:
                self._request[field], self._sources[f"/{field}"] = found, _FLAGS[field]

    def _name_for(self, file: str, files: int) -> str:
        """The name of a market that states none: its file's, or else the book's only one."""
        rows = self._request.get("positions")
        given = (each.get("underlying") for each in rows or [] if isinstance(each, dict))
        names = {name_key(each): each for each in given if isinstance(each, str)}
        if own := names.get(name_key(Path(file).stem)):
            return own
        if files > 1 or len(names) > 1:
            raise InvalidRequest.at(file, f"names no underlying; give it as NAME={file}")
        for name in names.values():
            tell("note", f"{file} names no underlying, and is taken as the market of {name}")
        return next(iter(names.values()), _UNNAMED)

    def add_scenarios(self, file: str | None, **shifts: str | None) -> None:
        """Add those of a file, and then the grid of all combinations of the shifts."""
        listed = self._request.get("scenarios") or []
        more = json_value(read(file), file) if file else []
        if not (isinstance(more, list) and isinstance(listed, list)):
            raise InvalidRequest.at(file or "/scenarios", "must be a JSON list of scenarios")
        for index in range(len(more)):
            self._sources[f"/scenarios/{len(listed) + index}"] = f"{file}, /{index}"
        flags = {name: "--days" if name == "days" else f"--{name}-shifts" for name in shifts}
        axes = {k: _shifts(flags[k], text) for k, text in reversed(shifts.items()) if text}
        listed = listed + more
        if (count := len(listed) + math.prod(map(len, axes.values())) * bool(axes)) > MAX_SCENARIOS:
            raise InvalidRequest.at(
                "", f"that is {count:,} scenarios; the limit is {MAX_SCENARIOS}"
            )
        for values in itertools.product(*axes.values()) if axes else ():
            self._sources |= {f"/scenarios/{len(listed)}/{name}": flags[name] for name in axes}
            listed.append(dict(zip(axes, values, strict=True)))
        self._request["scenarios"] = listed

    def override(self, **fields: str | None) -> None:
        """Set fields of the request, in place of its own and of its markets'."""
        for name, value in fields.items():
            if value is not None:
                self._request[name], self._sources[f"/{name}"] = value, f"--{name}"
                if isinstance(markets := self._request.get("markets"), dict):
                    own = ((key, each) for key, each in markets.items() if isinstance(each, dict))
                    markets |= {key: market_of_a_fit(each) | {name: None} for key, each in own}

    def naming(self) -> Rewording:
        """Reword a fault, so that it names the file or the flag to change."""
        return rewording(self._named)

    def _named(self, fault: FieldError) -> FieldError:
        place = fault.pointer
        while place and place not in self._sources:
            place = place.rpartition("/")[0]
        if not place:
            return fault
        named = self._sources[place] + fault.pointer.removeprefix(place)
        return FieldError(named.removesuffix(", "), fault.detail)


def _shifts(flag: str, text: str) -> list[float]:
    """The numbers of a list, or COUNT evenly spaced ones. Each is a decimal, or ends in %."""

    def number(each: str) -> float:
        each = each.strip().replace("−", "-")
        return float(each[:-1]) / 100 if each.endswith("%") else float(each)

    try:
        if ":" not in text:
            return list(dict.fromkeys(round(number(each), 12) for each in text.split(",")))
        first, last, count = text.split(":")
        low, high, steps = number(first), number(last), int(count) - 1
        if not 0 < steps < MAX_SCENARIOS:
            raise ValueError(count)
    except ValueError:
        raise InvalidRequest.at(
            flag,
            "must be a list such as -10%,0,10%, or the first, the last and a count from 2 to "
            f"{MAX_SCENARIOS}, such as -0.2:0.2:9",
        ) from None
    return [round(low + (high - low) * step / steps, 12) + 0.0 for step in range(steps + 1)]
