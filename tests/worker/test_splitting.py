"""Real workers share a job, die during its parts, and stop when it is canceled."""

import pytest

import roughstop
from tests.support.path_options import BOOK, ROWS
from tests.support.service import cheap, deep, finished, metrics, submit
from tests.support.stack import eventually, running_stack

OPTIONS = [{"strike": 40, "maturity": years} for years in (1, 2, 3, 4)]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {"workers": 2, "threads": 1, "lease_seconds": 3}
    with running_stack(tmp_path_factory.mktemp("splitting"), **settings) as stack:
        yield stack


def events(service, name, job_id):
    return [each for each in service.events(name) if each["job_id"] == job_id]


def await_parts(service, job_id, count):
    eventually(lambda: len(events(service, "part started", job_id)) >= count, f"{count} parts")


def test_two_workers_share_a_book_and_a_killed_one_costs_only_its_part(service, http):
    # Its estimate allows for refining, which this tolerance never needs.
    request = cheap(strikes=None, options=OPTIONS, settings={"tolerance": 1})
    frozen = service.descendants("worker.compute")
    for each in frozen:
        each.suspend()
    try:
        await_parts(service, job_id := submit(http, request), 2)
    finally:
        frozen[0].kill()
        frozen[1].resume()
    expected = roughstop.price(request, device="cpu", threads=1).model_dump(mode="json")
    job = finished(http, job_id)
    assert (job["status"], job["attempts"]) == ("succeeded", 2)
    assert job["result"] | {"seconds": None} == expected | {"seconds": None}
    parts = job["progress"]["parts"]
    assert job["progress"] == {
        "stage": "pricing",
        "fraction": 1,
        "parts": parts,
        "parts_done": parts,
    }
    assert len(events(service, "part started", job_id)) == parts + 2  # the assembly, and one again
    assert eventually(lambda: events(service, "job succeeded", job_id))
    found = metrics(http)
    assert (found["roughstop_cache_misses_total"], found["roughstop_jobs_running"]) == (4, 0)
    assert found["roughstop_parts_finished_total"] == parts


def test_a_split_book_keeps_its_contracts_and_gaps(http):
    rows = [ROWS[1], ROWS[2] | {"maturity": "2027-09-30"}]
    request = BOOK | {"options": rows, "settings": {"tolerance": 1}}
    job = finished(http, submit(http, request))
    expected = roughstop.price(request, device="cpu", threads=1).model_dump(mode="json")
    assert job["progress"]["parts"] > 1
    assert job["result"] | {"seconds": None} == expected | {"seconds": None}


def test_a_cancellation_stops_every_part(service, http):
    job_id = submit(http, deep(200_000, strikes=None, options=OPTIONS))
    await_parts(service, job_id, 2)
    found = metrics(http)
    assert (found["roughstop_parts_running"], found["roughstop_parts_queued"]) == (2, 2)
    assert (found["roughstop_jobs_running"], found["roughstop_queue_depth"]) == (1, 0)
    assert http.post(f"/jobs/{job_id}/cancel").json()["status"] == "canceled"
    eventually(lambda: len(events(service, "part stopped", job_id)) == 2, "both parts to stop")
    assert len(events(service, "part started", job_id)) == 2
