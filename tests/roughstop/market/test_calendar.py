"""The calendar's conversion of dates to years, and the time at which a dividend leaves the spot."""

import pytest

from roughstop.market.calendar import Calendar

HOUR = 1 / (365 * 24)


@pytest.mark.parametrize(
    ("valuation", "when", "hours"),
    [
        ("2027-01-04", "2027-01-05", 24),
        ("2028-01-04", "2029-01-04", 366 * 24),
        ("2027-01-04T09:30:00", "2027-01-04", 6.5),
        ("2027-01-04T09:30:00-05:00", "2027-01-04", 6.5),
        ("2027-01-04T09:30:00-05:00", "2027-01-04T12:00:00", 2.5),
        ("2027-01-04T09:30:00-05:00", "2027-01-04T21:00:00+00:00", 6.5),
        ("2027-01-04", "2027-01-01", -72),
    ],
)
def test_years(valuation, when, hours):
    assert Calendar.of(valuation).years(when) == pytest.approx(hours * HOUR)


@pytest.mark.parametrize(
    ("valuation", "ex_date", "hours"),
    [
        ("2027-01-04", "2027-01-06", 24),
        ("2027-01-04", "2027-01-05", 0),
        ("2027-01-04T10:00:00", "2027-01-05", 6),
        ("2027-01-04T18:00:00", "2027-01-05", 0),
        ("2027-01-04", "2027-01-14", 9 * 24),
        ("2027-01-04T00:00:00", "2027-01-04", None),
        ("2027-01-04", "2026-10-01", None),
        ("2027-01-04", "2027-01-15", None),
    ],
)
def test_the_spot_drops_after_the_close_before_the_ex_date(valuation, ex_date, hours):
    calendar = Calendar.of(valuation)
    found = calendar.ex_time(ex_date, maturity=calendar.years("2027-01-14"))
    assert found == (None if hours is None else pytest.approx(hours * HOUR))
