"""The flags of `roughstop price` for a storage and for a swing's further terms."""

import json

import pytest

from app.cli.term_flags import TermFlags
from app.cli.volume_flags import VolumeFlags
from roughstop import InvalidRequest
from roughstop.planning.parsing import parse_request
from tests.support.clients import roughstop
from tests.support.volumes import DATED, DAYS, MARKET, STORAGE, SWING

CALL = DATED | {"payoff": "call", "strikes": [70]}


def checked(request, **flags):
    terms, volumes = TermFlags(dict(request)), VolumeFlags(**flags)
    volumes.add_to(terms, False)
    with terms.naming():
        volumes.add_timed(terms)
        return parse_request(terms.request).to_json()


@pytest.mark.parametrize(
    ("flags", "terms", "shown"),
    [
        (
            "--storage 4 --inventory 2 --end-inventory 0:1 --ratchet 0:2:1 --ratchet 2:1:2 "
            "--inject-cost 0.1 --withdraw-cost 0.2 --efficiency 0.9 --volume-step 1",
            {"storage": STORAGE},
            ["storage of 4", "price on 2027-01-30", "withdraw 2", "inventory"],
        ),
        (
            "--call --strike 70 --per-date 0:2 --total 4:6 --period-total monthly:1:3 --penalty 5 "
            "--strike-from 2027-02-01:72 --per-date-from 2027-02-01:0:1 --taken 2027-01-29:2",
            {"payoff": "call", "strikes": [70], "swing": SWING},
            ["intrinsic", "price on 2027-01-30", "volume at 70"],
        ),
    ],
)
def test_the_flags_make_the_request(service, client, flags, terms, shown):
    delivery = "--delivery", f"{DAYS[0]}:{DAYS[-1]}", "--url", service.url
    done = roughstop("price", "-", *delivery, *flags.split(), stdin=json.dumps(MARKET))
    assert [each for each in shown if each not in done.stdout] == [], done.stderr
    assert "floating" not in done.stdout
    assert client.list_jobs(limit=1)[0].request == parse_request(DATED | terms).to_json()


def test_a_flag_replaces_only_its_own_term():
    swing = checked(CALL | {"swing": SWING}, strikes_from=["2027-01-31T06:00:75"])["swing"]
    assert swing["steps"] == [
        {"from": "2027-01-31T06:00:00", "strike": 75},
        {"from": "2027-02-01", "per_date": [0, 1]},
    ]
    empty = {"capacity": 4, "inject": 1, "withdraw": 1}
    storage = checked(DATED | {"storage": empty}, inventory=3, ratchets=["0:1:2"])["storage"]
    assert (storage["start"], storage["end"], "inject" in storage) == (3, 0, False)


def test_an_earlier_quarter_s_volume_does_not_count_in_this_one():
    swing = checked(CALL, period_totals=["quarterly:0:1"], taken=["2026-12-31:1"])["swing"]
    assert [each["until"] for each in swing["periods"]] == ["2026-12-31", "2027-03-31"]


@pytest.mark.parametrize("today", DAYS[1:4])
def test_one_total_will_do_while_it_lies_in_one_period(today):
    swing = checked(CALL | {"valuation_date": today}, period_totals=["monthly:0:2"], taken=["1"])
    assert swing["swing"]["taken"] == [{"time": pytest.approx(-1 / 365), "value": 1}]


LATE = CALL | {"valuation_date": "2027-02-01T20:00"}
RATES = {"capacity": 4, "inject": 1, "withdraw": 1}


@pytest.mark.parametrize(
    ("request_", "flags", "fault"),
    [
        (CALL, {"total": "240"}, "--total: must be the least and the most"),
        (CALL, {"total": "a:b"}, "--total: must be the least and the most"),
        (CALL, {"period_totals": ["weekly:0:1"]}, "--period-total: must be one of"),
        (CALL, {"period_totals": ["monthly:3:3"]}, "until 2027-01-31, its least: cannot be met"),
        (CALL, {"strikes_from": ["2027-02-01:1,2027-02-01:2"]}, "--strike-from: has two"),
        (CALL, {"strikes_from": ["2027-02-01:-1"]}, "--strike-from 2027-02-01: must be above 0"),
        (CALL, {"taken": ["2027-01-29:1,2027-02-01:1"]}, "--taken, entry 2: must lie before"),
        (CALL, {"taken": ["1", "2"]}, "--taken: must be one total, or dates"),
        (CALL, {"taken": ["1"], "min_gap": 2}, "--taken: needs dates"),
        (LATE, {"taken": ["1"], "period_totals": ["monthly:0:2"]}, "--taken: needs dates"),
        (CALL, {"inject": 1}, "--inject: is for --storage"),
        (CALL, {"volume_step": 1}, "--volume-step: is for --storage or a swing"),
        (CALL, RATES | {"penalty": 1}, "--penalty: is for a swing"),
        (CALL, RATES | {"inventory": 1}, "--end-inventory: is required"),
        (CALL, RATES | {"end_inventory": "5"}, "--end-inventory: is above the capacity"),
        (CALL, RATES | {"ratchets": ["0:1:1"]}, "--storage: has ratchets beside"),
        (CALL, {"capacity": 4, "ratchets": ["0:1:1,2:-1:1"]}, "--ratchet, entry 2, IN: must be"),
    ],
)
def test_a_fault_names_its_flag(request_, flags, fault):
    with pytest.raises(InvalidRequest) as refusal:
        checked(request_, **flags)
    assert fault in "{}: {}".format(*refusal.value.errors[0])
