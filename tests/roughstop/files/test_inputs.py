"""What Python callers pass, and what comes back: files, DataFrames, datetimes, names and zones."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import roughstop
from roughstop import InvalidRequest
from tests.support.library import codes
from tests.support.stack import ROOT

MODEL = {"type": "black_scholes", "spot": 100, "sigma": 0.3}
MARKET = {"model": MODEL, "valuation_date": "2027-01-04", "rate": 0.04, "exercise": "european"}
CALL = MARKET | {"payoff": "call", "strikes": [100], "policy": "regression", "accuracy": "fast"}
BOOK = pd.DataFrame(
    {"Symbol": ["XYZ", "XYZ270319P95", "XYZ270319C110", "XYZ261218C90"], "Qty": [200, -2, 3, 1]}
)


def call(hours, strike=100):
    """The Black-Scholes price of a call that expires in `hours`."""
    deviation, discount = 0.3 * np.sqrt(hours / 8760), np.exp(-0.04 * hours / 8760)
    d1 = np.log(100 / (strike * discount)) / deviation + deviation / 2
    return 100 * norm.cdf(d1) - strike * discount * norm.cdf(d1 - deviation)


@pytest.fixture(params=["in process", "on a service"])
def price(request):
    here = request.param == "in process"
    return roughstop.price if here else request.getfixturevalue("client").price


def test_a_book_may_be_a_dataframe_or_a_path_and_its_warnings_reach_the_result(price, tmp_path):
    BOOK.to_excel(path := tmp_path / "book.xlsx", index=False)
    put = call(74 * 24, 95) - 100 + 95 * np.exp(-0.04 * 74 / 365)
    for options in (BOOK, path, str(path), roughstop.read_book(BOOK.head(3))):
        result = price(MARKET | {"options": options})
        total = 300 * call(74 * 24, strike=110) - 200 * put
        assert result.totals.fair_value.value == pytest.approx(total)
        assert sum(row["position_value"] for row in result.rows()) == pytest.approx(total)
        assert "it holds shares, which are not priced: row 2" in result.warnings[-1].detail
    assert "expired" in price(MARKET | {"options": BOOK}).warnings[0].detail


def test_a_book_is_refused_on_the_market_of_another_name(price):
    with pytest.raises(InvalidRequest, match="row 3: is XYZ, but the market is that of SPY"):
        price(MARKET | {"options": BOOK, "underlying": "SPY"})
    rows = [{"strike": 90, "maturity": 1, "underlying": name} for name in ("BRK.B", "brk/b", "A")]
    with pytest.raises(InvalidRequest) as refusal:
        price(MARKET | {"options": rows})
    assert [each.pointer for each in refusal.value.errors] == ["/options/2/underlying"]


def test_the_service_reads_no_file_that_a_request_names(http):
    book = str(ROOT / "examples" / "book" / "options.csv")
    assert http.post("/price", json=MARKET | {"options": book}).status_code == 422


@pytest.mark.parametrize("kind", [pd.Timestamp, datetime.fromisoformat, np.datetime64])
def test_a_datetime_at_midnight_is_the_bare_date(price, kind):
    result = price(CALL | {"maturity": kind("2027-01-05T00:00")})
    assert result.prices[0].fair_value.value == pytest.approx(call(24))
    assert codes(result) == ["bare_dates"]


def test_midnight_stays_midnight_as_text_and_among_other_hours():
    result = roughstop.price(CALL | {"maturity": "2027-01-05T00:00"})
    assert result.prices[0].fair_value.value == pytest.approx(call(8))
    assert codes(result) == ["midnight"]
    for step, hours, warned in (("D", [24, 48], ["bare_dates"]), ("12h", [8, 20, 32], [])):
        times = pd.date_range("2027-01-05", "2027-01-06", freq=step)
        result = roughstop.price(CALL | {"exercise": times, "maturity": times[-1]})
        assert result.prices[0].exercise_times == pytest.approx(np.array(hours) / 8760)
        assert codes(result) == warned


@pytest.mark.parametrize(
    ("valuation", "maturity", "hours"),
    [
        (datetime(2027, 3, 19, 15, tzinfo=UTC), "2027-03-19", 5),
        ("2027-03-12T16:00-05:00", "2027-03-15", 71),  # the clocks go forward
        ("2027-03-12", "2027-03-15T09:30", 64.5),
        ("2027-03-19T00:30+09:00", "2027-03-18", 4.5),
    ],
)
def test_bare_dates_close_in_the_time_zone(valuation, maturity, hours):
    when = {"valuation_date": valuation, "maturity": maturity, "timezone": "America/New_York"}
    result = roughstop.price(CALL | when)
    assert (result.prices[0].fair_value.value, codes(result)) == (pytest.approx(call(hours)), [])


def test_a_close_in_utc_is_a_warning_and_a_zone_must_be_known():
    request = CALL | {"valuation_date": "2027-03-19T15:00Z", "maturity": "2027-03-19"}
    assert codes(roughstop.price(request)) == ["utc_close"]
    for zone in ("New York", "EST", "../../etc/passwd"):
        with pytest.raises(InvalidRequest, match="IANA"):
            roughstop.price(request | {"timezone": zone})


def test_a_chain_may_be_a_dataframe_and_its_market_has_its_name():
    chain = roughstop.read_quotes(ROOT / "examples" / "chain.csv")
    frame = pd.DataFrame(chain.rows()).assign(ticker="XYZ", spot=chain.spot, date="2027-01-04")
    frame = frame.astype({"ask": object})
    frame.loc[0, "ask"] = "oops"
    model = {"type": "rough_bergomi", "hurst": 0.1, "eta": 2, "rho": -0.7}
    fit = roughstop.calibrate({"model": model, "exercise": "european", "quotes": frame})
    assert (fit.market["underlying"], fit.market["model"]["spot"]) == ("XYZ", chain.spot)
    assert "its ask is no number: row 2" in fit.warnings[0].detail
    assert len(pd.DataFrame(fit.rows())) == len(chain.quotes) - 1
    assert len(repr(fit)) < 250


def test_every_answer_has_rows_and_a_short_repr():
    prices = pd.Series(np.arange(400.0), pd.date_range("2026-01-01", periods=400))
    answers = {
        400: roughstop.read_history(prices),
        74: roughstop.read_quotes(ROOT / "examples" / "chain.csv"),
        4: roughstop.read_book(BOOK),
        1: roughstop.read_forwards(b"Jan-27 110"),
        50: roughstop.price(CALL | {"strikes": range(75, 125), "maturity": 1}),
    }
    for count, answer in answers.items():
        assert len(pd.DataFrame(answer.rows())) == count
        assert len(repr(answer)) == len(str(answer)) < 120
