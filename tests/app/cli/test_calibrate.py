"""`roughstop calibrate`, and its output as `roughstop price` takes it."""

import csv
import io
import json

import pytest

from app.cli.fit_request import request_of
from references.chains import TODAY
from roughstop import InvalidRequest
from roughstop.files.inputs import Inputs
from tests.support.chains import ROUGH, as_csv, europeans
from tests.support.clients import imported, roughstop
from tests.support.stack import ROOT

FLAGS = ["--spot", "100", "--valuation-date", TODAY, "--exercise", "European"]


@pytest.fixture
def chain(tmp_path):
    (file := tmp_path / "chain.csv").write_bytes(as_csv(europeans()))
    return file


def test_all_that_a_file_lacks_is_asked_for_at_once(chain):
    done = roughstop("calibrate", chain)
    assert (done.returncode, done.stdout) == (2, "")
    assert [line.split()[1] for line in done.stderr.splitlines()] == [
        "--exercise:",
        "--spot:",
        "--valuation-date:",
    ]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rate", "5"], "--rate: must be"),
        (["--kappa", "1"], "--kappa: has no part in fitting this model"),
        (["--dividend", "soon"], "--dividend: must be an ex-date"),
        (["--max-maturity", "0.01"], "too few"),
    ],
)
def test_a_fault_names_its_flag(chain, flags, words):
    done = roughstop("calibrate", chain, *FLAGS, *flags, PYTHONPROFILEIMPORTTIME="1")
    assert done.returncode == 2
    assert words in done.stderr
    assert "torch" not in imported(done)  # which takes seconds to load


def test_the_formats(chain, service, tmp_path):
    (given := tmp_path / "given.json").write_text('{"model": {"kappa": 1.2, "rho": 0.5}}')
    flags = [*FLAGS, "--model", "rough_heston", "--given", given, "--rho", "-0.65"]

    def output(form):
        done = roughstop("calibrate", chain, *flags, "--url", service.url, "--format", form)
        assert done.returncode == 0, done.stderr
        assert "left out: it is in the money" in done.stderr
        return done.stdout

    model = json.loads(output("market"))["model"]
    assert (model["kappa"], model["rho"]) == (1.2, -0.65)
    assert model["hurst"] == pytest.approx(ROUGH["hurst"], abs=0.005)
    assert "inside the spread for 100% of 80 usable quotes" in output("table")
    rows = list(csv.DictReader(io.StringIO(output("csv"))))
    assert len(rows) == 80
    assert all(bool(row["reason"]) != bool(row["model_volatility"]) for row in rows)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--eta", "2"], "--eta: has no part in fitting this model"),
        (["--payoff", "put"], "--payoff: is for a chain"),
        (["--column", "gas"], "--column: must name one"),
        (["--link", "--sinh-scale", "40"], "--sinh-scale: cannot go with a link"),
        (["--alpha", "0.7"], "--alpha: must be a number"),
    ],
)
def test_a_fault_with_a_history_names_its_flag(flags, words):
    done = roughstop("calibrate", ROOT / "examples" / "power" / "history.csv", *flags)
    assert done.returncode == 2
    assert words in done.stderr


def test_a_swings_limit_that_cannot_be_met_names_its_flag():
    swing = ["--per-date", "0:1", "--total", "500:600"]
    done = roughstop("price", ROOT / "examples" / "black_scholes.json", *swing)
    assert done.returncode == 2
    assert "--total, its least: cannot be met" in done.stderr


@pytest.mark.parametrize(
    ("day", "words"),
    [(None, "weekend"), ("2027-01-01T16:00", None), ("2026-12-01", "valued on 2026-12-01")],
)
def test_a_sundays_chain_is_valued_on_friday_without_a_warning(day, words):
    data = b"date,spot,expiry,strike,type,bid,ask\n2027-01-03,100,2027-03-19,95,put,1.2,1.3\n"
    flags = {"model": {"type": None}, "exercise": "american", "underlying": None}
    flags["valuation_date"] = day
    for request in (
        request_of("a.csv", data, {}, None, flags),
        Inputs(flags | {"quotes": data}).data,
    ):
        found = [words in each["detail"] for each in request.get("warnings", [])]
        assert found == [True] * bool(words)


def test_a_fit_is_no_chain():
    with pytest.raises(InvalidRequest, match="is a fit already"):
        request_of("a.json", b'{"market": {}, "fit": {}}', {}, None, {})
