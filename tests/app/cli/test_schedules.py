"""The times that a flag's word stands for."""

import pytest

from app.cli.schedules import times_of
from roughstop import InvalidRequest
from tests.support.path_options import SCHEDULES


@pytest.mark.parametrize(("fields", "text", "times"), SCHEDULES)
def test_a_schedule_ends_at_the_maturity(fields, text, times):
    assert times_of("--asian", text, fields) == pytest.approx(times, abs=1e-13)


def test_a_list_needs_no_maturity():
    assert times_of("--asian", "-0.5, 2027-03-19,1", {}) == [-0.5, "2027-03-19", 1]


@pytest.mark.parametrize(
    ("fields", "text", "fault"),
    [
        ({}, "monthly", "give --maturity"),
        ({"maturity": 1}, "montly", "'montly' is no time"),
        ({"maturity": 1}, "weekly:soon", "'soon' is no time"),
        ({"maturity": 1}, "weekly:1", "maturity after its first time"),
        ({"maturity": 1}, "weekdays", "maturity as a date"),
        ({"maturity": 1}, "0", "needs from 1"),
        ({"maturity": 1}, "1:0", "2 with a first time"),
        ({"maturity": 10}, "daily", "more than 2,500"),
        ({"maturity": 1, "exercise": "american"}, "exercise", "there are none"),
        ({"maturity": "2027-03-19"}, "daily", "/maturity.*needs a valuation_date"),
        ({"maturity": 1, "timezone": "Mars"}, "daily", "/timezone"),
    ],
)
def test_what_cannot_be_placed_is_refused(fields, text, fault):
    with pytest.raises(InvalidRequest, match=fault):
        times_of("--asian", text, fields)
