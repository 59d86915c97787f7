"""One made-up chain, in the layouts of its vendors and as spreadsheets save it."""

import io
import random
from datetime import date

import openpyxl
import pytest

from roughstop import InvalidRequest, read_quotes

SPOT, DAYS, STRIKES = 101.25, ("2027-03-19", "2027-06-18"), (90, 95.5, 100, 105, 110)


def prices(payoff, strike, day):
    inside = max((SPOT - strike) * (1 if payoff == "call" else -1), 0)
    bid = round(inside + (3 + DAYS.index(day)) / (1 + abs(strike - SPOT) / 8), 2)
    return bid, round(bid + 0.1, 2)


ROWS = [(day, strike) for day in DAYS for strike in STRIKES]
OPTIONS = [(p, K, day, *prices(p, K, day)) for day, K in ROWS for p in ("call", "put")]


def symbol(payoff, strike, day, root="XYZ"):
    return f"{root}{day[2:].replace('-', '')}{payoff[0].upper()}{round(1000 * strike):08}"


def written(day, form):
    return date.fromisoformat(day).strftime(form)


def text(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows).encode()


def found(chain):
    return sorted((q.payoff, q.strike, q.maturity, q.bid, q.ask) for q in chain.quotes)


def plain(headings="expiry,strike,type,bid,ask", more=()):
    return text([headings], *((d, K, p, bid, ask, *more) for p, K, d, bid, ask in OPTIONS))


def cboe(root="XYZ", when="January 4, 2027 at 4:31 PM EST"):
    def side(payoff, K, day):
        return symbol(payoff, K, day, root), 1.5, 0, *prices(payoff, K, day), 7, 0.2, 0.5, 0.01, 3

    columns = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    return text(
        [""],
        [f"Made-up Index,Last: {SPOT},Change:  1.5"],
        [f'"Date: {when}",Bid: 100.1,Ask: 102.2,Size: 1*1,"Volume: 71,000"'],
        [f"Expiration Date,Calls,{columns},Strike,Puts,{columns}"],
        *((written(d, "%a %b %d %Y"), *side("call", K, d), K, *side("put", K, d)) for d, K in ROWS),
    )


def side_by_side(*headings, first="call", second="put"):
    rows = ((d, *prices(first, K, d), K, *prices(second, K, d)) for d, K in ROWS)
    return text(*([each] for each in headings), *rows)


def in_sections():
    rows = []
    for day in DAYS:
        for payoff in ("call", "put"):
            rows += [[f"{payoff.title()}s expiring {written(day, '%d %b %Y')}"], ["Strike,Bid,Ask"]]
            rows += [(K, *prices(payoff, K, day)) for K in STRIKES] + [[""]]
    return text(*rows)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for payoff in ("call", "put"):
        sheet = book.create_sheet(f"{payoff.title()}s")
        sheet.append(["Spot", SPOT])
        sheet.append(["Expiry", "Strike", "Bid", "Ask"])
        for day, K in ROWS:
            sheet.append([date.fromisoformat(day), K, *prices(payoff, K, day)])
    book.save(data := io.BytesIO())
    return data.getvalue()


def german(value):
    return str(value).replace(".", ",")


LAYOUTS = {
    "plain": plain(),
    "wordy": plain("Expiry Dt (UTC),opt_strike_px,OptionRight,best_bid_price,Closing Offer"),
    "full-width digits": plain().replace(b",90,", ",９０,".encode()),
    "Cboe": cboe(),
    "no-break spaces": cboe()
    .replace(b"Fri ", "Fri\xa0".encode())
    .replace(b"r 19", "r\xa019".encode()),
    "UTF-16": plain().decode().encode("utf-16"),
    "Windows": b"\xef\xbb\xbf" + plain().replace(b"\n", b"\r\n").replace(b",", b"\t"),
    "German": text(
        ["Verfall", "Basispreis", "Typ", "Geld", "Brief"],
        *(
            (written(d, "%d.%m.%Y"), german(K), p[0].upper(), german(bid), german(ask))
            for p, K, d, bid, ask in OPTIONS
        ),
        separator=";",
    ),
    "yfinance, as it comes": text(
        [",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility"],
        *(
            (n, symbol(p, K, d), f"2026-12-{n + 1:02} 14:36:26+00:00", K, 9, bid, ask, 1e-5)
            for n, (p, K, d, bid, ask) in enumerate(OPTIONS)
        ),
    ),
    "symbols alone": text(["option,bid,offer"], *((symbol(*o[:3]), *o[3:]) for o in OPTIONS)),
    "prefixes": side_by_side("[EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]"),
    "suffixes": side_by_side(
        "expiry,bid_put,ask_put,K,bid_call,ask_call", first="put", second="call"
    ),
    "a row above": side_by_side(",Calls,,,Puts,", "Exp. Date,Bid,Ask,Strike,Bid,Ask"),
    "unnamed sides": side_by_side("Expiry,Bid,Ask,Strike,Bid.1,Ask.1", first="put", second="call"),
    "OptionMetrics": text(
        ["exdate,cp_flag,strike_price,best_bid,best_offer"],
        *((d.replace("-", ""), p[0], round(1000 * K), bid, ask) for p, K, d, bid, ask in OPTIONS),
    ),
    "dollars and US dates": text(
        ["Expiration,Strike Price ($),Put/Call,Bid Price,Ask Price"],
        *(
            (written(d, "%m/%d/%y (m)"), f"${K}", p.upper(), f"${b}", a)
            for p, K, d, b, a in OPTIONS
        ),
    ),
    "Unix times": plain().replace(b"2027-03-19", b"1805414400").replace(b"2027-06-18", b"46556"),
    "sections": in_sections(),
    "workbook": workbook(),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_quotes(name):
    assert found(read_quotes(LAYOUTS[name])) == sorted(OPTIONS)


def test_columns_may_come_in_any_order():
    rows, shuffler = [line.split(",") for line in plain().decode().split()], random.Random(0)
    for _ in range(20):
        order = shuffler.sample(range(5), 5)
        assert found(read_quotes(text(*([r[i] for i in order] for r in rows)))) == sorted(OPTIONS)


@pytest.mark.parametrize(
    ("data", "spot", "when"),
    [
        (plain(), None, None),
        (cboe(), SPOT, "2027-01-04T16:31:00-05:00"),
        (cboe(when="January 4, 2027 at 10:31 PM GMT+1"), SPOT, "2027-01-04T16:31:00-05:00"),
        (
            plain("expiry,strike,type,bid,ask,stockPrice,date", (SPOT, "2027-01-04")),
            SPOT,
            "2027-01-04",
        ),
        (
            plain("expiry,strike,type,bid,ask,underlying_bid,underlying_ask", (101, 101.5)),
            SPOT,
            None,
        ),
        (b"Spot,101.25\nAs of,4 Jan 2027\n" + plain(), SPOT, "2027-01-04"),
        (LAYOUTS["yfinance, as it comes"], None, None),  # a last trade dates nothing
        (b"Last: 1,101.25\n" + plain(), None, None),  # cut at its comma
        (in_sections(), None, None),
        (workbook(), SPOT, None),
    ],
)
def test_the_spot_and_the_date_are_taken_only_where_they_stand(data, spot, when):
    chain = read_quotes(data)
    assert (chain.spot, chain.valuation_date) == (spot, when)


def test_an_index_s_monthly_options_expire_in_the_morning():
    assert {q.maturity for q in read_quotes(cboe("SPXW")).quotes} == set(DAYS)
    chain = read_quotes(cboe("SPX"))
    assert {q.maturity for q in chain.quotes} == {f"{day}T09:30:00" for day in DAYS}
    assert "09:30" in chain.notes[0]


def smile(headings, scale=1, unit=""):
    rows = (
        (d, K, *(f"{scale * (v - K / 1000):.5g}{unit}" for v in (0.3, 0.31)), 102) for d, K in ROWS
    )
    return text([headings], *rows)


@pytest.mark.parametrize(
    "data",
    [
        smile("Expiry,Strike,Bid,Ask,Fwd"),
        smile("Expiry,Strike,Bid IV,Ask IV,Forward", 100),
        smile("Expiry,Strike,bidVol,askVol,Forward", 100, "%"),
    ],
)
def test_quotes_in_volatility(data):
    first = read_quotes(data).quotes[0].model_dump()
    sides = {"bid_volatility": pytest.approx(0.21), "ask_volatility": pytest.approx(0.22)}
    assert first == {"strike": 90, "maturity": DAYS[0], "forward": 102, **sides}


def test_times_may_be_days_years_or_tenors():
    for heading, cell in (("DTE", 73), ("T", 0.2), ("tenor", "73d")):
        chain = read_quotes(text([heading, "strike,type,mid"], [cell, 100, "put", 2.5]))
        assert found(chain) == [("put", 100, pytest.approx(0.2), 2.5, 2.5)]
        assert "stands for both" in chain.notes[0]


def test_every_row_that_is_skipped_is_counted():
    bad = [
        "2027-03-19,100,put,,1.2",
        "2027-03-19,101,put,-,1.2",
        "2027-03-19,100,put,1.1,oops",
        "soon,100,put,1.1,1.2",
        "2027-03-19,0,put,1.1,1.2",
        "2027-03-19,100,straddle,1.1,1.2",
        "2027-03-19,100,put,1,1,1,2",
        "2027-03-19,100,put,1.1,1e99",
        "Quotes are delayed",
    ]
    chain = read_quotes(plain() + text(*([each] for each in bad)))
    assert found(chain) == sorted(OPTIONS)
    assert sum(each.count for each in chain.skipped) == len(bad)
    assert len(chain.skipped) == len(bad) - 1
    assert chain.skipped[0].model_dump() == {"reason": "it has no bid", "count": 2, "first_row": 22}


def one_side(payoff):
    return [(d, K, *prices(payoff, K, d)) for d, K in ROWS]


CHEAPER = [(d, K, *prices("put" if K < SPOT else "call", K, d), SPOT) for d, K in ROWS]


@pytest.mark.parametrize(
    ("data", "pointer", "words", "remedy"),
    [
        (text(["expiry,strike,bid,ask"], *one_side("put")), "/payoff", "puts", {"payoff": "put"}),
        (text(["expiry,strike,bid,ask,forward"], *CHEAPER), "/payoff", "puts", None),
        (b"strike,type,bid,ask\n100,put,1,2\n", "/maturity", "no expiry", {"maturity": DAYS[0]}),
        (
            b"expiry,strike,type,bid,ask\n03/04/2027,100,p,1,2\n",
            "/day_first",
            "month",
            {"day_first": True},
        ),
        (
            b"expiry;strike;type;bid;ask\n2027-03-19;4.500;p;1;2\n",
            "/decimal",
            "4500",
            {"decimal": ","},
        ),
        (b"expiry,strike,type,bid,ask\n30,100,put,1,2\n", "", "days", None),
        (
            b"date,expiry,strike,type,mid\n2027-01-04,1,9,p,1\n2027-01-05,1,9,p,1\n",
            "",
            "one day",
            None,
        ),
        (b"underlying,expiry,strike,type,mid\nA,1,9,p,1\nB,1,9,p,1\n", "", "one underlying", None),
        (b"ticker,expiry,strike,type,mid\nA,1,9,p,1\nB,1,9,p,1\n", "", "one underlying", None),
        (plain("expiry,strike (%),type,bid,ask"), "", "no row of headings", None),
        (b"a,b\n1,2\n", "", "no row of headings", None),
        (b"", "", "no row of headings", None),
        (b"expiry,strike,type,bid,ask\n", "", "no quotes", None),
        (b"expiry,strike,type,bid,ask\n" + b"1,9,p,1,2\n" * 50_001, "", "50,000", None),
        (b" " * (16 * 2**20 + 1), "", "16 MiB", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_unclear_is_asked_for(data, pointer, words, remedy):
    with pytest.raises(InvalidRequest) as refusal:
        read_quotes(data)
    (fault,) = refusal.value.errors
    assert fault.pointer == pointer
    assert words in fault.detail
    assert remedy is None or read_quotes(data, **remedy).quotes


def test_a_damaged_file_is_read_or_refused():
    damage, outcomes = random.Random(1), set()
    for _ in range(400):
        data = bytearray(damage.choice(list(LAYOUTS.values())))
        for _ in range(damage.choice([1, 5, 40])):
            at = damage.randrange(len(data))
            data[at : at + damage.randrange(4)] = damage.choice(
                [b"", b",", b"\n", b'"', b"9" * 30, b"-"]
            )
        try:
            outcomes.add(bool(read_quotes(bytes(data)).quotes))
        except InvalidRequest:
            outcomes.add(False)
    assert outcomes == {True, False}


def test_a_chain_names_its_underlying():
    both = cboe("SPX") + cboe("SPXW").split(b"Interest\n")[1]
    named = plain("expiry,strike,type,bid,ask,ticker", ["^SPX"])
    found = [read_quotes(each).underlying for each in (cboe(), both, named, plain())]
    assert found == ["XYZ", "SPX", "SPX", None]


def test_an_adjusted_series_is_left_out_with_a_warning():
    rows = [(symbol(*o[:3], root), *o[3:]) for root in ("XYZ", "XYZ1") for o in OPTIONS]
    chain = read_quotes(text(["option,bid,ask"], *rows))
    assert (found(chain), chain.underlying) == (sorted(OPTIONS), "XYZ")
    assert "another deliverable" in chain.warnings[0].detail
    assert read_quotes(text(["option,bid,ask"], *rows[len(OPTIONS) :])).underlying == "XYZ1"


def test_old_symbols_are_no_underlyings_and_a_flag_marks_the_morning():
    headings = "symbol,exdate,cp_flag,strike_price,best_bid,best_offer,ticker,am_set_flag"
    rows = "ABC.LA,20051217,C,1200000,50,52,SPX,1", "ABD.XA,20051217,P,1200000,16,17,SPX,1"
    chain = read_quotes(text(*([each] for each in (headings, *rows))))
    assert chain.underlying == "SPX"
    assert [(q.strike, q.maturity) for q in chain.quotes] == [(1200, "2005-12-17T09:30:00")] * 2


def test_a_strike_may_end_in_its_payoff():
    chain = read_quotes(b"Strike,Bid,Ask\n70.00C,4.1,4.2\n65.00P,2,2.1\n", maturity=DAYS[0])
    assert [(q.payoff, q.strike) for q in chain.quotes] == [("call", 70), ("put", 65)]


@pytest.mark.parametrize(
    "when",
    [
        "4 janvier 2027 à 16:31 UTC−5",
        "4. Januar 2027 um 22:31 MEZ",
        "4 de enero de 2027, 16:31 GMT-5",
    ],
)
def test_cboe_writes_the_date_in_the_user_s_language(when):
    assert read_quotes(cboe(when=when)).valuation_date == "2027-01-04T16:31:00-05:00"


def test_of_prices_in_coins_the_volatilities_are_read():
    headings = (
        "expiration_timestamp,instrument_name,underlying_price,underlying_index,timestamp,"
        "index_price,bid_iv,best_bid_price,best_ask_price,ask_iv"
    )
    row = (
        "1801209600000,BTC-29JAN27-50000-C,60247,SYN.BTC-29JAN27,1799049600001,60000,54,.17,.18,56"
    )
    chain = read_quotes(text([headings], [row]))
    assert (chain.underlying, chain.spot) == ("BTC", 60000)
    assert chain.rows() == [
        {"payoff": "call", "strike": 50000, "maturity": "2027-01-29T08:00:00+00:00"}
        | {"bid_volatility": 0.54, "ask_volatility": 0.56, "forward": 60247}
    ]


def test_a_stray_quotation_mark_loses_no_rows():
    with pytest.raises(InvalidRequest, match="row 3 has a quotation mark"):
        read_quotes(plain().replace(b"90,put", b'90,"put', 1))


def test_all_options_on_vix_expire_in_the_morning():
    for data in (cboe("VIXW"), plain("expiry,strike,type,bid,ask,ticker", ["^VIX"])):
        assert {q.maturity for q in read_quotes(data).quotes} == {f"{d}T09:30:00" for d in DAYS}
