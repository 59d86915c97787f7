"""Every name, argument, flag and route of a release is still there."""

import json

from roughstop.planning.parsing import parse_request
from roughstop.storage import PathShape
from tests.promises.interface import interface
from tests.promises.samples import FIXTURES


def test_nothing_released_is_gone(service):
    files = FIXTURES.glob("interface_v*.txt")
    released = {line for file in files for line in file.read_text().splitlines()}
    assert released
    assert not released - set(interface(service))


def test_a_released_request_is_completed_as_it_was():
    """But for the memory, which `deep` has gained."""
    for request in json.loads((FIXTURES / "jobs_v1" / "requests.json").read_text()).values():
        filled = parse_request(request, lambda _: PathShape(512, 6, 2)).to_json()
        assert filled["settings"].pop("memory", None) == {"deep": "fading"}.get(request["policy"])
        assert filled == request
