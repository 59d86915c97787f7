import pytest

from tests.support.service import outside_redis
from worker.connection import connect
from worker.jobs import JobQueue


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with outside_redis(tmp_path_factory.mktemp("queue")) as (_, url), connect(url) as client:
        yield client


@pytest.fixture
def redis(server):
    """A client of an empty Valkey that has no limit on its memory."""
    server.config_set("maxmemory", 0)
    server.flushall()
    return server


@pytest.fixture
def jobs(redis):
    return JobQueue(redis)
