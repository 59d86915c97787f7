"""One made-up account, as five brokers export it.

It has 200 shares of XYZ, 2 short puts at 95 and 3 long calls at 110, and a put on ABC.
"""

import random

import pytest

from roughstop import InvalidRequest, read_book
from roughstop.files.symbols import read_symbol

HELD = [
    ("ABC", "put", 7.5, "2027-04-02", 1, 100),
    ("XYZ", "call", 110, "2027-03-19", 3, 100),
    ("XYZ", "put", 95, "2027-03-19", -2, 100),
]
EXPORTS = {
    "IB statement": """Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity
Mark-to-Market Performance Summary,Data,Stocks,XYZ,100,200
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value
Open Positions,Data,Summary,Stocks,USD,XYZ,200,1,20000
Open Positions,Data,Lot,Stocks,USD,XYZ,200,1,20000
Open Positions,Total,,Stocks,USD,,,,20000
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value
Open Positions,Data,Summary,Equity and Index Options,USD,XYZ 19MAR27 95 P,-2,100,-560
Open Positions,Data,Summary,Equity and Index Options,USD,XYZ 19MAR27 110 C,3,100,660
Open Positions,Data,Lot,Equity and Index Options,USD,XYZ 19MAR27 110 C,1,100,220
Open Positions,Data,Lot,Equity and Index Options,USD,XYZ 19MAR27 110 C,2,100,440
Open Positions,Data,Summary,Equity and Index Options,USD,ABC 02APR27 7.5 P,1,100,40
Open Positions,Total,,Equity and Index Options,USD,,,,140
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,Code
Trades,Data,Order,Equity and Index Options,USD,XYZ 19MAR27 95 P,"2027-01-04, 10:00:00",-2,O
Transfers,Header,Asset Category,Currency,Symbol,Date,Type,Direction,Qty
Transfers,Data,Stocks,USD,XYZ,2027-01-04,ACATS,In,100
Financial Instrument Information,Header,Asset Category,Symbol,Multiplier,Expiry,Type,Strike
Financial Instrument Information,Data,Equity and Index Options,XYZ 19MAR27 95 P,100,2027-03-19,P,95
""",
    "IB flex": """\
AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Expiry,Put/Call,Quantity,Side,LevelOfDetail
STK,XYZ,,1,,,,200,Long,SUMMARY
OPT,XYZ   270319P00095000,XYZ,100,95,20270319,P,-2,Short,SUMMARY
OPT,XYZ   270319P00095000,XYZ,100,95,20270319,P,-2,Short,LOT
OPT,XYZ   270319C00110000,XYZ,100,110,20270319,C,3,Long,SUMMARY
OPT,ABC   270402P00007500,ABC,100,7.5,20270402,P,1,Long,LOT
FUT,ESH7,ES,50,,20270319,,1,Long,SUMMARY
""",
    "IB workstation": """Portfolio
Financial Instrument,Position,Currency,Market Price,Market Value
XYZ NASDAQ,200,USD,100,20000
XYZ Mar19'27 95 PUT,-2,USD,2.8,-560
XYZ Mar19'27 110 CALL @AMEX,3,USD,2.2,660
ABC Apr02'27 7.5 PUT,1,USD,0.4,40

Cash Balances
Currency,Amount,Rate
USD,"1,000",1
""",
    "thinkorswim positions": """Position Statement for 1 (margin) on 1/4/27 16:00:00

Instrument,Qty,Days,Trade Price,Mark,P/L Open
ABC,,,,,$0.00
ABC INC COM,0,,.00,8.00,$0.00
100 (Weeklys) 2 APR 27 7.5 PUT,+1,88,.40,.40,$0.00
XYZ,+200,,,,$0.00
XYZ HOLDINGS COM,+200,,99.00,100.00,$200.00
100 19 MAR 27 95 PUT,-2,74,2.80,2.80,$0.00
100 19 MAR 27 110 CALL,+3,74,2.20,2.20,$0.00
/MES,,,,,$0.00
1/5 MAR 27 (EOM) /EXH27 5000 PUT,-1,74,9,9,$0.00

Cash & Sweep Vehicle,"$1,000.00"
OVERALL P/L YTD,$200.00
""",
    "thinkorswim statement": """Account Statement for 1 (margin) since 1/4/27 through 1/4/27

Cash Balance
DATE,TIME,TYPE,REF #,DESCRIPTION,Misc Fees,Commissions & Fees,AMOUNT,BALANCE
1/4/27,10:12:05,TRD,1,SOLD -2 XYZ 100 19 MAR 27 95 PUT @2.80,,-1.30,560.00,"1,000.00"

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price,Order Type
,1/4/27 10:12:05,SINGLE,SELL,-2,TO OPEN,XYZ,19 MAR 27,95,PUT,2.80,LMT

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
XYZ,XYZ HOLDINGS COM,+200,99.00,100.00,"$20,000.00"
,OVERALL TOTALS,,,,"$20,000.00"

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
XYZ,XYZ270319P95,19 MAR 27,95,PUT,-2,2.80,2.80,($560.00)
XYZ,XYZ270319C110,19 MAR 27,110,CALL,+3,2.20,2.20,$660.00
ABC,ABC270402P7.5,2 APR 27,7.5,PUT,+1,.40,.40,$40.00
,OVERALL TOTALS,,,,,,,$140.00

Profits and Losses
Symbol,Description,P/L Open,P/L %,P/L Day
XYZ,XYZ HOLDINGS COM,$200.00,+1.00%,$0.00
""",
    "Schwab": """"Positions for account Individual ...001 as of 04:00 PM ET, 2027/01/04"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"XYZ","XYZ TOTAL MARKET ETF","200","$100.00","$20,000.00","ETFs & Closed End Funds",
"XYZ 03/19/2027 95.00 P","PUT XYZ $95 EXP 03/19/27","-2","$2.80","-$560.00","Option",
"XYZ 03/19/2027 110.00 C","CALL XYZ $110 EXP 03/19/27","3","$2.20","$660.00","Option",
"ABC 04/02/2027 7.50 P","PUT ABC $7.5 EXP 04/02/27","1","$0.40","$40.00","Option",
"Cash & Cash Investments","--","--","--","$1,000.00","Cash and Money Market",
"Account Total","--","--","--","$21,140.00","--",
""",
    "Fidelity": """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
X1,Individual,SPAXX**,HELD IN MONEY MARKET,,,$1000.00,Cash,
X1,Individual,XYZ,XYZ HOLDINGS COM,200,$100.00,$20000.00,Cash,
X1,Individual, -XYZ270319P95,XYZ MAR 19 2027 $95 PUT,-2,$2.80,-$560.00,Margin,
X1,Individual, -XYZ270319C110,XYZ MAR 19 2027 $110 CALL,3,$2.20,$660.00,Margin,
X1,Individual, -ABC270402P7.5,ABC APR 02 2027 $7.50 PUT,1,$0.40,$40.00,Margin,
X1,Individual,912797XX0,UNITED STATES TREAS BILLS,5000,$99.00,$4950.00,Cash,
X1,Individual,Pending activity,,,,$12.00,,

"The data here is for information only, and is no offer."

"Date downloaded Jan-04-2027 4:00 p.m ET"
""",
    "tastytrade": """\
Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Underlying Last Price
1,XYZ,STOCK,200,,,,,100
1,XYZ   270319P00095000,OPTION,-2,"Mar 19, 2027",74d,95,Put,100
1,XYZ   270319C00110000,OPTION,3,"Mar 19, 2027",74d,110,Call,100
1,ABC   270402P00007500,EQUITY_OPTION,1,"Apr 2, 2027",88d,7.5,Put,8
1,/ESH7,FUTURES,1,"Mar 19, 2027",74d,,,6000
""",
}
FIELDS = "underlying", "payoff", "strike", "maturity", "quantity", "multiplier"


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_account(name):
    book = read_book(EXPORTS[name].encode())
    assert sorted(tuple(map(each.get, FIELDS)) for each in book.options) == HELD
    assert [(each.underlying, each.quantity) for each in book.shares] == [("XYZ", 200)]
    assert {each.code for each in book.warnings} == {"rows_left_out"}


@pytest.mark.parametrize(
    ("name", "headings"),
    [("IB statement", 7), ("IB flex", 1), ("Schwab", 2), ("Fidelity", 1), ("tastytrade", 1)],
)
def test_every_row_is_read_or_skipped(name, headings):
    book, rows = read_book(EXPORTS[name].encode()), list(filter(None, EXPORTS[name].split("\n")))
    counted = len(book.options) + len(book.shares) + sum(each.count for each in book.skipped)
    assert counted == len(rows) - headings


@pytest.mark.parametrize(
    "symbol",
    [
        "O:XYZ270319P00097500",
        ".XYZ270319P97.5",
        "XYZ_031927P97.5",
        "XYZ---270319P00097500",
        "XYZ 270319 P 97.50",
        "XYZ19Mar27P97.50",
        "XYZ Mar 19 '27 $97.50 Put",
        "XYZ $97.5 Put 3/19/2027",
        "XYZ US 03/19/27 P97.5 Equity",
        "XYZ 2027-03-19 97.5 PUT",
    ],
)
def test_other_spellings_of_a_symbol(symbol):
    assert read_symbol(symbol) == ("XYZ", "2027-03-19", "put", 97.5, 100)


def test_an_index_s_monthly_series_expires_in_the_morning_beside_its_weekly():
    book = read_book(b"symbol,qty\nSPX270319P5000,1\nSPXW270319P5000,1\n")
    assert [(each["underlying"], each["maturity"]) for each in book.options] == [
        ("SPX", "2027-03-19T09:30:00"),
        ("SPX", "2027-03-19"),
    ]
    named = read_book(b"ticker,strike,expiry\nSPX,5000,2027-03-19\nSPX,5000,2027-03-26\n")
    assert [each["maturity"] for each in named.options] == ["2027-03-19T09:30:00", "2027-03-26"]
    assert "morning series: row 2" in named.warnings[0].detail


TERMS = "type,strike,expiry,qty,multiplier"


@pytest.mark.parametrize(
    ("headings", "row", "underlying", "maturity", "warned"),
    [
        ("symbol,qty", "VIX   270120C00020000,1", "VIX", "2027-01-20T09:30:00", ""),
        ("symbol,qty", "VIXW  270113C00020000,1", "VIX", "2027-01-13T09:30:00", ""),
        (f"ticker,{TERMS}", "$VIX.X,call,20,2027-01-20,1,100", "VIX", "2027-01-20T09:30:00", ""),
        ("symbol,qty", "SPX 01/13/2027 5000.00 P,1", "SPX", "2027-01-13", ""),
        ("symbol,qty", "SPX 15 JAN 27 [PM] 5000 PUT,1", "SPX", "2027-01-15", ""),
        ("symbol,qty", "SPX   270617P05000000,1", "SPX", "2027-06-17T09:30:00", ""),
        ("symbol,qty,plan", "SPX270115P5000,1,weekly roll", "SPX", "2027-01-15T09:30:00", ""),
        ("description,symbol,qty", "SPX 15JAN27 5000 P,SPXW,1", "SPX", "2027-01-15", ""),
        (f"ticker,class,{TERMS}", "SPX,SPXW,put,5000,2027-01-15,1,100", "SPX", "2027-01-15", ""),
        (f"ticker,AM/PM,{TERMS}", "SPX,PM,put,5000,2027-01-15,1,100", "SPX", "2027-01-15", ""),
        (f"ticker,settlement,{TERMS}", "Z,AM,put,5,2027-01-15,1,1", "Z", "2027-01-15T09:30:00", ""),
        (f"ticker,{TERMS}", "SPX,put,5000,2027-06-17,1,100", "SPX", "2027-06-17", "afternoon"),
        ("description,symbol,qty", "XYZ 15JAN27 95 C,XYZ1,1", "XYZ1", "2027-01-15", "adjusted"),
        (f"ticker,class,{TERMS}", "Z,Z1,put,5,2027-01-15,1,100", "Z1", "2027-01-15", "adjusted"),
        ("id,symbol,qty", "Z1,Z270115C5,1", "Z", "2027-01-15", ""),
        ("symbol,description,qty", "Z270115C5,CALL Z ADJ,1", "Z", "2027-01-15", "adjusted"),
    ],
)
def test_a_row_s_series_gives_its_underlying_and_hour(headings, row, underlying, maturity, warned):
    book = read_book(f"{headings}\n{row}\n".encode())
    assert (book.options[0]["underlying"], book.options[0]["maturity"]) == (underlying, maturity)
    assert [warned in each.detail for each in book.warnings] == [True] * bool(warned)


def test_nanos_and_minis_are_not_for_100_units():
    book = read_book(b"symbol,qty\nNANOS 270115C00500000,1\nSPY7 15JAN27 500 C,1\n")
    assert [each["multiplier"] for each in book.options] == [1, 10]
    assert "multiplier of 1: row 2" in book.warnings[0].detail


def test_an_option_on_a_future_is_not_for_100_shares():
    text = "Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put\n"
    book = read_book(f"{text}./ESH7 EW3H7 270319P5800,Future Option,1,3/19/27,5800,Put".encode())
    assert (book.options[0]["underlying"], "multiplier" in book.options[0]) == ("/ESH7", False)
    assert "multiplier" in book.warnings[0].detail


def test_a_ticker_s_line_is_no_caption():
    rows = (f"{name},,\n100 19 MAR 27 40 PUT,+2,74\n" for name in ("BAC", "C", "S"))
    book = read_book(("Instrument,Qty,Days\n" + "".join(rows)).encode())
    found = [(each["underlying"], each["quantity"]) for each in book.options]
    assert found == [("BAC", 2), ("C", 2), ("S", 2)]


def test_closed_positions_and_dollar_amounts_do_not_count():
    table = "Symbol,Shares,Price,Amount\nXYZ270319P95,2,3.1,620\n"
    book = read_book(f"Open positions\n{table}\nClosed positions\n{table}".encode())
    assert [each["quantity"] for each in book.options] == [2]
    assert [each.code for each in book.warnings] == ["rows_left_out"]


def test_a_company_s_name_does_not_make_its_shares_cash():
    book = read_book(b"Symbol,Description,Qty\nUSDP,USD PARTNERS,5\nUSD,US dollars,100\n")
    assert [each.underlying for each in book.shares] == ["USDP"]


def test_prices_tell_what_the_comma_in_a_quantity_means():
    book = read_book(b'Symbol,Quantity,Price\nXYZ270319P95,"1,000",$2.80\n')
    assert book.options[0]["quantity"] == 1000


def test_a_damaged_export_is_read_or_refused():
    damage, outcomes = random.Random(1), set()
    for _ in range(600):
        data = bytearray(damage.choice(list(EXPORTS.values())).encode())
        for _ in range(damage.choice([1, 5, 40])):
            at = damage.randrange(len(data))
            noise = damage.choice([b"", b",", b"\n", b'"', b"9" * 30, b"-", b".", b" ", b"/"])
            data[at : at + damage.randrange(4)] = noise
        try:
            outcomes.add(bool(read_book(bytes(data)).model_dump_json()))
        except InvalidRequest:
            outcomes.add(False)
    assert outcomes == {True, False}


@pytest.mark.parametrize("quantity", ["", "NaN", "n/a", "#REF!", "about five"])
def test_shares_without_a_quantity_are_never_dropped_in_silence(quantity):
    data = f"Symbol,Description,Quantity\nXYZ,XYZ INC,{quantity}\nXYZ270319P180,,10\n"
    (warning,) = read_book(data.encode(), positions=True).warnings
    assert warning.detail.endswith("has no quantity that can be read: row 2.")
