"""A large upload holds up no small one, and is dropped with its client."""

import socket

from tests.support.clients import AUTHORIZED, KEY
from tests.support.stack import eventually, is_alive

READER = "app.helpers.tables"


def test_a_reader_whose_client_has_gone_is_ended(idle_service):
    body = b"date,price\n" + b"2027-01-04,50\n" * 200_000
    head = f"POST /history HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEY}\r\n"
    address = idle_service.http.base_url
    with socket.create_connection((address.host, address.port)) as connection:
        connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
        (reader,) = eventually(lambda: idle_service.descendants(READER), "the reader")
        reader.suspend()  # so that it never ends by itself
        small = idle_service.http.post("/options", content="strike\n40\n", headers=AUTHORIZED)
        assert small.json()["options"] == [{"strike": 40}]
        assert is_alive(reader)
    eventually(lambda: not is_alive(reader), "the reader's end")
