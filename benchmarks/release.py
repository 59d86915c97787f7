"""Timing a request on the code of another commit, and on this one in the same way."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

FIRST = "8cdd467"

_ROOT = Path(__file__).resolve().parents[1]
_SCRIPT = """
import json, sys, time
import roughstop
from roughstop.engine import warm_up
warm_up("cpu")
began = time.perf_counter()
rows = roughstop.price(json.load(sys.stdin), device="cpu").prices
details = {"prices": [row.price.value for row in rows], "code": roughstop.__file__}
print(json.dumps([time.perf_counter() - began, details]))
"""


def timed_at(commit, request):
    """The seconds and the prices, in a warm process of its own. None is the working tree."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = scratch if commit else str(_ROOT)
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "roughstop"], cwd=_ROOT)
            subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        output = subprocess.check_output(
            [sys.executable, "-c", _SCRIPT],
            input=json.dumps(request).encode(),
            cwd=folder,
            env=os.environ | {"PYTHONPATH": folder},
        )
    seconds, details = json.loads(output)
    assert details.pop("code").startswith(os.path.realpath(folder))
    return seconds, details
