"""Price histories, in the layouts of exchanges and spreadsheets."""

import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from roughstop import InvalidRequest, read_history

START = datetime.fromisoformat("2027-03-11")
PRICES = np.random.default_rng(0).normal(40, 60, (4, 24)).round(2)
HOURS = [
    (START + timedelta(hours=hour), price) for hour, price in enumerate(PRICES.ravel().tolist())
]
DAYS = [
    (START + timedelta(day), round(mean, 3)) for day, mean in enumerate(PRICES.mean(1).tolist())
]
HOUR = timedelta(hours=1)


def lines(heading, row, points=HOURS):
    return "\n".join([*heading.splitlines(), *(row(*each) for each in points)]).encode()


def comma(price):
    return str(price).replace(".", ",")


def entsoe(time, price):
    return f'"{time:%d.%m.%Y %H:%M} - {time + HOUR:%d.%m.%Y %H:%M}","{price}","EUR"'


def quarters(time, price):
    starts = [time + HOUR * quarter / 4 for quarter in range(4)]
    return "\n".join(
        f'"{start:%d/%m/%Y %H:%M:%S} - {start + HOUR / 4:%d/%m/%Y %H:%M:%S}","BZN|XX",'
        f'"Sequence Sequence {auction}","{price + off + 9 * (auction - 1):.2f}","",""'
        for start, off in zip(starts, (-3, 1, 2, 0), strict=True)
        for auction in (1, 2)
    )


def by_day(heading, separator=","):
    rows = (
        separator.join([f"{day:%Y-%m-%d}", *map(str, PRICES[at]), "7"])
        for at, (day, _) in enumerate(DAYS)
    )
    return "\n".join(
        [separator.join(["Date", *map(heading, range(24)), "Average"]), *rows]
    ).encode()


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


ENTSOE = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"'
LAYOUTS = {
    "entsoe": lines(ENTSOE, entsoe),
    "entsoe with auctions and quarters": lines(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)",'
        '"Intraday Period (CET/CEST)","Intraday Price (EUR/MWh)"',
        quarters,
    ),
    "plain": lines("time,price", lambda t, p: f"{t.isoformat()},{p}"),
    "newest first, no headings": lines("", lambda t, p: f"{t:%Y-%m-%d %H:%M}\t{p}", HOURS[::-1]),
    "pandas": lines(",0", lambda t, p: f"{t}+01:00,{p}"),
    "numbered rows": lines(
        ",utc,value", lambda t, p: f"{(t - START) // HOUR},{t.isoformat()}Z,{p}"
    ),
    "from and to": lines(
        "Export vom 15.03.2027\n\nDatum von;Datum bis;Preis [€/MWh];Menge",
        lambda t, p: f"{t:%d.%m.%Y %H:%M};{t + HOUR:%d.%m.%Y %H:%M};{comma(p)};1.234,5",
    ),
    "hours from 1": lines("Date,Hour,Price", lambda t, p: f"{t:%m/%d/%Y},{t.hour + 1},{p}"),
    "hours from 0": lines("Date,Hour,Price", lambda t, p: f"{t:%Y%m%d},{t.hour},{p}"),
    "hours as spans": lines(
        "Day;Hours;Price", lambda t, p: f"{t:%d-%m-%Y};{t:%H} - {t + HOUR:%H};{comma(p)} €"
    ),
    "a column of clocks": lines(
        "Datum;Von;Bis;Preis", lambda t, p: f"{t:%d.%m.%Y};{t:%H:%M};{t + HOUR:%H:%M};{comma(p)}"
    ),
    "hours that end": lines("time,LMP", lambda t, p: f"{t:%Y-%m-%d} {t.hour + 1:02}:00,{p}"),
    "twelve hours": lines("Time,Price", lambda t, p: f"{t:%m/%d/%Y %I:%M:%S %p},{p}"),
    "hours in turn": lines("date,price", lambda t, p: f"{t:%Y-%m-%d},{p}"),
    "seconds since 1970": lines(
        "unix time,price",
        lambda t, p: f"{(t - datetime.fromisoformat('1970-01-01')).total_seconds():.0f},{p}",
    ),
    "a row a day": by_day(lambda hour: f"Hour {hour + 1}"),
    "a row a day, by the clock": by_day(lambda hour: f"{hour:02}:00", "\t"),
    "a workbook": workbook([["Prices"], [], ["Delivery", "EUR/MWh"], *HOURS]),
    "UTC beside local time": lines(
        "datetime_beginning_utc,datetime_beginning_ept,total_lmp_da",
        lambda t, p: f"{t + 5 * HOUR:%m/%d/%Y %I:%M %p},{t:%m/%d/%Y %I:%M %p},{p}",
    ),
    "intervals that end": lines(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP",
        lambda t, p: f"NSW1,{t + HOUR / 2:%Y/%m/%d %X},7,{p}\nNSW1,{t + HOUR:%Y/%m/%d %X},7,{p}",
    ),
    "hour ending": lines("Hour Ending,Price", lambda t, p: f"{t + HOUR},{p}"),
    "hour ending at 00:00": lines("Date,Time,Price", lambda t, p: f"{t:%F},{t + HOUR:%H:%M},{p}"),
    "a workbook's 24:00": workbook([["Time", "Price"], *((t + HOUR, p) for t, p in HOURS)]),
    "a workbook's hours to 24:00": workbook(
        [["Date", "Hour", "Price"], *((t.date(), (t.hour + 1) * HOUR, p) for t, p in HOURS)]
    ),
    "intervals within hours": lines(
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Price",
        lambda t, p: "\n".join(
            f"{t:%m/%d/%Y},{t.hour + 1},{n},N,{p + n - 2.5}" for n in (1, 2, 3, 4)
        ),
    ),
    "from 24 periods to 96": lines(
        "Date,Period,Price",
        lambda t, p: "\n".join(
            f"{t:%F},{t.hour * count + n + 1},{p}"
            for count in [4 if t.day > 12 else 1]
            for n in range(count)
        ),
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_days_and_hours(name):
    days, hours = (read_history(LAYOUTS[name], period=period) for period in ("day", "hour"))
    assert [each.time for each in days.history] == [f"{day:%Y-%m-%d}" for day, _ in DAYS]
    assert [each.value for each in days.history] == pytest.approx(PRICES.mean(1))
    assert [each.time for each in hours.history] == [time.isoformat() for time, _ in HOURS]
    assert [each.value for each in hours.history] == pytest.approx(PRICES.ravel())
    assert [each.reason for each in days.skipped] == ["it is of another auction"] * ("auct" in name)


@pytest.mark.parametrize(
    "data",
    [
        lines("date,price", lambda t, p: f"{t:%Y-%m-%d},{p}", DAYS),
        lines("", lambda t, p: f"{t:%a, %d.%m.%Y};{comma(p)}", DAYS),
        lines("Date,Open,High,Close,Volume", lambda t, p: f'"{t:%b %d, %Y}",1,2,{p},3', DAYS),
        lines(
            "Date,Base", lambda t, p: f"{(t - datetime.fromisoformat('1899-12-30')).days},{p}", DAYS
        ),
        workbook(DAYS),
    ],
)
def test_daily_prices_stay_as_they_are(data):
    assert [(each.time, each.value) for each in read_history(data).history] == [
        (f"{day:%Y-%m-%d}", price) for day, price in DAYS
    ]
    with pytest.raises(InvalidRequest, match="one price a day"):
        read_history(data, period="hour")


def test_daylight_saving_gaps_and_placeholders():
    def day(text, prices):
        hours = [0, 1, 2, *range(2 + 24 - len(prices) + 1, 24)]
        start = datetime.fromisoformat(text)
        return [(start + hour * HOUR, price) for hour, price in zip(hours, prices, strict=True)]

    points = [
        *day("2027-03-28", [10, 10, "", *[33] * 21]),  # clocks go forward
        *day("2027-10-31", [0, 0, 30, 70, *[0] * 21]),  # and back
        *day("2027-11-01", [5] * 22 + ["n/e", "N/A"]),
        *day("2027-11-02", [5] * 6 + ["-"] * 18),
    ]
    found = read_history(data := lines(ENTSOE, entsoe, points))
    assert [each.value for each in found.history] == [31, 4, 5]
    assert [(each.count, each.first_row) for each in found.skipped] == [(21, 4), (6, 75)]
    assert "each day has the mean of its hours" in found.notes[0]
    assert "1 days lack a few hours" in found.notes[1]
    hours = {each.time: each.value for each in read_history(data, period="hour").history}
    assert hours["2027-10-31T02:00:00"] == 50
    assert "2027-03-28T02:00:00" not in hours


def test_downloads_that_overlap_count_once():
    found = read_history(
        lines(ENTSOE, entsoe, HOURS[:60]) + b"\n" + lines(ENTSOE, entsoe, HOURS[30:])
    )
    assert [each.value for each in found.history] == pytest.approx(PRICES.mean(1))
    assert [each.count for each in found.skipped] == [30, 1]


def test_a_column_is_chosen_by_its_heading_or_its_number():
    data = lines("Date,North [€/MWh],South [€/MWh]", lambda t, p: f"{t:%Y-%m-%d},1,{p}", DAYS)
    with pytest.raises(InvalidRequest, match=r"'North .*'South .*Set column"):
        read_history(data)
    for column in ("south", "3"):
        assert read_history(data, column=column).history[0].value == DAYS[0][1]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no rows of a date and a price"),
        (b"a,b\n1,2\n", "no rows of a date and a price"),
        (b"date,price\n", "no rows of a date and a price"),
        (b"date,price\n2027-01-04,-\n2027-01-05,-\n", "no .*price"),
        (b"date,price\n03/04/2027,5\n03/05/2027,6\n", "day_first"),
        (b"date;price\n2027-01-04;1.234\n2027-01-05;1.250\n", "decimal"),
        (b"date,price\n2027-01-04,5\n2027-01-05,6\n2027-01-04,7\n", "rows 2 and 4"),
        (b"date,price\n1027-01-04,5\n1027-01-05,6\n", "must lie in the years"),
        (lines("time,zone,price", lambda t, p: f"{t},North,{p}\n{t},South,1"), "'North', 'South'"),
        (b"Month,Price\nJun 2025,3.0\nMay 2025,3.1\n", "too coarse"),
        (b'date,price\n2027-01-04,5\n2027-01-05,"6\n2027-01-06,7\n', "row 3 has a quotation"),
        (b"\x00\x01\x02" * 50, "binary"),
    ],
)
def test_what_cannot_be_read_is_refused_with_a_remedy(data, words):
    with pytest.raises(InvalidRequest, match=words):
        read_history(data)


def test_damaged_files_are_read_or_refused():
    rng, read = np.random.default_rng(1), 0
    for data in [bytearray(each[:1500]) for each in LAYOUTS.values()] * 15:
        damaged = data.copy()
        for at in rng.integers(len(data), size=rng.integers(1, 12)):
            damaged[at] = rng.choice(list(b'0123456789,;.:-/ \n"T'))
        try:
            read += bool(read_history(bytes(damaged)).history)
        except InvalidRequest:
            continue
    assert read > 50


def test_where_picks_one_series_and_the_refusal_says_how():
    data = lines("Country,Date,Price", lambda t, p: f"Spain,{t:%F},{p}\nItaly,{t:%F},1", DAYS)
    with pytest.raises(InvalidRequest, match="Set where to one, as 'Country:Spain'"):
        read_history(data)
    found = read_history(data, where="country:spain")
    assert [each.value for each in found.history] == [price for _, price in DAYS]
    assert [each.count for each in found.skipped] == [len(DAYS)]
    with pytest.raises(InvalidRequest, match="that column has 'Spain', 'Italy'"):
        read_history(data, where="Country:Peru")


def test_days_in_utc_are_a_warning():
    data = LAYOUTS["UTC beside local time"]
    assert not read_history(data).warnings
    found = read_history(data, time_column="datetime_beginning_utc", period="hour")
    assert found.history[0].time == "2027-03-11T05:00:00"
    assert "UTC" in found.warnings[0].detail


def test_downloads_with_auctions_can_be_joined():
    data = LAYOUTS["entsoe with auctions and quarters"]
    found = read_history(data + b"\n" + data)
    assert [each.value for each in found.history] == pytest.approx(PRICES.mean(1))


def test_the_hour_that_a_day_has_twice_may_have_a_column_of_its_own():
    names = [f"Hour {each}" for each in (1, 2, "3A", "3B", *range(4, 25))]
    rows = [["2027-10-30", 0, 0, 24, "", *[0] * 21], ["2027-10-31", 0, 0, 25, 50, *[0] * 21]]
    found = read_history(workbook([["Delivery day", *names], *rows]))
    assert ([each.value for each in found.history], found.skipped) == ([1, 3], [])


def test_a_heading_can_be_pasted_back_as_a_message_shortens_it():
    long = "[€/MWh] Originalauflösungen, wie berechnet"
    data = lines(f"Datum;Nord {long};Süd {long}", lambda t, p: f"{t:%F};1;{comma(p)}", DAYS)
    with pytest.raises(InvalidRequest) as refusal:
        read_history(data)
    shown = str(refusal.value).split("'")[3]
    assert shown.endswith("…")
    assert read_history(data, column=shown).history[0].value == DAYS[0][1]


def test_a_price_that_a_comma_has_cut_is_not_read_as_its_first_half():
    found = read_history(b"date,price\n2027-01-04,5.5\n2027-01-05,6,5\n2027-01-06,7\n")
    assert [each.value for each in found.history] == [5.5, 7]
    assert "row 3" in found.warnings[0].detail
