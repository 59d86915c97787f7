"""Python child processes that exchange JSON messages with their parent and never outlive it.

A child ends when its channel closes. The kernel closes it if the parent dies, even of SIGKILL.
"""

import contextlib
import gc
import json
import os
import queue
import signal
import site
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import asdict
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from worker.config import WorkerConfig
from worker.logs import configure_logs

Message = dict[str, Any]

# Like `python -m`, but the cycle collector rests during the imports, until the `Parent` is opened.
_RUN = "import gc, runpy, sys; gc.disable(); runpy.run_module(sys.argv.pop(1), None, '__main__')"


class ChildDied(Exception):
    """The child process has ended. The message gives its exit code or signal."""

    def __init__(self, code: int) -> None:
        super().__init__(_describe_exit(code))
        self.killed = code == -signal.SIGKILL


class Child:
    """The parent's end of the channel. Runs the module as a program, which must open a `Parent`."""

    def __init__(self, module: str, config: WorkerConfig) -> None:
        self._channel, theirs = Pipe()
        with theirs:
            # -P keeps a folder named `app` or `worker` in the current one from shadowing ours. A
            # process group of its own shields the child from Ctrl-C: the parent stops it in order.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _RUN, module, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=_environment(),
                process_group=0,
            )
        self.send(asdict(config))  # not as arguments, where `ps` would show a password

    def lower_priority(self, by: int) -> None:
        """Raise the child's niceness. The parent does it, so that it covers the imports too."""
        with contextlib.suppress(OSError):
            own = os.getpriority(os.PRIO_PROCESS, 0)
            os.setpriority(os.PRIO_PROCESS, self._process.pid, own + by)

    @property
    def alive(self) -> bool:
        """Whether the process is still running."""
        return self._process.poll() is None

    def send(self, message: Message) -> None:
        """Send a message. If the child is dead, the next `receive` says so."""
        with contextlib.suppress(OSError):
            self._channel.send_bytes(json.dumps(message).encode())

    def receive(self, timeout: float) -> Message | None:
        """The next message, or None if none comes in time. Raises `ChildDied`."""
        try:
            if not self._channel.poll(timeout):
                return None
            return dict(json.loads(self._channel.recv_bytes()))
        except (EOFError, OSError):
            raise ChildDied(self.stop(grace=1)) from None

    def hang_up(self) -> None:
        """Close the channel, which tells the child to end."""
        self._channel.close()

    def stop(self, grace: float = 0) -> int:
        """Hang up, kill the child if it is still there after `grace` seconds, and reap it."""
        self.hang_up()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(grace)
        self._process.kill()
        return self._process.wait()


class Parent:
    """The child's end of the channel. Messages from the parent arrive in `inbox`.

    When the channel closes, `on_hang_up` runs in another thread; by default the process exits.
    """

    def __init__(self, on_hang_up: Callable[[], object] = lambda: os._exit(0)) -> None:
        gc.freeze()  # or each full collection would walk all imported code
        gc.enable()
        # A service manager signals every process at once. Dying of that would look like a crash.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        self._channel = Connection(int(sys.argv[1]))
        os.set_inheritable(self._channel.fileno(), False)
        self._sending = threading.Lock()
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        try:
            self.config = WorkerConfig(**json.loads(self._channel.recv_bytes()))
        except (EOFError, OSError):
            sys.exit(0)
        configure_logs(self.config.log_level, self.config.log_format)
        threading.Thread(target=self._listen, args=(on_hang_up,), daemon=True).start()

    def send(self, message: Message) -> None:
        """Send a message, from any thread."""
        data = json.dumps(message, allow_nan=False).encode()
        with self._sending, contextlib.suppress(OSError):
            self._channel.send_bytes(data)

    def _listen(self, on_hang_up: Callable[[], object]) -> None:
        try:
            with contextlib.suppress(EOFError, OSError):
                while True:
                    self.inbox.put(json.loads(self._channel.recv_bytes()))
        finally:
            on_hang_up()


def _environment() -> dict[str, str]:
    variables = dict(os.environ)
    variables.pop("ROUGHSTOP_API_KEYS", None)
    # Otherwise torch may run a CUDA operation through Triton, which needs a C compiler.
    variables.setdefault("TORCH_DISABLE_NATIVE_JIT", "1")
    root = str(Path(__file__).resolve().parents[1])
    if root not in site.getsitepackages():  # a checkout, which the child must import too
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, [root, os.getenv("PYTHONPATH")]))
    return variables


def _describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
