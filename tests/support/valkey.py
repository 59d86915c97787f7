"""Valkey servers of a test's own: in any mode, and as a pair that fails over."""

import contextlib
import socket
import subprocess
import tempfile
from pathlib import Path

from redis import RedisError

from app.serve.valkey_program import valkey_program
from tests.support.stack import eventually
from worker.connection import connect


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    def __init__(self, folder, port):
        self.socket, self.port = Path(folder, "socket"), port
        self.url = f"unix://{self.socket}"
        self.client = connect(self.url)

    def answers(self):
        with contextlib.suppress(RedisError):
            return self.client.ping()


@contextlib.contextmanager
def valkey(*options):
    """A persistent server on a socket and on a loopback port."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # a socket's path must be short
        server = Server(folder, free_port())
        address = ["--bind", "127.0.0.1", "--port", str(server.port), "--unixsocket", server.socket]
        persistence = ["--appendonly", "yes", "--appendfsync", "always", "--save", ""]
        command = [valkey_program(), *address, *persistence, "--logfile", "log", *options]
        with subprocess.Popen(command, cwd=folder) as process, server.client:
            try:
                eventually(server.answers, "Valkey")
                yield server
            finally:
                process.kill()


class Pair:
    """A primary and its replica.

    `url` leads to whichever is the primary, as a DNS name would: open connections do not follow it.
    """

    def __init__(self, primary, replica):
        self.primary, self.replica = primary, replica
        self._link = primary.socket.with_name("primary")
        self._link.symlink_to(primary.socket)
        self.url = f"unix://{self._link}"
        replica.client.replicaof("127.0.0.1", primary.port)
        self._await_replica()

    def fail_over(self):
        old, new = self.primary, self.replica
        old.client.execute_command("FAILOVER")
        eventually(lambda: new.client.info("replication")["role"] == "master", "the promotion")
        (draft := self._link.with_suffix(".new")).symlink_to(new.socket)
        draft.replace(self._link)
        self.primary, self.replica = new, old
        self._await_replica()

    def _await_replica(self):
        def online():
            return (
                self.primary.client.info("replication").get("slave0", {}).get("state") == "online"
            )

        eventually(online, "the replica")


@contextlib.contextmanager
def replicated():
    at_once = ["--repl-diskless-sync-delay", "0"]
    with valkey(*at_once) as primary, valkey(*at_once) as replica:
        yield Pair(primary, replica)
