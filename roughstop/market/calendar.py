"""Converts between dates and years: actual days over 365, with a bare date at the 16:00 close."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Protocol, Self
from zoneinfo import ZoneInfo

from roughstop.schema.remembering import remembered
from roughstop.schema.times import from_iso

DAY = 1 / 365  # in years
_YEAR = timedelta(days=365)
_CLOSE = time(16)


class Dated(Protocol):
    """Any request that may state a valuation date and a time zone."""

    @property
    def valuation_date(self) -> str | None: ...

    @property
    def timezone(self) -> str | None: ...


@dataclass(frozen=True)
class Calendar:
    """Measures times in years from `valuation`; without a valuation, they must be numbers already.

    A time without an offset is on the valuation's clock: the request's `timezone` if it has one,
    and otherwise the valuation's own offset.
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
        """Return the years from the valuation to an ISO date or time, or a number unchanged.

        Raises:
            ValueError: with what to change, if the time cannot be placed.
        """
        return self._years_of(when) if isinstance(when, str) else when

    def clock_at(self, years: float) -> datetime:
        """Return the local time `years` after the valuation, for reading to the nearest minute.

        Half a minute is added, so that dropping the seconds rounds.
        """
        assert self.valuation is not None
        zone, passed = self.valuation.tzinfo, years * _YEAR + timedelta(seconds=30)
        moment = _in_utc(self.valuation) + passed
        return (moment.astimezone(zone) if zone else moment).replace(tzinfo=None)

    def date_at(self, years: float) -> str:
        """Return the local time `years` after the valuation as ISO text: a bare date for 16:00."""
        return self.clock_at(years).isoformat(timespec="minutes").removesuffix(f"T{_CLOSE:%H:%M}")

    def midnight(self, day: date) -> float:
        """Return the years from the valuation to the start of a day."""
        return self._years(datetime.combine(day, time()))

    def skips(self, when: float | str) -> bool:
        """Return whether a time is one that the clock jumps over as summer time begins."""
        zone = self.valuation and self.valuation.tzinfo
        if not (isinstance(when, str) and zone) or (clock := _moment(from_iso(when))).tzinfo:
            return False
        return _in_utc(clock.replace(tzinfo=zone)).astimezone(zone).replace(tzinfo=None) != clock

    def ex_time(self, ex_date: str, maturity: float) -> float | None:
        """Return when the spot drops, in years: at the close of the last cum-dividend date.

        That is 0 if the close has passed, and None for an ex-date up to today or after maturity.
        """
        midnight, last_close = self._midnight_and_last_close(ex_date)
        return max(last_close, 0.0) if 0 < midnight <= maturity else None

    @remembered
    def _midnight_and_last_close(self, ex_date: str) -> tuple[float, float]:
        """Return the start of an ex-date and the close of the day before, in years."""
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
        return (_in_utc(moment) - _in_utc(self.valuation)) / _YEAR


def _moment(when: date) -> datetime:
    return when if isinstance(when, datetime) else datetime.combine(when, _CLOSE)


def _in_utc(moment: datetime) -> datetime:
    """Convert to UTC: within one zone Python reckons by the clock, which misses summer time."""
    return moment.astimezone(UTC) if moment.tzinfo else moment
