"""`roughstop nominate`: as a process, and for its many cases as a function."""

import json

import pytest

import roughstop as library
from app.cli.nominate import nominate
from roughstop import InvalidRequest
from tests.support.clients import roughstop
from tests.support.volumes import DAYS, MARKET, STORAGE, SWING

DATED = MARKET | {"exercise": DAYS, "maturity": DAYS[-1], "valuation_date": "2027-01-20"}
CALL = DATED | {"payoff": "call", "strikes": [70], "swing": {"per_date": [0, 2], "total": [4, 6]}}
PRICES = dict(zip(["2027-01-27", "2027-01-28", *DAYS], [66, 71, 75, 90, 64, 61, 68], strict=True))
HOURS = {f"2027-10-31 {hour:02}:00": 50 + hour for hour in range(6)}
BATTERY = {"capacity": 2, "inject": 1, "withdraw": 1, "inventory": 1, "end_inventory": "0"}


@pytest.fixture
def files(tmp_path):
    def write(request, prices):
        (tmp_path / "contract.json").write_text(json.dumps(request))
        rows = prices.items() if isinstance(prices, dict) else prices
        lines = (f"{time},{price}\n" for time, price in rows)
        (tmp_path / "prices.csv").write_text("".join(["time,price\n", *lines]))
        return str(tmp_path / "contract.json"), str(tmp_path / "prices.csv")

    return write


@pytest.fixture
def answer(files, capsys):
    def ask(request, prices=PRICES, **flags):
        file, recent = files(request, prices)
        defaults = {name: each.default for name, each in nominate.__signature__.parameters.items()}
        nominate(
            **defaults | {"file": file, "prices": recent, "form": "json", "threads": 1} | flags
        )
        return json.loads(capsys.readouterr().out)

    return ask


def until(day):
    return {time: price for time, price in PRICES.items() if time <= day}


def test_the_command_says_what_to_nominate(files):
    file, prices = files(CALL, until(DAYS[1]))
    done = roughstop("nominate", file, "--prices", prices, "--taken", "2")
    assert done.stdout.startswith("2027-01-30, at a price of 90: nominate 2.\n"), done.stderr
    assert done.stderr == ""
    done = roughstop("nominate", file, "--prices", prices)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--taken: is required, as 1 of the contract's dates lies before" in done.stderr


@pytest.mark.parametrize(
    ("terms", "flags"),
    [
        ({"payoff": "call", "strikes": [70], "swing": SWING}, {}),
        ({"storage": STORAGE}, {"inventory": 2}),
    ],
)
def test_it_is_the_price_of_the_rest_at_the_latest_price(answer, terms, flags):
    found = answer(DATED | terms, valuation_date=DAYS[1], **flags)
    recent = [{"time": time, "value": price} for time, price in until(DAYS[1]).items()]
    model = MARKET["model"] | {"spot": 90, "recent_prices": recent}
    now = {"model": model, "valuation_date": DAYS[1]}
    (row,) = library.price(DATED | terms | now, threads=1).prices
    assert (found["volume"], found["dates_left"]) == (row.expected_volumes[0], 4)
    assert found["value"]["value"] == pytest.approx(row.fair_value.value)
    assert found["trigger_prices"] == pytest.approx(row.trigger_prices)


def test_before_delivery_it_gives_the_first_date_s_triggers(answer):
    found = answer(CALL, until("2027-01-28"))
    assert (found["volume"], found["exercise_date"]) == (None, DAYS[0])
    assert found["trigger_volumes"][-1] == 2


def test_a_price_far_in_the_money_claims_no_volume_for_every_price(answer):
    found = answer(CALL, until(DAYS[0]) | {DAYS[1]: 900}, total="0:2", taken=["0"])
    assert found["volume"] == 2
    assert found["trigger_volumes"] == [0, 2]


def test_the_last_date_is_answered_exactly(answer):
    # At 68 a unit loses 2, and saves a penalty of 5 while the total is short.
    found = answer(CALL, taken=["3"], penalty=5)
    assert (found["volume"], found["value"]["value"]) == (1, pytest.approx(-2))
    assert found["trigger_prices"] == pytest.approx([65, 70])
    # At a negative price the storage is paid for the 1/0.9 that it buys, less its cost.
    found = answer(DATED | {"storage": STORAGE}, PRICES | {DAYS[-1]: -9}, inventory=0)
    assert (found["volume"], found["value"]["value"]) == (1, pytest.approx(9.9))


def test_a_day_s_price_is_that_of_the_contract_s_time_of_day(answer):
    mornings = [f"{day}T06:00" for day in DAYS]
    found = answer(
        CALL | {"exercise": mornings, "maturity": mornings[-1]}, until(DAYS[1]), taken=["2"]
    )
    assert (found["time"], found["volume"], found["warnings"]) == (mornings[1], 2, [])


def test_an_hourly_battery_on_the_day_that_the_clocks_go_back(answer):
    flags = BATTERY | {"delivery": "2027-10-31T00:2027-10-31T06", "timezone": "Europe/Berlin"}
    market = MARKET | {"model": MARKET["model"] | {"forward_curve": None}}
    found = answer(market, HOURS, valuation_date="2027-10-31T01:00", **flags)
    assert (found["time"], found["spot"], found["dates_left"]) == ("2027-10-31T01:00", 51, 7)
    with pytest.raises(InvalidRequest, match="has its times in UTC"):
        answer(market, {f"{time}Z": price for time, price in HOURS.items()}, **flags)


@pytest.mark.parametrize(
    ("request_", "flags", "fault"),
    [
        (DATED | {"storage": STORAGE}, {}, "--inventory: is required"),
        (DATED | {"strikes": [70]}, {}, "only a swing or a storage"),
        (CALL, {"strikes": [70, 75]}, "one contract"),
        (CALL | {"exercise": None}, {}, "--delivery: is required"),
        (CALL | {"maturity": 0.1}, {}, "/maturity: must be a date"),
        (CALL, {"exercise": "daily"}, "--exercise: must name the contract's first date"),
        (CALL, {"delivery": "2027-01-29:2027-01-31"}, "the contract ended on 2027-01-31"),
        (CALL, {"delivery": "2027-01-29:2027-02-09", "hourly": True}, "has one price a day"),
        (CALL, {"valuation_date": "2027-01-26"}, "--valuation-date: has no price"),
        (CALL, {"taken": [f"{DAYS[-1]}:1"]}, "--taken, entry 1: must lie before"),
    ],
)
def test_what_would_be_another_contract_is_refused(answer, request_, flags, fault):
    with pytest.raises(InvalidRequest) as refusal:
        answer(request_, **flags)
    assert fault in "{}: {}".format(*refusal.value.errors[0])


AUTUMN = BATTERY | {"delivery": "2027-10-31T00:2027-10-31T05", "timezone": "Europe/Berlin"}
FIRST, SECOND = "2027-10-31T02:00+02:00", "2027-10-31T02:00+01:00"
BEFORE, AFTER = [("2027-10-31 01:00", 70)], [("2027-10-31 03:00", 70)]
TWICE = [*BEFORE, ("2027-10-31 02:00", 5), ("2027-10-31 02:00", 300)]
QUARTERS = [(f"2027-10-31 02:{m:02}", x + m / 3) for x in (-2.5, 292.5) for m in range(0, 60, 15)]


@pytest.mark.parametrize(
    ("prices", "asked", "time"),
    [
        (TWICE, None, SECOND),
        (TWICE + AFTER, FIRST, FIRST),
        ((TWICE + AFTER)[::-1], "2027-10-31T01:00Z", SECOND),
        (BEFORE + QUARTERS, None, SECOND),
        ([(SECOND, 300), (FIRST, 5), *AFTER], FIRST, FIRST),
        ([*BEFORE, (FIRST, 5)], None, FIRST),
        ([*BEFORE, (SECOND, 300)], None, SECOND),
    ],
)
def test_each_pass_of_the_repeated_hour_has_its_own_price_and_volume(answer, prices, asked, time):
    found = answer(MARKET, prices, valuation_date=asked, **AUTUMN)
    expected = (5, 1, 5) if time == FIRST else (300, -1, 4)
    assert (found["spot"], found["volume"], found["dates_left"]) == expected
    assert found["time"] == found["exercise_date"] == time


def test_one_price_for_the_repeated_hour_is_that_of_the_pass_that_is_named(answer):
    found = answer(MARKET, HOURS, valuation_date=SECOND, **AUTUMN)
    assert (found["time"], found["spot"], found["dates_left"]) == (SECOND, 52, 4)
    assert "repeated_hour" in [each["code"] for each in found["warnings"]]


@pytest.mark.parametrize(
    ("prices", "flags", "fault"),
    [
        (TWICE, {"valuation_date": "2027-10-31T02:00"}, r"02:00:00\+01:00 for the second"),
        (TWICE[:2], {}, "must say which hour is meant"),
        (TWICE, {"timezone": None}, "Give the market's --timezone"),
        ([*BEFORE, (FIRST, 5)], {"valuation_date": SECOND}, "has no price"),
        ([("2027-10-31T00:00+01:00", 70), ("2027-10-31T01:00+01:00", 5)], {}, "another offset"),
        ([("2027-03-28 01:00", 70), ("2027-03-28 02:00", 5)], {}, "which the clocks skip"),
        ([("2027-10-31", price) for price in range(25)], {}, "only counts the periods"),
    ],
)
def test_a_price_that_may_be_another_hour_s_is_refused(answer, prices, flags, fault):
    with pytest.raises(InvalidRequest, match=fault):
        answer(MARKET, prices, **AUTUMN | flags)
