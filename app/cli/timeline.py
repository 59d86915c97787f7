"""Places a contract's dates around the valuation, before the whole request has been checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError

from app.cli.schedules import Time
from roughstop.errors import InvalidRequest
from roughstop.market.calendar import Calendar
from roughstop.schema.fields import Part
from roughstop.schema.messages import explain
from roughstop.schema.names import TimeZone
from roughstop.schema.request import ExerciseStyle
from roughstop.schema.swing import Swing
from roughstop.schema.times import SAME_TIME, Date, Maturity


class _Timed(Part):
    """The fields of a request that hold the contract's times."""

    maturity: Maturity | None = None
    exercise: ExerciseStyle | None = None
    swing: Swing | None = None
    valuation_date: Date | None = None
    timezone: TimeZone | None = None

    def times(self) -> Iterator[tuple[str, Time]]:
        """Yields each time with its JSON pointer."""
        if self.maturity is not None:
            yield "/maturity", self.maturity
        for index, time in enumerate(self.exercise if isinstance(self.exercise, list) else []):
            yield f"/exercise/{index}", time
        swing = self.swing.model_dump(by_alias=True) if self.swing else {}
        for name, key in (("periods", "until"), ("steps", "from"), ("taken", "time")):
            for index, each in enumerate(swing.get(name) or []):
                yield f"/swing/{name}/{index}/{key}", each[key]


@dataclass(frozen=True)
class Timeline:
    """A contract's times, in years from the valuation.

    Attributes:
        listed: Whether the request lists its exercise dates.
        exercise: Those dates and the maturity, rising, with the ones that have passed.
        in_years: The pointers of the times that are given in years, and so move with the valuation.
    """

    calendar: Calendar
    listed: bool
    exercise: list[float]
    swing: Swing | None
    in_years: list[str]

    @classmethod
    def of(cls, request: Mapping[str, Any]) -> Self:
        """Raises `InvalidRequest` if one of these fields is malformed, or cannot be placed."""
        try:
            timed = _Timed.model_validate({name: request.get(name) for name in _Timed.model_fields})
        except ValidationError as error:
            raise InvalidRequest(map(explain, error.errors(include_url=False))) from None
        calendar, times, exercise = Calendar.for_request(timed), dict(timed.times()), set[float]()
        for pointer, time in times.items():
            try:
                years = calendar.years(time)
            except ValueError as fault:
                raise InvalidRequest.at(pointer, str(fault)) from None
            if not pointer.startswith("/swing"):
                exercise.add(years)
        in_years = [pointer for pointer, time in times.items() if not isinstance(time, str)]
        listed = isinstance(timed.exercise, list)
        return cls(calendar, listed, sorted(exercise), timed.swing, in_years)

    def date_at(self, years: float) -> str:
        """The calendar's `date_at`, with the offset from UTC in an hour that the clocks repeat."""
        assert self.calendar.valuation is not None
        clock = self.calendar.clock_at(years).replace(tzinfo=self.calendar.valuation.tzinfo)
        if clock.replace(fold=0).utcoffset() == clock.replace(fold=1).utcoffset():
            return self.calendar.date_at(years)
        return clock.isoformat(timespec="minutes")

    @property
    def past(self) -> list[float]:
        return [each for each in self.exercise if each < -SAME_TIME]

    @property
    def left(self) -> list[float]:
        """The exercise dates from the valuation on."""
        return self.exercise[len(self.past) :]

    @property
    def taken(self) -> list[float]:
        """The times of a swing's volumes so far."""
        return [self.calendar.years(each.time) for each in (self.swing and self.swing.taken) or []]
