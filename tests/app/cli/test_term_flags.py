"""Asians, lookbacks and barriers on the command line."""

import json
import re

import pytest

from app.cli.term_flags import TermFlags
from roughstop import InvalidRequest
from roughstop.planning.parsing import parse_request
from tests.support.clients import roughstop
from tests.support.path_options import BARRIER, BOOK, LABELS, MARKET, RISK


@pytest.fixture
def run(tmp_path, service):
    def run(command, fields, flags=""):
        (file := tmp_path / "request.json").write_text(json.dumps(fields))
        # These variables are meant for `calibrate` and `risk`.
        others = {"ROUGHSTOP_MATURITY": "9", "ROUGHSTOP_EXERCISE": "x"} if flags else {}
        return roughstop(command, file, "--url", service.url, *flags.split(), **others)

    return run


def lines(table):
    return [re.split(r"\s{2,}", line.strip()) for line in table.splitlines()]


def test_flags_alone_make_a_floating_lookback_on_a_market(run, client):
    flags = "--maturity 2027-03-31 --exercise monthly --lookback exercise:0 --past 97,101.5"
    done = run("price", MARKET | {"strikes": [9]}, f"{flags} --floating-strike --accuracy fast")
    assert done.returncode == 0, done.stderr
    assert "--lookback gives 4 times: 0, 2027-01-31, 2027-02-28, 2027-03-31\n" in done.stderr
    sent, dates = client.list_jobs(limit=1)[0].request, ["2027-01-31", "2027-02-28", "2027-03-31"]
    assert sent["lookback"] == {"times": [0, *dates], "past": [97, 101.5], "floating_strike": True}
    assert (sent["exercise"], sent.get("strikes")) == (dates, None)
    prices, gaps = map(lines, done.stdout.split("\n\n"))
    assert prices[2][:2] == gaps[2][:2] == ["floating-strike lookback", "floating"]
    assert (gaps[0][2], gaps[2][2].split()[0]) == ("at", "forward")


def test_a_books_tables_name_each_contract(run):
    marks, prices, gaps, _ = map(lines, run("price", BOOK).stdout.split("\n\n"))
    assert [line[0] for line in marks[2:]] == ["plain"]
    assert [line[2] for line in prices[2:]] == [each or "-" for each in LABELS]
    assert [line[4] for line in prices[2:]] == ["100", "100", "floating", "95"]
    assert gaps[3][5:] == ["barrier 70", "25.00%", "30.00%", "-5.00", "extrapolated"]


def test_a_risk_report_names_each_contract(run):
    positions, *_, exercise = map(lines, run("risk", RISK).stdout.split("\n\n"))
    assert [line[3] for line in positions[3:]] == [each or "-" for each in LABELS]
    advice = dict(zip(exercise[1], exercise[3], strict=True))
    assert [advice[name] for name in ("id", "strike", "reason")] == ["high", "floating", "path"]


def test_flags_change_the_terms_that_a_file_has():
    flags = TermFlags({"barrier": BARRIER, "maturity": 2, "exercise": "american"})
    flags.set_dates("1", "4")
    flags.set_barrier("Up-and-In:120", None, 0.0)
    changed = BARRIER | {"type": "Up-and-In", "level": 120, "rebate": 0}
    assert flags.request == {"barrier": changed, "maturity": 1, "exercise_dates": 4}
    flags.set_barrier(None, "Continuous", None)
    assert flags.request["barrier"] == changed | {"times": "continuous"}


@pytest.mark.parametrize(
    ("given", "flag"),
    [
        ({"asian": "0.5,2"}, "--asian, entry 2"),
        ({"asian": "-0.5,1"}, "--past"),
        ({"asian": "2", "past": "1;2"}, "--past"),
        ({"asian": "2", "window": 3}, "--window"),
        ({"lookback": "2", "window": 1}, "--window"),
        ({"asian": "2", "lookback": "2"}, "--lookback"),
        ({"floating": True}, "--floating-strike"),
        ({"barrier": "80"}, "--barrier"),
        ({"barrier": "out:80", "watch": "2"}, "--barrier, its type"),
        ({"barrier": "down-and-out:-1", "watch": "2"}, "--barrier, its level"),
        ({"barrier": "down-and-out:80"}, "--watch"),
        ({"watch": "continuous"}, "--watch"),
        ({"rebate": 1.0}, "--rebate"),
    ],
)
def test_a_fault_names_its_flag(given, flag):
    def check():
        flags = TermFlags(MARKET | {"strikes": [100], "maturity": 1})
        flags.set_fixings(*map(given.get, ("asian", "lookback", "past", "window", "floating")))
        flags.set_barrier(*map(given.get, ("barrier", "watch", "rebate")))
        with flags.naming():
            parse_request(flags.request)

    with pytest.raises(InvalidRequest) as refusal:
        check()
    assert [each.pointer for each in refusal.value.errors] == [flag]
