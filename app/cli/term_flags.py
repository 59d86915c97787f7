"""Adds flags' terms to a request: its times and its dependence on the path, among others."""

import re
from typing import Any

from app.cli.faults import Rewording, rewording
from app.cli.files import abridged, tell
from app.cli.price_request import overlaid
from app.cli.schedules import Time, is_schedule, time_of, times_of
from roughstop.errors import FieldError, InvalidRequest

# A term of a swing or a storage, an entry if it is a list of them, a member, and an end of a range.
_OF_VOLUMES = re.compile(
    r"(/(?:swing|storage)/(?:(periods|steps|taken|ratchets)|\w+))((?(2)/\d+|))?(/[a-z_]+)?(/[01])?"
)
_PARTS = {"/0": ", its least", "/1": ", its most", "/inject": ", IN", "/withdraw": ", OUT"}


class TermFlags:
    """Adds to its `request`, and remembers each addition's flag, to name it in a fault."""

    def __init__(self, request: dict[str, Any]) -> None:
        self.request, self._flags = request, dict[str, str]()

    def set_dates(self, maturity: str | None, exercise: str | None) -> None:
        """Set the maturity, and the exercise: a style, a count of even dates, or times."""
        if maturity is not None:
            self._set("--maturity", "maturity", time_of(maturity))
        if exercise is None:
            return
        if (word := exercise.strip().lower()) in ("american", "european"):
            self._set("--exercise", "exercise", word)
        elif word.isalpha() and not is_schedule(word):
            raise InvalidRequest.at(
                "--exercise",
                "must be american, european, or a Bermudan's times: monthly, weekly, weekdays, "
                "daily, a count, or a list of dates or years",
            )
        elif word.isdecimal() and is_schedule(word):
            self._set("--exercise", "exercise_dates", int(word))
        else:
            self._set("--exercise", "exercise", self._times("--exercise", exercise))

    def set_fixings(
        self,
        asian: str | None,
        lookback: str | None,
        past: str | None,
        window: int | None,
        floating: bool | None,
    ) -> None:
        """Make it an Asian or a lookback, or change the terms of the one that it is."""
        for name, text in (("asian", asian), ("lookback", lookback)):
            if text is not None:
                self._set(f"--{name}", name, {"times": self._times(f"--{name}", text)})
                self._flags[f"/{name}/times"] = f"--{name}"
        self.add("--past", "past", None if past is None else _prices(past), "asian", "lookback")
        self.add("--window", "window", window, "asian")
        self.add("--floating-strike", "floating_strike", floating, "asian", "lookback")

    def set_barrier(self, barrier: str | None, watch: str | None, rebate: float | None) -> None:
        """Give it a barrier, or change the terms of the one that it has."""
        if barrier is not None:
            kind, _, level = barrier.partition(":")
            if isinstance(number := time_of(level), str):
                detail = "must be the type and the level in money, as down-and-out:80"
                raise InvalidRequest.at("--barrier", detail)
            self._set("--barrier", "barrier", {"type": kind, "level": number})
            self._flags |= {f"/barrier/{n}": f"--barrier, its {n}" for n in ("type", "level")}
            if watch is None and "times" not in self.request["barrier"]:
                raise InvalidRequest.at("--watch", "is required: give continuous, or the times")
        if watch is not None:
            continuous = watch.strip().lower() == "continuous"
            times = "continuous" if continuous else self._times("--watch", watch)
            self.add("--watch", "times", times, "barrier")
        self.add("--rebate", "rebate", rebate, "barrier")

    def _set(self, flag: str, field: str, value: object) -> None:
        self.request = overlaid(self.request, {field: value})
        self._flags[f"/{field}"] = flag

    def add(self, flag: str, member: str, value: object, *fields: str) -> None:
        """Set a member of the first of these fields that the request has."""
        if value is None:
            return
        field = next((each for each in fields if isinstance(self.request.get(each), dict)), None)
        if field is None:
            flags = " or ".join("a swing" if each == "swing" else f"--{each}" for each in fields)
            raise InvalidRequest.at(flag, f"is for {flags}, and there is none")
        self.put(flag, field, member, value)

    def put(self, flag: str, field: str, member: str, value: object) -> None:
        """Set a member of this field, which the request gains if it lacks it."""
        if value is not None:
            self.request = overlaid(self.request, {field: {member: value}})
            self.name(f"/{field}/{member}", flag)

    def name(self, pointer: str, flag: str) -> None:
        """Have faults at this place of the request name the flag."""
        self._flags[pointer] = flag

    def _times(self, flag: str, text: str) -> list[Time]:
        """The flag's times. Those that the user has not listed are spelled out in a note."""
        with self.naming():
            times = times_of(flag, text, self.request)
        if is_schedule(text):
            shown = [each if isinstance(each, str) else f"{each:.6g}" for each in times]
            unit, plural = " years" * (not isinstance(times[-1], str)), "s" * (len(times) > 1)
            tell("note", f"{flag} gives {len(times):,} time{plural}: {abridged(shown)}{unit}")
        return times

    def naming(self) -> Rewording:
        """Reword a fault, so that it names the flag to change."""
        return rewording(self._named)

    def _named(self, fault: FieldError) -> FieldError:
        if found := _OF_VOLUMES.fullmatch(fault.pointer):
            term, _, entry, member, end = found.groups("")
            if flag := self._flags.get(term + entry) or self._flags.get(term):
                if term + entry not in self._flags:
                    flag += f", entry {int(entry[1:]) + 1}"
                return FieldError(flag + _PARTS.get(end or member, ""), fault.detail)
        place, _, index = fault.pointer.rpartition("/")
        if index.isdigit() and place in self._flags:
            return FieldError(f"{self._flags[place]}, entry {int(index) + 1}", fault.detail)
        if index == "past" and place in self._flags:
            return FieldError("--past", fault.detail)
        return FieldError(self._flags.get(fault.pointer, fault.pointer), fault.detail)


def _prices(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise InvalidRequest.at("--past", "must be prices, oldest first, as 98.5,101") from None
