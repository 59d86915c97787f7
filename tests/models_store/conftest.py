import contextlib
import os
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
import s3fs

from tests.support.s3 import s3_environment

DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


@pytest.fixture(scope="module")
def s3():
    with s3_environment() as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        yield


@pytest.fixture(params=["folder", "s3"])
def url(request, tmp_path):
    """An empty store of each kind."""
    if request.param == "folder":
        return str(tmp_path / "store")
    request.getfixturevalue("s3")
    return f"s3://bucket/{uuid.uuid4().hex}"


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
    """A proxy for the mock S3. Set `fault` to "away" or "no deletes"; `asked` lists the URLs.

    A function in `meanwhile` runs once, after the next listing was made and before it is answered.
    """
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
                response = behind.request(self.command, self.path, headers=headers, content=body)
                if server.meanwhile and "list-type" in self.path:
                    server.meanwhile.pop()()
                self.answer(response)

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
        server.fault, server.asked, server.meanwhile = None, [], []
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
