"""Running a script on the library of another commit, and on this one in the same way."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

FIRST = "8cdd467"
# The last release whose puts and calls were priced by fitted value functions alone.
VALUE_FUNCTIONS = "676a2c2"

_ROOT = Path(__file__).resolve().parents[1]
_TIMING = """
import json, sys, time
import roughstop
from roughstop.engine import warm_up
request, first, options = json.load(sys.stdin)
warm_up("cpu")
if first:
    roughstop.price(first, device="cpu", **options)
began = time.perf_counter()
rows = roughstop.price(request, device="cpu", **options).prices
seconds = time.perf_counter() - began
prices = [row.price.value for row in rows]
print(json.dumps({"seconds": seconds, "prices": prices, "code": roughstop.__file__}))
"""


def unpack(commit, folder, *paths):
    """Write a commit's files, or those under these paths, into a folder."""
    archive = subprocess.check_output(["git", "archive", commit, *paths], cwd=_ROOT)
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)


def run_at(commit, script, data):
    """What a script prints as JSON for this input, in its own process. None is the working tree.

    The script names the library that it has imported as `code`.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = scratch if commit else str(_ROOT)
        if commit:
            unpack(commit, folder, "roughstop")
        output = subprocess.check_output(
            [sys.executable, "-c", script],
            input=json.dumps(data).encode(),
            cwd=folder,
            env=os.environ | {"PYTHONPATH": folder},
        )
    found = json.loads(output)
    assert found.pop("code").startswith(os.path.realpath(folder))
    return found


def timed_at(commit, request, first=None, **options):
    """The seconds and the prices, in a warm process that has also priced the request `first`."""
    found = run_at(commit, _TIMING, [request, first, options])
    return found.pop("seconds"), found
