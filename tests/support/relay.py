"""An unreliable network between a client and the real service."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

LOSE_ANSWER = "lose the answer"


@contextlib.contextmanager
def relay(stack, faults):
    """Yields a URL that passes requests on to `stack`, and the list of those it has received.

    Each request first takes one of `faults`: LOSE_ANSWER, after the service has acted, or a status
    with which to answer in the service's place, as a proxy would.
    """
    faults, received = iter(faults), []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            received.append((self.command, self.path))
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            fault = next(faults, None)
            if isinstance(fault, int):
                return self.answer(fault, b"<html>proxy</html>")
            passed = stack.http.request(
                self.command, self.path, headers=dict(self.headers), content=body
            )
            return None if fault else self.answer(passed.status_code, passed.content)

        do_POST = do_DELETE = do_GET

        def answer(self, status, content):
            self.send_response_only(status)
            self.send_header("Content-Length", str(len(content)))
            if status == 429:
                self.send_header("Retry-After", "60")
            self.end_headers()
            self.wfile.write(content)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.02])
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", received
        finally:
            server.shutdown()
            thread.join()
