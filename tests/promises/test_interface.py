"""Every name, argument, flag and route of the first release is still there."""

import json

from roughstop.planning.parsing import parse_request
from roughstop.storage import PathShape
from tests.promises.interface import interface
from tests.support.stack import ROOT, running_stack

FIXTURES = ROOT / "tests" / "fixtures"


def test_nothing_released_is_gone(tmp_path):
    released = set((FIXTURES / "interface_v1.txt").read_text().splitlines())
    with running_stack(tmp_path, workers=0) as stack:
        assert not released - set(interface(stack))


def test_a_released_request_is_completed_as_it_was():
    """An `Idempotency-Key` that outlives an upgrade is compared with such a request."""
    for request in json.loads((FIXTURES / "jobs_v1" / "requests.json").read_text()).values():
        assert parse_request(request, lambda _: PathShape(512, 6, 2)).to_json() == request
