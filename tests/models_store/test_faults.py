"""A store that is away, mistyped, refuses to delete, or cannot replace a file in one step."""

import contextlib
import os
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import httpx
import numpy as np
import pytest
import s3fs

from models_store import ModelsStore
from models_store.breaker import Breaker
from models_store.checks import check_store
from roughstop.errors import StoreError
from roughstop.storage import StoredPolicy
from tests.support.clients import held_port
from tests.support.stack import eventually

POLICY = StoredPolicy("a1", {}, {"weights": np.ones(3)})
DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


@pytest.fixture
def endpoint(s3, monkeypatch):
    """A function that points new stores at a loopback port, and returns a store's URL."""

    def point(port):
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        s3fs.S3FileSystem.clear_instance_cache()
        return f"s3://bucket/{uuid.uuid4().hex}"

    yield point
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def gateway(s3):
    """A proxy for the mock S3. Set `fault` to "away" or "no deletes"; `asked` lists the URLs."""
    behind = httpx.Client(base_url=os.environ["AWS_ENDPOINT_URL"], trust_env=False)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            server.asked.append(self.path)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if server.fault == "away":
                self.close_connection = True
            elif server.fault == "no deletes" and self.command == "DELETE":
                self.answer(httpx.Response(403, content=DENIED))
            else:
                headers = dict(self.headers)
                self.answer(behind.request(self.command, self.path, headers=headers, content=body))

        do_HEAD = do_PUT = do_POST = do_DELETE = do_GET

        def answer(self, response):
            self.send_response_only(response.status_code)
            for name, value in response.headers.items():
                if name not in ("server", "date"):
                    self.send_header(name, value)
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(response.content)

    with behind, ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.fault, server.asked = None, []
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def test_a_delete_that_is_refused_is_not_reported_as_done(gateway, endpoint, caplog):
    store = ModelsStore(url := endpoint(gateway.server_port)).of("me")
    store.save_policy(POLICY)
    paths = store.save_paths(np.zeros((2, 3, 1)), max_total_mb=1)
    gateway.fault = "no deletes"
    for delete, name in ((store.delete_policy, "a1"), (store.delete_paths, paths.id)):
        with pytest.raises(StoreError, match="cannot delete from the store: Access Denied"):
            delete(name)
    assert store.load_policy("a1")
    check_store(url)
    assert "cannot delete" in caplog.records[-1].cause


def test_an_outage_is_waited_for_once_and_its_end_is_noticed(gateway, endpoint):
    store = ModelsStore(endpoint(gateway.server_port)).of("me")
    store.save_policy(POLICY)
    gateway.fault = "away"
    assert store.load_policy("a1") is None
    gateway.asked.clear()
    for _ in range(10):
        assert store.load_policy("a1") is None
        with pytest.raises(StoreError, match="cannot write to the store"):
            store.save_policy(POLICY)
    assert all(address.endswith("/probe") for address in gateway.asked)
    gateway.fault = None
    eventually(lambda: store.load_policy("a1"), "the store to be used again")


def test_the_first_call_after_an_outage_finds_even_a_slow_store(caplog):
    caplog.set_level("INFO")
    breaker = Breaker(probe=lambda: time.sleep(0.5))
    breaker.trip("it was away")
    eventually(lambda: "answers again" in caplog.text, "the probe")
    breaker.check("read")


def test_a_store_that_is_away_at_the_start_is_a_warning(endpoint, caplog):
    with held_port(listening=False) as port:
        check_store(endpoint(port))
    assert "the store does not work" in caplog.text


def test_a_mistyped_bucket_is_not_an_empty_store(s3):
    store = ModelsStore("s3://bukcet/desk").of("me")
    for call in (store.path_shape, store.load_paths, store.delete_paths, store.policy_info):
        with pytest.raises(StoreError, match="bucket does not exist"):
            call("a1")


def test_a_sound_store_passes_in_silence_and_stays_empty(url, caplog):
    check_store(url)
    assert not [record for record in caplog.records if record.name.startswith("models_store")]
    system, root = fsspec.core.url_to_fs(url)
    assert system.find(root) == []


def test_a_scheme_that_may_tear_a_file_is_warned_of_and_works(tmp_path, caplog):
    check_store(url := f"simplecache::{tmp_path}")
    assert ["atomically" in record.message for record in caplog.records] == [True]
    store = ModelsStore(url).of("me")
    store.save_policy(POLICY)
    assert store.load_policy("a1")
