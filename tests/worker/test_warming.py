"""A worker with no compiled kernels takes a job at once, and compiles the others when idle."""

import shutil

from tests.support.service import cheap, expected_numbers, numbers, price
from tests.support.stack import ROOT, running_stack


def share_kernels(folder, but):
    """Copy the checkout's machine code, if it has any, so that little is left to compile."""
    (own,) = {each.parent for each in folder.rglob("*.code")}
    for file in (ROOT / "roughstop" / "kernels").rglob("*.code"):
        if not file.name.startswith(but):
            shutil.copy(file, own)


def test_a_first_job_does_not_wait_for_kernels_that_it_does_not_need(tmp_path):
    folder, request = tmp_path / "kernels", cheap(exercise="european", exercise_dates=None)
    settings = {"env": {"NUMBA_CACHE_DIR": str(folder)}, "job_timeout_seconds": 10}
    with running_stack(tmp_path, threads=1, **settings) as stack:
        assert numbers(price(stack.http, request)) == expected_numbers(request)
        price(stack.http, cheap(greeks=True))  # which compiles for longer than it may run
        assert not stack.events("kernels ready")
        assert not list(folder.rglob("filtering.*"))
        (compute,) = stack.descendants("worker.compute")
        assert compute.environ()["TORCH_DISABLE_NATIVE_JIT"] == "1"
        share_kernels(folder, but="filtering")
        stack.await_event("kernels ready")
    assert list(folder.rglob("filtering.*"))
