"""Forward quotes, as traders write them."""

import random
from datetime import date

import pandas as pd
import pytest

from roughstop import InvalidRequest, read_forwards
from tests.roughstop.files.test_histories import workbook

QUOTES = [("2027-01-01", "2027-01-31", 110), ("2027-02-01", "2027-02-28", 95.5)]
WRITTEN = {
    "plain": b"Month,Settle\nJan-27,110\nFeb-27,95.5\n",
    "typed": b"Jan-27 110\nFeb 27: 95,5\n",
    "typed with commas": b"2027-01, 110\n2027-02, 95.5",
    "German": "Lieferung;Preis [€/MWh]\n01.2027;110,00\n02.2027;95,50\n".encode("cp1252"),
    "months that look like numbers": b"01.2027 110\n02.2027 95.5\n",
    "two days": b"from,to,value\n2027-01-01,2027-01-31,110\n2027-02-01,2027-02-28,95.5\n",
    "the last day first": b"to,from,value\n2027-01-31,2027-01-01,110\n2027-02-28,2027-02-01,95.5\n",
    "with a mean": b"Jan-27,110\nFeb-27,95.5\nAverage,103\n",
    "years and months": b"Year,Month,Price\n2027,1,110\n2027,Feb,95.5\n",
    "month ends": b"Delivery,Price\n31/01/2027,110\n28/02/2027,95.5\n",
    "other numbers": b"Product,Last,Price Change,Base Volume\nJan-27,110,1,9\nFeb-27,95.5,2,8\n",
    "a peak section": b"Base,\nJan-27,110\nFeb-27,95.5\nPeak,\nJan-27,130\nMar-27,120\n",
    "two days, typed": b"2027-01-01 2027-01-31 110\n2027-02-01 to 2027-02-28 95.5\n",
    "a range": b"Delivery\tPrice\n01.01.2027 - 31.01.2027\t110\n01.02.2027 - 28.02.2027\t95.5\n",
    "an exchange's": b"Trade Date,Contract,Open,Settle,Volume\n2026-12-30,JAN27 Base,1,110,5\n"
    b"2026-12-30,FEB27 Base,1,95.5,5\n",
    "bid and ask": b"Period,Bid,Ask\nJanuary 2027,109,111\nFebruary 2027,95,96\n",
    "codes for the load": b"Month,Load,Price\nJan-27,BL,110\nFeb-27,BL,95.5\nMar-27,PL,120\n",
    "Poland": b"Month,Country,Price\nJan-27,PL,110\nFeb-27,PL,95.5\n",
    "German loads": b"Jan-27;Grundlast;110\nFeb-27;Grundlast;95,5\nMrz-27;Spitzenlast;120\n",
    "base and peak": b"Period,Peak,Base\nJan 2027,140,110\nFeb 2027,120,95.5\n",
    "a workbook": workbook([["Month", "Price"], [date(2027, 1, 1), 110], [date(2027, 2, 1), 95.5]]),
    "a DataFrame": pd.DataFrame(QUOTES, columns=["from", "to", "value"]),
    "a Series": pd.Series([110, 95.5], pd.period_range("2027-01", periods=2, freq="M")),
}


def quotes(found):
    return [tuple(each.values()) for each in found.rows()]


@pytest.mark.parametrize("name", WRITTEN)
def test_each_layout_gives_the_same_quotes(name):
    assert quotes(read_forwards(WRITTEN[name])) == QUOTES


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        *((each, "2027-04-01", "2027-06-30") for each in ("Q2-27", "Q2 2027", "2Q27", "2027-Q2")),
        *((each, "2028-01-01", "2028-12-31") for each in ("Cal-28", "CAL 2028", "CY28", "2028")),
        *((each, "2027-01-11", "2027-01-17") for each in ("Week 02-27", "KW 2/2027", "2027-W02")),
        ("H2-27", "2027-07-01", "2027-12-31"),
        ("Win-27", "2027-10-01", "2028-03-31"),
        ("Mär 27", "2027-03-01", "2027-03-31"),
        ("Nov-27 - Mar-28", "2027-11-01", "2028-03-31"),
        ("2027-01-04", "2027-01-04", "2027-01-04"),
    ],
)
def test_periods(period, first, last):
    assert quotes(read_forwards(f"{period} -4.5".encode())) == [(first, last, -4.5)]


def test_a_first_day_beside_its_months_quote_is_that_day():
    found = read_forwards(b"2027-01-01,60\nJan-27,110\nFeb-27,95.5\n")
    assert (quotes(found), found.warnings) == ([("2027-01-01", "2027-01-01", 60), *QUOTES], [])


def test_volumes_in_place_of_prices_are_a_warning():
    (warning,) = read_forwards(b"Month,Volume\nJan-27,744\n").warnings
    assert "'Volume', which may hold none" in warning.detail


def test_what_is_left_out_or_guessed_is_a_warning():
    text = "Period,Price\n2027-01-01,110\nFeb-27 Peak,130\nMar-27,-\nSum-27,70\nSource: a broker\n"
    found = read_forwards(text.encode())
    assert [each["to"] for each in found.rows()] == ["2027-01-31", "2027-09-30"]
    assert sum(each.count for each in found.skipped) == 3
    said = " ".join(each.detail for each in found.warnings)
    for words in ("base load: row 3", "no price: row 4", "that month: row 2", "Europe: row 5"):
        assert words in said


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "one table"),
        (b"Jan-27 110\nFeb-27 90\nSpring 80\n", "row 3: 'Spring' is no delivery period"),
        (b"Spring 80\nJan-27 110\nFeb-27 90\n", "row 1: 'Spring' is no delivery period"),
        (b"Jan-27 110\n2027-01 111\n", "rows 1 and 2"),
        (b"Jan-27,110\nFeb-27,90\nMar-27,lots\n", "row 3: 'lots' is no price"),
        (b"Jan-27,about 110\nFeb-27,90\nMar-27,80\n", "row 1: 'about 110' is no price"),
        (b"DA 120\nWeek 1 115\nJan-27 110\nFeb-27 90\nMar-27 80", "row 1: 'DA' is no delivery"),
        (b"Market,Product,Price\nDE,Jan-27,110\nFR,Feb-27,90\n", "several markets"),
        (b"Commodity,Month,Price\nPower,Jan-27,110\nGas,Feb-27,40\n", "several markets"),
        (b"Month,Price\nJan-27,110\nFeb-27,95,5\n", "row 3: a comma cuts the price 95,5"),
        (b"Jan-27 110\nWeek 54-27 90\nFeb-27 90\n", "row 2: 'Week 54-27' is no delivery"),
        (b"Contract,Expiry,Settle\nDEBMF7,2026-12-30,110\n", "a column of periods"),
        (b"2027-01-04 08:00,2027-01-04 20:00,110\n", "whole days"),
        (b"Month,North,South\nJan-27,1,2\n", "Set column"),
        (b"2027-02-01,2027-01-31,5\n", "no delivery period"),
        (b"01/02/2027,01/03/2027,5\n", "day_first"),
        (b"Jan-27,1\n" * 2001, "limit is 2,000"),
    ],
)
def test_refusals(data, words):
    with pytest.raises(InvalidRequest, match=words):
        read_forwards(data)


def test_damaged_files_are_read_or_refused():
    damage, outcomes = random.Random(2), set()
    for data in [each for each in WRITTEN.values() if isinstance(each, bytes)] * 60:
        damaged = bytearray(data)
        for _ in range(damage.choice([1, 3, 9])):
            damaged[damage.randrange(len(data))] = damage.choice(b'0123456789,;.:-/ \n"')
        try:
            outcomes.add(bool(read_forwards(bytes(damaged)).forwards))
        except InvalidRequest:
            outcomes.add(False)
    assert outcomes == {True, False}
