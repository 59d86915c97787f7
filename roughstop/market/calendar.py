"""From dates to years: actual days over 365, with a bare date at 16:00."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Protocol, Self
from zoneinfo import ZoneInfo

from roughstop.schema.remembering import remembered
from roughstop.schema.times import from_iso

DAY = 1 / 365
_YEAR = timedelta(days=365)
_CLOSE = time(16)


class Dated(Protocol):
    """A request of any kind."""

    @property
    def valuation_date(self) -> str | None: ...

    @property
    def timezone(self) -> str | None: ...


@dataclass(frozen=True)
class Calendar:
    """Times count from `valuation`; without one, they must be numbers already.

    A time without an offset is on the valuation's clock: that of the request's `timezone` if it
    has one, and else that of the valuation's own offset.
    """

    valuation: datetime | None = None

    @classmethod
    @remembered
    def of(cls, valuation_date: str | None, timezone: str | None = None) -> Self:
        if valuation_date is None:
            return cls()
        moment = _moment(from_iso(valuation_date))
        if timezone is None:
            return cls(moment)
        zone = ZoneInfo(timezone)
        return cls(moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone))

    @classmethod
    def for_request(cls, request: Dated) -> Self:
        return cls.of(request.valuation_date, request.timezone)

    def years(self, when: float | str) -> float:
        """Raises `ValueError` with what to change, if the time cannot be placed."""
        return self._years_of(when) if isinstance(when, str) else when

    def clock_at(self, years: float) -> datetime:
        """The inverse of `years`: what the valuation's clock shows then, to the minute."""
        assert self.valuation is not None
        zone, passed = self.valuation.tzinfo, years * _YEAR + timedelta(seconds=30)
        moment = _fixed(self.valuation) + passed
        return (moment.astimezone(zone) if zone else moment).replace(tzinfo=None)

    def date_at(self, years: float) -> str:
        """The same as text: a bare date for 16:00."""
        return self.clock_at(years).isoformat(timespec="minutes").removesuffix(f"T{_CLOSE:%H:%M}")

    def midnight(self, day: date) -> float:
        """The start of a day, in years."""
        return self._years(datetime.combine(day, time()))

    def ex_time(self, ex_date: str, maturity: float) -> float | None:
        """When the spot drops; None for an ex-date up to today or after maturity."""
        midnight, eve = self._around(ex_date)
        return max(eve, 0.0) if 0 < midnight <= maturity else None

    @remembered
    def _around(self, ex_date: str) -> tuple[float, float]:
        """The start of that day, and the close before it."""
        day = date.fromisoformat(ex_date[:10])
        return self.midnight(day), self._years(day - timedelta(1))

    @remembered
    def _years_of(self, text: str) -> float:
        return self._years(from_iso(text))

    def _years(self, when: date) -> float:
        if self.valuation is None:
            raise ValueError(
                "is a date, so the request needs a valuation_date; add one, or give years"
            )
        moment = _moment(when)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self.valuation.tzinfo)
        elif self.valuation.tzinfo is None:
            raise ValueError(
                "has a time zone and valuation_date has none; give that one too, as in "
                f'"{self.valuation.isoformat()}-05:00", or a timezone, or leave this one out'
            )
        return (_fixed(moment) - _fixed(self.valuation)) / _YEAR


def _moment(when: date) -> datetime:
    return when if isinstance(when, datetime) else datetime.combine(when, _CLOSE)


def _fixed(moment: datetime) -> datetime:
    """Within one zone Python reckons by the clock, which misses a change to summer time."""
    return moment.astimezone(UTC) if moment.tzinfo else moment
