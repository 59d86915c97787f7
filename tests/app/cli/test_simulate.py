"""`roughstop simulate`, run as a process."""

import json
import subprocess

import numpy as np
import pytest

from roughstop import simulate
from roughstop.pathfiles import read_path_set
from tests.support.clients import environment, roughstop
from tests.support.stack import COMMAND

MARKET = {
    "model": {"type": "black_scholes", "spot": 36, "sigma": 0.2},
    "rate": 0.06,
    "valuation_date": "2027-01-04",
}
UNEVEN = MARKET | {"maturity": "2027-06-18", "exercise": ["2027-01-15", "2027-06-18"]}


def test_a_csv_file_holds_the_paths_and_their_uneven_times():
    done = roughstop("simulate", "-", "--count", 1500, "--seed", 3, stdin=json.dumps(UNEVEN))
    assert "note: The paths have 3 points" in done.stderr
    found, expected = read_path_set(done.stdout.encode()), simulate(UNEVEN | {"seed": 3}, 1500)
    assert found.times == pytest.approx([0, 11 / 165, 1])
    assert found.values[:, :, 0] == pytest.approx(expected.values, rel=1e-8)


def test_an_npy_file_takes_its_dates_from_the_flags():
    flags = "--count", "16", "--maturity", "0.5", "--dates", "5", "--format", "npy"
    done = subprocess.run(
        [*COMMAND, "simulate", "-", *flags],
        input=json.dumps(UNEVEN).encode(),
        capture_output=True,
        env=environment(),
        check=True,
    )
    expected = simulate(MARKET | {"maturity": 0.5, "exercise_dates": 5}, 16).values
    assert (read_path_set(done.stdout).values[:, :, 0] == expected.astype(np.float32)).all()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--format", "npy"), "--format: must be csv: npy would lose these uneven times"),
        (("--count", 10**9), "--count: must be a whole number from 16 to 22,369,621"),
    ],
)
def test_a_refusal_names_its_flag_and_writes_nothing(flags, words):
    done = roughstop("simulate", "-", *flags, stdin=json.dumps(UNEVEN))
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
