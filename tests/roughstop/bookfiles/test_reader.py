"""Books as people save them."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pytest

from roughstop import InvalidRequest
from roughstop.bookfiles import read_book
from roughstop.planning.parsing import parse_request

EXPECTED = [
    {"id": "007", "payoff": "put", "strike": 97.5, "maturity": "2027-03-19", "quantity": -1200},
    {"id": "Zürich, 1", "payoff": "call", "strike": 1005, "maturity": "2027-04-02", "quantity": 5},
]
PLAIN = (
    "id,payoff,strike,maturity,quantity\n"
    '007,put,97.5,2027-03-19,-1200\n"Zürich, 1",call,1005,2027-04-02,5\n'
)
SAVED = {
    "plain": PLAIN.encode(),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "marked": PLAIN.encode("utf-8-sig"),
    "unicode text": "ID\tType\tStrike\tExpiry\tQty\n007\tP\t97.5\t19-Mar-27\t−1200\n"
    "Zürich, 1\tC\t1005\t2-Apr-27\t+5\n".encode("utf-16"),
    "german": "sep=;\nBuch vom 4.1.2027;;;;\n\nName;Put/Call;Strike (EUR);Expiry;Position\n"
    "007;PUT;97,50 €;19.03.2027;-1.200\nZürich, 1;Call;1.005,00 €;02.04.2027;5\n".encode(),
    "american": 'Trade ID,Option Type,Strike Price,Expiration Date,Contracts\n="007",Put,$97.50,'
    '3/19/2027,"(1,200)"\n"Zürich, 1",Call,"$1,005.00",4/2/2027,5\nTotal,,,,"(1,195)"\n'.encode(),
    "british": "ref|cp|k|expiry|lots\n007|p|97.5|19/03/27|1200-\n"
    "Zürich, 1|c|1005|02/04/27|5".encode(),
    "pandas": ",id,payoff,strike,maturity,quantity\n0,007,put,97.5,2027-03-19 00:00:00,-1200.0\n"
    '1,"Zürich, 1",call,1005.0,2027-04-02 00:00:00,5.0\n'.encode(),
    "sides": "id;right;strike;exp;buy/sell;size\n007;P;97.5;20270319;Sell;1200\n"
    "Zürich, 1;C;1005;46479;Buy;5\n".encode(),
    "words": 'id,side,strike,maturity,quantity\n007,puts,97.5,"March 19, 2027",-1200\n'
    'id,side,strike,maturity,quantity\n"Zürich, 1",calls,1005,2 April 2027,5\n'.encode(),
}


def workbook(*sheets, change=lambda sheet: None):
    made, data = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = made.create_sheet()
        for row in rows:
            sheet.append(row)
    change(sheet)
    made.save(data)
    return data.getvalue()


TYPED = [
    ["Book"],
    [],
    ["Id", "Type", "Strike", "Expiry", "Qty"],
    [7, "Put", 97.5, datetime.fromisoformat("2027-03-19"), -1200],
    ["Zürich, 1", "Call", "1005", "2027-04-02", 5],
]


def faults(data, **options):
    """What the command line would print."""
    book = read_book(data, **options)
    model = {"type": "black_scholes", "spot": 100, "sigma": 0.2}
    with pytest.raises(InvalidRequest) as refusal:
        parse_request({"model": model, "valuation_date": "2027-01-04", "options": book.options})
    return dict(map(book.located, refusal.value.errors))


@pytest.mark.parametrize("name", SAVED)
def test_csv(name):
    assert read_book(SAVED[name]).options == EXPECTED


def test_xlsx_with_typed_cells_on_its_second_sheet():
    def pad(sheet):
        sheet["A4"].number_format = "000"

    assert read_book(workbook([["notes"]], TYPED, change=pad)).options == EXPECTED


def test_exercise_styles_lists_years_and_times_of_day():
    text = "strike,maturity,style\n90,0.5,Amer\n90,2027-03-19T09:30,E\n90,1,0.25 2027-06-18\n90,,"
    assert [list(each.values())[1:] for each in read_book(text.encode()).options] == [
        [0.5, "american"],
        ["2027-03-19T09:30:00", "european"],
        [1, [0.25, "2027-06-18"]],
        [],
    ]


def test_what_is_left_out_or_assumed_is_said():
    text = "strike,quantty,multiplier,id\n90,5,100,é\n95,5,,b\nSource: the desk\n"
    notes = " ".join(read_book(text.encode("cp1252")).notes)
    for words in ("1252", "'quantty'", "row 4", "multiplier is empty in 1 rows, first in row 3"):
        assert words in notes


def test_every_faulty_row_is_named_with_its_column():
    text = (
        "My book\n\nStrike,Expiry,Type,Qty\n90,2027-03-19,put,1\nn/a,2027-03-19,put,1\n\n"
        "90,2026-03-19,put,1\n90,Mar-27,straddle,ten\n-90,2027-02-30,put,1\n97,5,2027-03-19,put,1\n"
        "90,2027-03-19\n-1,2027-03-19,put,1\n"
    )
    found = faults(text.encode())
    expected = {
        "row 5, column 'Strike'": "'n/a' is no number",
        "row 7, column 'Expiry'": "expired",
        "row 8, column 'Expiry'": "'Mar-27' is neither a whole date",
        "row 8, column 'Type'": "must be put or call",
        "row 8, column 'Qty'": "'ten' is no number",
        "row 9, column 'Expiry'": "neither a whole date",
        "row 10": "has 5 cells under 4 headings",
        "row 11": "has 2 cells under 4 headings",
        "row 12, column 'Strike'": "above 0",
    }
    assert found.keys() == expected.keys()
    assert all(words in found[place] for place, words in expected.items())


def test_dates_that_could_be_swapped_need_their_order():
    data = b"strike,maturity\n90,03/04/2027\n90,05/05/2027\n"
    assert "--day-first" in faults(data)["row 2, column 'maturity'"]
    found = [read_book(data, day_first=each).options[0]["maturity"] for each in (True, False)]
    assert found == ["2027-04-03", "2027-03-04"]


def test_a_number_that_could_be_a_thousand_times_larger_needs_its_mark():
    data = b"strike;quantity\n90;1.000\n"
    with pytest.raises(InvalidRequest, match="row 2, column 2"):
        read_book(data)
    assert [read_book(data, decimal=m).options[0]["quantity"] for m in ".,"] == [1, 1000]


def test_a_formula_without_a_value_is_no_empty_cell():
    data = workbook([["strike", "maturity", "quantity"], [90, 1, "=2*5"]])
    assert "no saved value" in faults(data)["row 2, column 'quantity'"]


def bomb():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(65 * 2**20))
    return data.getvalue()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b"", "no row of headings"),
        (lambda: b"90,2027-03-19\n", "no row of headings"),
        (lambda: b"strike,maturity\n", "no options below"),
        (lambda: b"strike,Strike\n1,2\n", "both headed"),
        (lambda: b"ticker,strike\nAAA,1\nBBB,2\n", "one underlying"),
        (lambda: b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (lambda: b"\x1f\x8b\x08\x00\x00\x01", "binary"),
        (lambda: workbook(TYPED)[:900], "no whole .xlsx"),
        (lambda: workbook(TYPED, TYPED), "both hold options"),
        (bomb, "unpacks to over 64 MiB"),
        (lambda: bytes(17 * 2**20), "the limit is 16 MiB"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(InvalidRequest, match=words):
        read_book(make())
