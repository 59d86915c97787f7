"""A GPU that fails, played by errors that are injected into real compute processes."""

import pytest

from tests.support.service import cheap, expected_numbers, finished, numbers, price, submit
from tests.support.stack import Stack, eventually, injected, is_alive, refusal, running_stack

# Each line of the file `faults` is raised from the middle of one job.
FAULTY_JOBS = """
import pathlib, roughstop, torch
file, price = pathlib.Path(__file__).with_name("faults"), roughstop.price

def fail(stage, fraction):
    if faults := file.read_text().splitlines():
        file.write_text("\\n".join(faults[1:]))
        raise eval(faults[0])

roughstop.price = lambda request, **options: price(request, **options | {"progress": fail})
"""
# A GPU that torch sees, but has no kernels for.
OLD_CARD = """
import os, torch
from roughstop import engine
torch.cuda.is_available = lambda: True
warm_up = engine.warm_up

def faulty(device, canceled=None):
    if device != "cpu":
        {fault}
    warm_up(device, canceled)

engine.warm_up = faulty
"""
NO_KERNELS = "raise RuntimeError('CUDA error: no kernel image is available for execution')"


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("devices")
    (folder / "faults").touch()
    with running_stack(folder, **injected(folder, FAULTY_JOBS)) as stack:
        yield stack, folder / "faults"


def test_a_cuda_error_ends_the_process_and_the_job_runs_again(faulty):
    (stack, faults), request = faulty, cheap()
    (compute,) = stack.descendants("worker.compute")
    faults.write_text("torch.AcceleratorError('CUDA error: an illegal memory access')")
    first, behind = submit(stack.http, request), submit(stack.http, cheap())
    job = finished(stack.http, first)
    assert (job["attempts"], numbers(job["result"])) == (2, expected_numbers(request))
    assert finished(stack.http, behind)["status"] == "succeeded"
    assert not is_alive(compute)


def test_three_cuda_errors_fail_the_job_and_blame_the_card(faulty):
    stack, faults = faulty
    faults.write_text("RuntimeError('CUDA error: CUBLAS_STATUS_ALLOC_FAILED in allocate')\n" * 3)
    job = finished(stack.http, submit(stack.http, cheap()))
    assert (job["attempts"], job["error"]["code"]) == (3, "worker_died")
    assert "on its GPU (CUDA error: CUBLAS_STATUS" in job["error"]["detail"]
    price(stack.http, cheap())


def test_a_full_gpu_fails_the_job_and_keeps_the_process(faulty):
    stack, faults = faulty
    price(stack.http, cheap())
    (compute,) = stack.descendants("worker.compute")
    faults.write_text("torch.OutOfMemoryError('CUDA out of memory')")
    job = finished(stack.http, submit(stack.http, cheap()))
    assert (job["attempts"], job["error"]["code"]) == (1, "pricing_failed")
    assert is_alive(compute)


def test_auto_falls_back_to_the_cpu(tmp_path):
    assert_falls_back_to_the_cpu(tmp_path, NO_KERNELS)


def assert_falls_back_to_the_cpu(tmp_path, fault):
    settings = injected(tmp_path, OLD_CARD.format(fault=fault))
    with running_stack(tmp_path, device="auto", **settings) as stack:
        assert price(stack.http, cheap())["device"] == "cpu"
        assert len(stack.events("the GPU does not work: using the CPU")) == 1


def test_a_faulty_gpu_that_was_asked_for_stops_the_service(tmp_path):
    settings = injected(tmp_path, OLD_CARD.format(fault=NO_KERNELS))
    assert "no kernel image" in refusal(tmp_path, "serve", workers=1, device="cuda", **settings)


def test_a_process_that_is_killed_in_its_first_warm_up_is_replaced(tmp_path):
    with Stack(tmp_path, threads=1) as stack:
        for count in range(1, 5):
            eventually(lambda: stack.descendants("worker.compute"))[0].kill()
            stack.await_event("compute process lost", count)
        price(stack.await_ready().http, cheap())


def test_a_process_that_can_never_start_stops_the_service(tmp_path):
    settings = injected(tmp_path, "import os; os._exit(132)")
    assert "exited with code 132" in refusal(tmp_path, "serve", workers=1, **settings)
