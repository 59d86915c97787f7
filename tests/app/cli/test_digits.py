"""Rounding for display never changes a number by more than its last digit."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.cli.digits import format_estimate, format_like
from roughstop import Estimate

CASES = [
    (18.351234, 0.00213, "18.3512", "0.0021"),
    (18.351234, 0.00996, "18.351", "0.010"),
    (-0.68049, 0.0123, "-0.680", "0.012"),
    (-0.00001, 0.0123, "0.000", "0.012"),
    (5.7180449, 0, "5.71804", ""),
    (0, 0, "0", ""),
    (0, 0.0004, "0.00000", "0.00040"),
    (18351234.4, 2130.2, "18351234", "2130"),
    (0.0018351234, 2.13e-7, "0.00183512", "0.00000021"),
    (4.47781234, 3e-12, "4.477812", "0.000001"),
    (1.23456e-30, 0, "1.23456e-30", ""),
    (1.83512e-10, 2.13e-13, "1.8351e-10", "2.1e-13"),
]


@pytest.mark.parametrize(("value", "stderr", "value_text", "stderr_text"), CASES)
def test_digits_follow_the_standard_error(value, stderr, value_text, stderr_text):
    assert format_estimate(Estimate(value=value, stderr=stderr)) == (value_text, stderr_text)


def test_a_premium_has_the_digits_of_its_price():
    assert format_like(12.633189, Estimate(value=18.35, stderr=0.0021)) == "12.6332"


@given(st.floats(1e-30, 1e15), st.just(0) | st.floats(1e-12, 1), st.sampled_from([-1, 1]))
def test_rounding_is_small_beside_the_error_which_never_reads_as_zero(size, fraction, sign):
    stderr = size * fraction
    value_text, stderr_text = format_estimate(Estimate(value=sign * size, stderr=stderr))
    assert abs(float(value_text) - sign * size) <= max(stderr / 15, size * 1e-5)
    if stderr:
        assert float(stderr_text) >= 0.95 * stderr


def test_the_web_page_rounds_as_the_command_line_does(page, idle_service):
    page.goto(idle_service.url)
    shown = page.evaluate(
        """async (cases) => {
            const { formatEstimate } = await import("./static/digits.js");
            return cases.map(([value, stderr]) => formatEstimate({ value, stderr }));
        }""",
        [list(case) for case in CASES],
    )
    assert shown == [list(case[2:]) for case in CASES]
