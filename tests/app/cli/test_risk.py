"""`roughstop risk`, run as a process, and its flags."""

import csv
import io
import json
import subprocess

import openpyxl
import pandas as pd
import pytest

from app.cli.risk_output import render
from app.cli.risk_request import RiskFlags
from roughstop import InvalidRequest, read_book, risk
from tests.support.clients import environment, roughstop
from tests.support.risk import market
from tests.support.stack import COMMAND

BOOK = """id,underlying,type,strike,expiry,qty,multiplier
=1+1,ZZQ,put,150,2027-03-19,-2,100
007,ZZQ,stock,,,200,
other,YYR,call,50,2027-03-19,3,100
"""
GRID = "--spot-shifts", "-10%:10%:3", "--volatility-shifts", "0,0.05"


@pytest.fixture
def folder(tmp_path):
    fitted = {"market": market(spot=50, underlying="YYR"), "exercise": "european", "fit": {}}
    files = {"zzq": market(), "fit": fitted, "old": market(spot=98, valuation_date="2027-01-01")}
    for name, content in files.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    (tmp_path / "book.csv").write_text(BOOK)
    return tmp_path


def command(folder, *more):
    markets = "--market", str(folder / "zzq.json"), str(folder / "fit.json")
    return "risk", *markets, str(folder / "book.csv"), *more


def test_the_tables_have_the_whole_report(folder):
    old = folder / "old.json"
    done = roughstop(*command(folder, *GRID, "--previous", f"ZZQ={old}", f"YYR={old}"))
    assert done.returncode == 0, done.stderr
    sections = {each.splitlines()[0]: each.splitlines()[3:] for each in done.stdout.split("\n\n")}
    assert [line.split()[0] for line in sections["Positions"]] == ["=1+1", "007", "other"]
    assert [line.split()[0] for line in sections["By name, on 2027-01-04"][:3]] == [
        "ZZQ",
        "YYR",
        "total",
    ]
    assert [line.split()[0] for line in sections["P&L in scenarios"]] == ["-10%", "+0%", "+10%"]
    assert len(sections["P&L since the previous markets"]) == 3
    assert "expect assignment" in sections["Exercise by today's close"][0]


def test_one_workbook_has_it_all_and_a_service_gives_the_same(folder, service):
    arguments = command(folder, *GRID, "--format", "xlsx", "--url", service.url)
    done = subprocess.run(
        [*COMMAND, *arguments], capture_output=True, env=environment(), check=True
    )
    sheets = {
        each.title: list(each.values) for each in openpyxl.load_workbook(io.BytesIO(done.stdout))
    }
    assert list(sheets)[:5] == ["totals", "underlyings", "positions", "scenarios", "grid"]
    assert {"scenarios_by_name", "vega_by_expiry", "exercise", "notes"} <= sheets.keys()
    assert [row[0] for row in sheets["positions"][1:]] == ["=1+1", "007", "other"]
    assert [row[0] for row in sheets["grid"][1:]] == [0, 0.05]
    assert sheets["grid"][2][1] == sheets["scenarios"][4][5]
    rows = list(csv.DictReader(roughstop(*command(folder, "--format", "csv")).stdout.splitlines()))
    assert (rows[0]["id"], rows[0]["exercise"], rows[2]["exercise"]) == (
        "'=1+1",
        "american",
        "european",
    )
    assert sum(float(each["value"]) for each in rows) == pytest.approx(sheets["totals"][1][1])


def test_faults_name_their_file_their_row_or_their_flag(folder):
    (folder / "book.csv").write_text(BOOK + "late,ZZQ,put,-1,2027-03-19,1,100\n")
    assert "book.csv, row 5, strike: must be above 0" in roughstop(*command(folder)).stderr
    done = roughstop("risk", str(folder / "book.csv"), "--market", str(folder / "zzq.json"))
    assert (done.returncode, done.stderr) == (
        2,
        "error: --market: has no market for YYR; it has ZZQ\n",
    )
    (folder / "zzq.json").write_text(json.dumps(market(spot=-1)))
    errors = roughstop(*command(folder, "--spot-shifts", "-15,0")).stderr
    assert "zzq.json, /model/spot: must be" in errors
    assert "--spot-shifts: must be a number in [-1, 5); it is a decimal" in errors


def test_unreadable_json_is_named_among_several_files(tmp_path):
    (file := tmp_path / "bad.json").write_text('[{"spot": -0.2},]')
    with pytest.raises(InvalidRequest, match=r"bad\.json: invalid JSON at line 1"):
        RiskFlags({}).add_scenarios(str(file))
    file.write_text('{"rate": NaN}')
    with pytest.raises(InvalidRequest, match=r"bad\.json, /rate: must be a finite number"):
        RiskFlags({}).add_markets([f"ZZQ={file}"], [])


def test_shifts_form_a_grid_after_a_files_scenarios(tmp_path):
    (file := tmp_path / "more.json").write_text('[{"name": "crash", "spot": -0.2}]')
    RiskFlags(request := {}).add_scenarios(str(file), spot="-10%:0.1:3", rate=None, days="0, 7")
    assert request["scenarios"] == [
        {"name": "crash", "spot": -0.2},
        *({"days": days, "spot": spot} for days in (0, 7) for spot in (-0.1, 0, 0.1)),
    ]
    for shifts, words in (("-1:1", "must be a list"), ("a,b", "must be a list"), ("0:1:15", "225")):
        with pytest.raises(InvalidRequest, match=words):
            RiskFlags({}).add_scenarios(None, spot=shifts, volatility=shifts)


def test_a_market_without_a_name_is_never_guessed_among_several(folder):
    positions = [{"underlying": "ZZQ"}, {"underlying": "YYR"}]
    with pytest.raises(InvalidRequest, match="names no underlying; give it as NAME="):
        RiskFlags({"positions": positions}).add_markets([str(folder / "old.json")], [])
    with pytest.raises(InvalidRequest, match="both markets of YYR"):
        RiskFlags({}).add_markets([str(folder / "fit.json")] * 2, [])


def test_a_flag_overrides_the_markets_own_exercise(folder):
    flags = RiskFlags(request := {})
    flags.add_markets([str(folder / "fit.json")], [])
    flags.override(exercise="american", accuracy=None)
    assert (request["exercise"], request["markets"]["YYR"]["exercise"]) == ("american", None)


def test_a_report_with_bermudans_is_a_book_again():
    dates, put = ["2027-02-01", "2027-03-01T12:00:00"], {"strike": 120, "maturity": "2027-03-19"}
    positions = [put | {"id": "own", "exercise": [0.1]}, put | {"id": "market's"}]
    positions += [put | {"id": "plain", "exercise": "european"}, {"payoff": "share"}]
    request = {"markets": {"ZZQ": market() | {"exercise": dates}}, "positions": positions}
    report = risk(request, threads=1)
    for data in (render(report, "csv").encode(), pd.DataFrame(report.rows())):
        book = read_book(data, positions=True)
        assert [each.get("exercise") for each in book.options] == [[0.1], dates, "european", None]
    assert [each["exercise"] for each in report.rows()[:2]] == ["bermudan"] * 2
