"""Books as people save them."""

import io
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest

from roughstop import InvalidRequest, read_book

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
    with pytest.raises(InvalidRequest) as refusal:
        read_book(data, **options)
    return dict(each.detail.split(": ", 1) for each in refusal.value.errors)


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
    book = read_book(text.encode("cp1252"))
    notes = " ".join([*book.notes, said(book)])
    for words in ("1252", "'quantty'", "not 100: row 3", "a quantity, so it is 1: rows 2, 3"):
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
        "row 8, column 'Expiry'": "'Mar-27' is neither a whole date",
        "row 8, column 'Type'": "must be put or call",
        "row 8, column 'Qty'": "'ten' is no number",
        "row 9, column 'Expiry'": "neither a whole date",
        "row 10": "has 5 cells under 4 headings",
        "row 11": "has 2 cells under 4 headings",
    }
    assert found.keys() == expected.keys()
    assert all(words in found[place] for place, words in expected.items())


def test_dates_that_could_be_swapped_need_their_order():
    data = b"strike,maturity\n90,03/04/2027\n90,05/05/2027\n"
    assert "day_first" in faults(data)["row 2, column 'maturity'"]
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
        (lambda: b"strike,payoff\n,put\n", "row 2, column 'strike': has no strike"),
        (lambda: b'strike,note\n1,ok\n2,"see\n3,ok\n', "row 3 has a quotation mark"),
        (lambda: b'strike,note\n1,"see\n2,ok\n3,5"\n', "row 2 has a quotation mark"),
        (lambda: b"strike,payoff\n1,digital\n", "must be put or call"),
        (lambda: b"strike,Qty (000)\n1,2\n", "another unit"),
        (lambda: b"strike,side,qty\n1,buy,-2\n", "negative in a purchase"),
        (lambda: b"strike,side,L/S\n1,buy,short\n", "another column"),
        (lambda: b"symbol,type,qty\nXYZ270319P95,call,1\n", "its symbol has the payoff put"),
        (lambda: b"symbol,qty\nXYZ MAR 95 PUT,1\n", "no option symbol that is known"),
        (lambda: b"strike,ReportDate\n1,20270104\n1,20270105\n", "positions of 2 days"),
        (lambda: b"strike\n" + b"1\n" * 50_001, "50,000 rows"),
        (lambda: b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (lambda: b"\x1f\x8b\x08\x00\x00\x01", "binary"),
        (lambda: workbook(TYPED)[:900], "no whole .xlsx"),
        (lambda: workbook(TYPED, TYPED), "both hold options"),
        (bomb, "unpacks to over 64 MiB"),
        (lambda: bytes(49 * 2**20), "the limit is 48 MiB"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(InvalidRequest, match=words):
        read_book(make())


def said(book):
    return " ".join(each.detail for each in book.warnings)


def terms(book):
    return [(each["payoff"], each["maturity"], each["quantity"]) for each in book.options]


TWO = [("put", "2027-03-19", -2), ("call", "2027-06-18", 3)]


@pytest.mark.parametrize(
    ("headings", "put", "call"),
    [
        ("type,expiry,Position,qty", "put,2027-03-19,Short,2", "call,2027-06-18,Long,3"),
        ("Opt Type,Exp. Dt,L/S,Amount", "P,2027-03-19,S,2", "C,2027-06-18,L,3"),
        ("CP Flag,exdate,Action,Net Pos", "P,20270319,Sell to Open,2", "C,20270618,BTO,3"),
        ("Put Call Ind,Expires,Long Qty,Short Qty", "P,3/19/27,0,2", "C,6/18/27,3,"),
        ("Right,Expiry,Direction,# Contracts", "P,3/19/27,-1,2", "C,6/18/27,1,3"),
        ("Type,Expiry,Qty", "Short Put,3/19/27,2", "Long Call,6/18/27,3"),
        ("Art,Option Expires On,Richtung,Open Qty", "Put,3/19/27,Sell,2", "Call,6/18/27,Buy,3"),
    ],
)
def test_a_side_a_payoff_a_quantity_and_an_expiry_are_known_by_their_meaning(headings, put, call):
    assert terms(read_book(f"strike,{headings}\n95,{put}\n110,{call}\n".encode())) == TWO


def test_a_ticker_does_not_keep_an_unknown_heading_from_giving_the_payoff():
    assert read_book(b"Symbol,Strike,Art\nXYZ,90,Call\n").options[0]["payoff"] == "call"


def test_a_caption_holds_for_the_rows_below_it():
    rows = "Short puts\nstrike,expiry,qty\n95,3/19/27,2\nLong calls\n110,6/18/27,3\n"
    book = read_book(rows.encode())
    assert terms(book) == TWO
    assert "taken as short, by its side: row 3" in said(book)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "strike,type,T,qty,Hedge Qty\n90,put,1,2,5",
            "'Hedge Qty' looks like a part of the quantity",
        ),
        ("strike,type,T,qty,Old Expiry\n90,put,1,2,2027-01-04", "'Old Expiry' looks like"),
        ("strike,type,T,qty,Barrier\n90,put,1,2,80", "'Barrier' looks like a part of the payoff"),
        ("strike,type,T,qty,Asian\n90,put,1,2,yes", "'Asian' looks like a part of the payoff"),
        ("strike,type,T,qty,Desk\n90,put,1,2,S", "'Desk' looks like a side"),
        ("strike,cp,T,qty,Type\n90,put,1,2,Asian", "'Type' has words that were not understood"),
        ("strike,type,T,qty\n90,put,1,2\n95,,1,2", "put by default: row 3"),
        ("strike,type,T,qty\n90,put,1,", "a quantity, so it is 1: row 2"),
        ("strike,type,T,qty\n90,put,30,1", "read as years"),
        ("ticker,strike,type,T,qty\nXYZ,90,put,1,1", "1 unit and not 100"),
        ("strike,type,T,qty\n90,put,1,3\n90,put,1,1\n90,put,1,2", "sum their lots"),
        (
            "strike,type,T,qty\n90,put,1,3\n95;put;1;2",
            "Left out, since it is a line of text: row 3",
        ),
        ("strike,type,T,qty\n90,put,1,3\n95,warrant,1,2", "neither shares nor an option"),
        ("strike,type,T,Notional\n90,put,1,3", "'Notional' was read as the quantity"),
        ("strike,type,T,qty,Is Short\n90,put,1,2,TRUE", "'Is Short' looks like a part of the side"),
        ("strike,type,T,qty,Short Qty\n90,put,1,0,5", "'Short Qty' looks like"),
        ("strike,type,T,qty,Product\n90,put,1,2,Digital", "names no plain option"),
        ("strike,type,T,qty,Status\n90,put,1,2,Open\n95,put,1,2,Exercised", "counts: row 3"),
        ("symbol,qty,As Of\nXYZ270319P95,1,1/4/27\nXYZ270319P95,2,1/5/27", "several days"),
        ("symbol,price,amount\nXYZ270319P95,3.1,620", "an amount of money"),
        ("Options sold (covered)\nsymbol,qty\nXYZ270319P95,1", "was not applied"),
        ("symbol,qty\nES 19MAR27 5000 P,1", "yet its multiplier is 100"),
        ("strike,type,T,qty,Description\n90,put,1,2,Short put for May", "speaks of a sale"),
        ("strike,type,T,side,qty\n90,put,1,sell,", "a sale's quantity, so it is 1: row 2"),
        ("symbol,qty\nXYZ1270319P95,1", "adjusted series"),
        ("symbol,qty\nXYZ 03/04/2027 95 P,1", "month first"),
        ("Trades\nsymbol,qty\nXYZ270319P95,1", "these were added up"),
    ],
)
def test_whatever_could_change_a_total_is_a_warning(text, words):
    assert words in said(read_book(text.encode()))


@pytest.mark.parametrize("name", ["XYZ", "xyz", "Xyz", "ＸＹＺ", "XYZ US Equity"])
def test_a_ticker_names_the_underlying_however_it_is_typed(name):
    (option,) = read_book(f"symbol,strike\n{name},90\n".encode()).options
    assert option["underlying"].upper() == "XYZ"


@pytest.mark.parametrize("heading", ["Term", "Holding Period"])
def test_short_may_be_a_length_of_time(heading):
    book = read_book(f"strike,expiry,qty,{heading}\n90,1,2,Short\n95,2,3,Long\n".encode())
    assert [each["quantity"] for each in book.options] == [2, 3]
    assert "looks like a side" in said(book)


def test_a_plain_book_has_no_warning():
    assert not any(read_book(each).warnings for each in SAVED.values())


def test_an_id_may_look_like_a_comment_or_a_total():
    text = "# my book, 2027\nid,strike,expiry\n# 1,95,0.5\n# a remark\nTotal return,90,0.5\n"
    assert [each["id"] for each in read_book(text.encode()).options] == ["# 1", "Total return"]


def test_a_quoted_cell_may_span_lines():
    book = read_book(b'strike,note,qty\n90,"one, and\ntwo",2\n95,,3\n')
    assert (book.file_rows, [each["quantity"] for each in book.options]) == ([2, 4], [2, 3])


@pytest.mark.parametrize(("heading", "cell"), [("tenor", "73d"), ("DTE", 73), ("maturity", 0.2)])
def test_times_are_written_as_in_a_chain(heading, cell):
    (option,) = read_book(f"strike,{heading}\n90,{cell}\n".encode()).options
    assert option["maturity"] == pytest.approx(0.2)


def test_merged_cells_hold_for_each_row_and_hidden_rows_are_told():
    def change(sheet):
        for cells in ("A1:C1", "B3:B5", "C3:C5"):
            sheet.merge_cells(cells)
        sheet.row_dimensions[4].hidden = True

    rows = [["Book"], ["strike", "type", "qty"], [90, "call", -10], [100], [110]]
    book = read_book(workbook(rows, change=change))
    assert [(each["payoff"], each["quantity"]) for each in book.options] == [("call", -10)] * 3
    assert [each.rows for each in book.warnings if "hidden" in each.detail] == [[1]]


def test_a_percentage_is_no_strike():
    def change(sheet):
        sheet["A2"].number_format = "0%"

    found = faults(workbook([["strike", "T"], [0.95, 1]], change=change))
    assert "95%" in found["row 2, column 'strike'"]


@pytest.mark.parametrize("calculated", [False, True])
def test_a_formula_that_was_never_calculated_is_no_zero(calculated):
    """XlsxWriter stores 0 for each formula, and asks the spreadsheet to calculate them."""
    data = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook([["strike", "qty"], [90, "=5*2"]]))) as old,
        zipfile.ZipFile(data, "w") as new,
    ):
        for name in old.namelist():
            part = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", old.read(name))
            new.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if calculated else part)
    if calculated:
        assert read_book(data.getvalue()).options == [{"strike": 90, "quantity": 0}]
    else:
        assert "no saved value" in faults(data.getvalue())["row 2, column 'qty'"]


def test_another_sheet_may_be_of_any_length():
    def change(sheet):
        sheet.parent.worksheets[1]["A200000"] = "far down"

    assert len(read_book(workbook([["notes"]], TYPED, change=change)).options) == 2


def test_what_has_expired_or_is_on_another_name_is_left_out_with_a_warning():
    data = b"symbol,qty\nXYZ270104P95,1\nXYZ270319P95,2\nABC270319P9,3\n"
    book = read_book(data, underlying="xyz", valuation_date="2027-01-04")
    assert (book.file_rows, [each.count for each in book.skipped]) == ([3], [1, 1])
    assert "expired by the valuation: row 2" in said(book)
    assert "than 'xyz': row 4" in said(book)
    assert read_book(data, underlying="XYZ", valuation_date="2027-01-04T15:00").file_rows == [2, 3]
    with pytest.raises(InvalidRequest, match="only on 'ABC', 'XYZ'"):
        read_book(data, underlying="QQQ")


def test_a_bermudans_times_may_have_a_column_of_their_own():
    text = "strike,style,exercise dates\n90,Bermudan,0.25 0.5\n91,,0.5\n92,American,0.5\n93,E,"
    book = read_book(text.encode())
    styles = [[0.25, 0.5], [0.5], "american", "european"]
    assert [each["exercise"] for each in book.options] == styles
    assert "beside another style were not read: row 4" in said(book)
    assert "needs its times" in faults(b"strike,style\n90,bermudan")["row 2, column 'style'"]


@pytest.mark.parametrize(
    "text",
    [
        'Symbol,Quantity\n-XYZ270319P95,2\n\n"Date downloaded Jan-04-2027 5:10 p.m ET"',
        "Net Asset Value,Header,Asset Class,Current Long,Current Short\n"
        "Net Asset Value,Data,Cash,100,0\n"
        "Open Positions,Header,Symbol,Quantity\nOpen Positions,Data,XYZ 19MAR27 95 P,2",
    ],
)
def test_what_every_export_has_is_no_warning(text):
    book = read_book(text.encode())
    assert ([each["quantity"] for each in book.options], book.warnings) == ([2], [])


def test_a_chain_that_fails_as_a_book_is_called_a_chain_once():
    rows = b"strike,openInterest,contractSize\n" + b"95,7,REGULAR\n" * 3
    (detail,) = faults(rows).values()
    assert "looks like an option chain" in detail
    assert len(faults(rows.replace(b"openInterest", b"quantity"))) == 3


@pytest.mark.parametrize(
    ("row", "shares", "words"),
    [
        ("XYZ,,500,100", [50_000], "multiplied by its multiplier: row 2"),
        ("XYZ,,500,1", [500], None),
        ("USD,,500,1", [], "row 2 was skipped as cash"),
        ("USD,stock,500,1", [500], None),
        ("EUR,,500,1", [], None),
    ],
)
def test_shares_are_neither_multiplied_nor_taken_for_cash_without_a_warning(row, shares, words):
    text = f"symbol,type,quantity,multiplier\n{row}\nUSD270319P30,put,1,100\n"
    found = read_book(text.encode(), positions=True)
    assert [each["quantity"] for each in found.options[:-1]] == shares
    assert [words in each.detail for each in found.warnings] == [True] * bool(words)
