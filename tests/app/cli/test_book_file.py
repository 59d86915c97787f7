"""`roughstop price --options`, run as a process."""

import csv
import io
import json
import subprocess

import openpyxl
import pandas as pd
import pytest

from tests.support.clients import environment, roughstop
from tests.support.stack import COMMAND

MODEL = {"type": "black_scholes", "spot": 100, "sigma": 0.25}
REQUEST = {"model": MODEL, "valuation_date": "2027-01-04", "rate": 0.05, "accuracy": "fast"}
REQUEST |= {"exercise": "european", "greeks": True}
IDS = ["007", "=1+1", "@cmd", "a;=b", "Zürich"]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "request.json").write_text(json.dumps(REQUEST))
    rows = [f"{name},{95 + at},2027-03-19,-2,desk,put\n" for at, name in enumerate(IDS)]
    (tmp_path / "book.csv").write_text("id,strike,expiry,qty,owner,type\n" + "".join(rows), "utf-8")
    return "price", str(tmp_path / "request.json"), "--options", str(tmp_path / "book.csv")


def test_the_table_names_each_option_and_ends_with_the_totals(files):
    done = roughstop(*files)
    assert done.returncode == 0
    assert done.stderr.strip().endswith("book.csv: these columns were not read: 'owner'")
    prices, _, totals = (each.splitlines() for each in done.stdout.split("\n\n"))
    assert prices[0].split()[:5] == ["id", "payoff", "maturity", "strike", "quantity"]
    assert [line.split()[0] for line in prices[2:]] == IDS
    assert [line.split()[0] for line in totals[2:4]] == ["fair", "delta"]
    assert totals[-1].startswith("A contract counts as 1 unit")


def test_an_id_is_no_formula_in_csv_on_a_service(files, service):
    done = roughstop(*files, "--format", "csv", "--url", service.url)
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [row["id"] for row in rows] == ["007", "'=1+1", "'@cmd", "a;=b", "Zürich"]
    assert '"a;=b"' in done.stdout
    assert {float(row["quantity"]) for row in rows} == {-2}


def test_an_id_is_text_in_xlsx_and_that_file_is_a_book_again(files, tmp_path, service):
    url = ["--url", service.url]
    data = subprocess.check_output([*COMMAND, *files, *url, "--format", "xlsx"], env=environment())
    workbook = openpyxl.load_workbook(io.BytesIO(data))
    columns = {cells[0].value: cells[1:] for cells in workbook.active.columns}
    total = -2 * sum(cell.value for cell in columns["fair_value"])
    assert list(workbook["totals"].values)[1][:2] == ("fair_value", pytest.approx(total))
    assert [(cell.value, cell.data_type) for cell in columns["id"]] == [(each, "s") for each in IDS]
    (tmp_path / "again.xlsx").write_bytes(data)
    again = json.loads(roughstop(*files[:3], tmp_path / "again.xlsx", *url, "--format=json").stdout)
    assert [row["id"] for row in again["prices"]] == IDS
    values = [row["fair_value"]["value"] for row in again["prices"]]
    assert values == pytest.approx([cell.value for cell in columns["fair_value"]])


@pytest.mark.parametrize("remote", [False, True])
def test_faults_name_their_rows(files, tmp_path, remote, request):
    url = ["--url", request.getfixturevalue("service").url] if remote else []
    for row, fault in (("abc,1", "column 'K': 'abc' is no number"), ("-1,1", "strike: must be")):
        (tmp_path / "book.csv").write_text(f"Book\nK,Expiry\n90,2026-03-20\n95,1\n{row}\n")
        done = roughstop(*files, *url)
        assert (done.returncode, done.stdout) == (2, "")
        assert f"book.csv, row 5, {fault}" in done.stderr


@pytest.mark.parametrize("remote", [False, True])
def test_one_name_of_an_export_is_priced_and_the_result_says_what_is_not(
    files, tmp_path, remote, request
):
    url = ["--url", request.getfixturevalue("service").url] if remote else ["--threads", "1"]
    rows = "Symbol,Qty\nXYZ,200\nXYZ270104C90,1\nXYZ270319P95,-2\nABC270319P9,1\n"
    (tmp_path / "book.csv").write_text(rows)
    assert "on XYZ, ABC; pick one with --underlying" in roughstop(*files, *url).stderr
    done = roughstop(*files, *url, "--underlying", "XYZ", "--format", "json")
    result = json.loads(done.stdout)
    assert [(row["id"], row["multiplier"]) for row in result["prices"]] == [("XYZ270319P95", 100)]
    details = [each["detail"] for each in result["warnings"]]
    assert [each.rpartition(" ")[2] for each in details] == ["5.", "3.", "2."]
    assert done.stderr.splitlines() == [f"warning: {each}" for each in details]

    (tmp_path / "request.json").write_text(json.dumps(REQUEST | {"underlying": "SPY"}))
    assert "market is that of SPY" in roughstop(*files, *url, "--underlying", "XYZ").stderr
    (tmp_path / "book.csv").write_text("Symbol,Qty\nQQQ270319P95,1\n")
    assert "row 2, underlying: is QQQ, but the market" in roughstop(*files, *url).stderr


def test_a_workbook_leads_with_the_mark_against_the_bid_and_the_ask(tmp_path):
    market = {"model": {"type": "black_scholes", "spot": 100, "sigma": 0.2}, "exercise": "european"}
    market["surface"] = [{"time": 1, "moneyness": [1], "volatilities": [0.3]}]
    (file := tmp_path / "market.json").write_text(json.dumps(market))
    rows = [
        "Strike;Type;Maturity;Qty;Bid;Ask",
        "100;put;1;2;11,9;12",
        "100;call;1;1;5;4",
        "90;put;1;1;n/a;",
    ]
    (book := tmp_path / "book.csv").write_text("\n".join(rows))
    command = [*COMMAND, "price", file, "--options", book, "--format", "xlsx"]
    done = subprocess.run(command, capture_output=True, env=environment(), check=True)
    assert b"a bid lies above its ask" in done.stderr
    sheets = pd.read_excel(io.BytesIO(done.stdout), sheet_name=None)
    first, black = sheets["prices"].iloc[0], 11.923538
    assert list(first.index[7:12]) == ["mark", "mark_stderr", "bid", "ask", "against_spread"]
    assert (first["mark"], first["position_value"]) == pytest.approx((black, 2 * black))
    assert (first["bid"], first["against_spread"], sheets["prices"]["bid"].count()) == (
        11.9,
        "inside",
        1,
    )
    assert sheets["totals"].iloc[0]["total"] == "mark"
