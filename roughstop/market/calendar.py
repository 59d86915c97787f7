"""From dates to years: actual days over 365, with a bare date at 16:00."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

from roughstop.schema.times import from_iso

DAY = 1 / 365
_YEAR = timedelta(days=365)
_CLOSE = time(16)


@dataclass(frozen=True)
class Calendar:
    """Times count from `valuation`; without one, they must be numbers already."""

    valuation: datetime | None = None

    @classmethod
    def of(cls, valuation_date: str | None) -> Self:
        if valuation_date is None:
            return cls()
        found = from_iso(valuation_date)
        return cls(found if isinstance(found, datetime) else datetime.combine(found, _CLOSE))

    def years(self, when: float | str) -> float:
        """Raises `ValueError` with what to change, if the time cannot be placed."""
        return self._years(from_iso(when)) if isinstance(when, str) else when

    def date_at(self, years: float) -> str:
        """The inverse of `years`, to the minute: a bare date for 16:00."""
        assert self.valuation is not None
        moment = (self.valuation + years * _YEAR + timedelta(seconds=30)).replace(tzinfo=None)
        return moment.isoformat(timespec="minutes").removesuffix(f"T{_CLOSE:%H:%M}")

    def ex_time(self, ex_date: str, maturity: float) -> float | None:
        """When the spot drops; None for an ex-date up to today or after maturity."""
        day = date.fromisoformat(ex_date[:10])
        midnight = self._years(datetime.combine(day, time()))
        return max(self._years(day - timedelta(1)), 0.0) if 0 < midnight <= maturity else None

    def _years(self, when: date) -> float:
        if self.valuation is None:
            raise ValueError(
                "is a date, so the request needs a valuation_date; add one, or give years"
            )
        moment = when if isinstance(when, datetime) else datetime.combine(when, _CLOSE)
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self.valuation.tzinfo)
        elif self.valuation.tzinfo is None:
            raise ValueError(
                "has a time zone and valuation_date has none; give that one too, as in "
                f'"{self.valuation.isoformat()}-05:00", or leave this one out'
            )
        return (moment - self.valuation) / _YEAR
