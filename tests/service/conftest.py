import pytest

from tests.stack import running_stack


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service without keys, for the tests that do it no harm."""
    with running_stack(tmp_path_factory.mktemp("service"), threads=1) as stack:
        yield stack


@pytest.fixture
def http(service):
    return service.http
