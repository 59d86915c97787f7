import contextlib
import gc
import platform
import subprocess
import sys

import pytest

from roughstop.runtime import heap
from tests.support.stack import ROOT

# A small block that stays keeps the 1.2 GB below it in the heap.
HOLES = """
from roughstop.runtime.heap import resident_bytes
from roughstop.runtime.threads import Runner

blocks = [b"x" * 100_000 for _ in range(12_000)]
kept = blocks[::100] + blocks[-1:]
del blocks
print(resident_bytes(), *Runner().map(lambda _: resident_bytes(), [0]))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_large_process_hands_back_what_it_freed_before_the_next_task():
    output = subprocess.check_output([sys.executable, "-c", HOLES], cwd=ROOT)
    before, after = map(int, output.split())
    assert before - after > 1e9


@pytest.mark.parametrize("collecting", [True, False])
def test_a_pause_leaves_the_collector_as_it_was_even_after_an_error(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        with contextlib.suppress(KeyError), heap.without_collections():
            assert not gc.isenabled()
            raise KeyError
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
