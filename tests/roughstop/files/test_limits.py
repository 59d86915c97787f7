"""A file is refused at the row that breaks a limit: what lies below that is never read."""

import io
from datetime import date, timedelta

import openpyxl
import pytest

import roughstop
from roughstop import InvalidRequest
from roughstop.errors import MAX_FAULTS
from roughstop.files.report import Report

UNREADABLE = b'1,"never closed\n\0\n'


@pytest.mark.parametrize(
    ("read", "heading", "row", "limit"),
    [
        (roughstop.read_book, b"strike,quantity", b"40,1", 100_000),
        (roughstop.read_quotes, b"expiry,strike,type,bid,ask", b"2027-03-19,9,put,1,2", 100_000),
        (roughstop.read_forwards, b"period,price", b"2027-03-19,90.25" + b" " * 40, 4000),
    ],
)
def test_rows(read, heading, row, limit):
    with pytest.raises(InvalidRequest, match=f"more than {limit:,} rows"):
        read(heading + b"\n" + (row + b"\n") * limit + UNREADABLE)


def test_rows_of_a_workbook():
    workbook, data = openpyxl.Workbook(), io.BytesIO()
    for _ in range(4001):
        workbook.active.append(["Jan-27", 90])
    workbook.save(data)
    with pytest.raises(InvalidRequest, match="more than 4,000 rows"):
        roughstop.read_forwards(data.getvalue())


def test_faults_count_only_in_the_rows_that_are_kept():
    rows = [f"{name},{strike + 1},2027-03-19" for name in "AB" for strike in range(3000)]
    data = "\n".join(["underlying,strike,maturity", *rows, "B,wrong,2027-03-19"]).encode()
    with pytest.raises(InvalidRequest, match="row 6002"):
        roughstop.read_book(data)
    assert len(roughstop.read_book(data, underlying="A").options) == 3000


def test_hours_of_a_history():
    days = (date(2020, 1, 1) + timedelta(each) for each in range(2084))
    rows = (f"{day} {hour:02}:00,50" for day in days for hour in range(24))
    with pytest.raises(InvalidRequest, match="more than 50,000 hours"):
        roughstop.read_history("\n".join(["time,price", *rows]).encode(), period="hour")


@pytest.mark.parametrize(
    "refused",
    [
        lambda: roughstop.read_book(b"strike,quantity\n" + b"40,1x1\n" * 1000),
        lambda: roughstop.price(
            {
                "model": {"type": "black_scholes", "spot": 1, "sigma": 0.2},
                "options": [{"strike": -1, "maturity": 1}] * 1000,
            }
        ),
    ],
)
def test_a_list_of_faults_is_cut_and_says_so(refused):
    with pytest.raises(InvalidRequest) as error:
        refused()
    assert len(error.value.errors) == MAX_FAULTS + 1
    assert "more faults" in error.value.errors[-1].detail


def test_notes_and_reasons_are_cut_too_and_their_rows_are_still_counted():
    report = Report()
    for row in range(500):
        report.skip(row, f"reason {row}")
        report.notes.append(f"note {row}")
    fields = report.fields()
    assert (len(fields["notes"]), fields["notes"][-1]) == (101, "there are 400 more notes")
    assert (len(fields["skipped"]), sum(each.count for each in fields["skipped"])) == (41, 500)
