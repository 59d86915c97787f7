"""Kept machine code is used again, and nothing that happens to it stops a kernel."""

import os
import subprocess
import sys

import pytest

from tests.support.stack import ROOT

RUN = """
import numpy as np
from roughstop.kernels.black import time_values
{before}
ones = np.ones((2, 2), np.float32)
print(np.sum(time_values(ones, ones, ones, ones)), len(time_values.stats.cache_hits))
"""
NO_ROOM = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"


def run(folder, before="", **variables):
    """The kernel's answer in a new process, and whether it was loaded."""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | variables
    command = [sys.executable, "-B", "-c", RUN.format(before=before)]
    done = subprocess.run(command, env=variables, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    answer, hits = done.stdout.split()
    return float(answer), hits == "1"


def test_damaged_code_is_compiled_anew_and_kept_again(tmp_path):
    answer, loaded = run(tmp_path)
    assert (answer > 0, loaded) == (True, False)
    for file in tmp_path.rglob("*.code"):
        data = file.read_bytes()
        file.write_bytes(data[:1000] + bytes(1000) + data[2000:])
    assert [run(tmp_path), run(tmp_path)] == [(answer, False), (answer, True)]


@pytest.mark.parametrize(
    "options",
    # With the second, numba looks only for a folder that nothing names.
    [
        {"before": NO_ROOM},
        {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""},
    ],
    ids=["a full disk", "no folder"],
)
def test_kernels_run_where_their_code_cannot_be_kept(tmp_path, options):
    answer, loaded = run(tmp_path, **options)
    assert (answer > 0, loaded) == (True, False)
    assert not [each for each in tmp_path.rglob("*") if each.is_file()]
