"""Run the real `roughstop serve` and `roughstop worker` for a test or a benchmark."""

import contextlib
import json
import os
import subprocess
import sys
import time
import uuid
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 120  # seconds; only a failing test waits this long
COMMAND = [sys.executable, "-P", "-m", "app"]


def clean_environment():
    """This process's environment without its ROUGHSTOP_* settings, and with the checkout's code."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("ROUGHSTOP_")}
    return inherited | {"PYTHONPATH": str(ROOT)}


def eventually(condition, what="the condition", timeout=PATIENCE):
    """Poll until `condition()` is truthy, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.03)
    return value


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Command:
    """A `roughstop` command in the background. Settings become ROUGHSTOP_* variables."""

    def __init__(self, arguments, log_dir, *, env=None, cwd=ROOT, **settings):
        Path(log_dir).mkdir(parents=True, exist_ok=True)
        self.log_path = Path(log_dir) / f"{arguments[0]}-{uuid.uuid4().hex[:8]}.log"
        variables = clean_environment()
        variables |= {f"ROUGHSTOP_{name.upper()}": str(value) for name, value in settings.items()}
        variables |= env or {}
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [*COMMAND, *arguments],
                cwd=cwd,
                env=variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def events(self, name):
        """The structured log lines with this `event`."""
        lines = [line for line in self.log.split("\n")[:-1] if line.startswith("{")]
        return [entry for entry in map(json.loads, lines) if entry["event"] == name]

    def await_event(self, name, count=1):
        def logged():
            assert self.process.poll() is None, f"the command ended:\n{self.log}"
            return self.events(name)[count - 1 :]

        return eventually(logged, f"the log event {name!r}")[0]

    def descendants(self, named=""):
        """Living processes below this one with `named` as an argument or as their name."""
        found = []
        with contextlib.suppress(psutil.NoSuchProcess):
            for child in psutil.Process(self.process.pid).children(recursive=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    if is_alive(child) and (not named or named in (child.name(), *child.cmdline())):
                        found.append(child)
        return found

    def stop(self):
        """Ask the command to end, and return its exit code. Nothing it started survives."""
        if self.process.poll() is not None:
            return self.process.returncode
        family = self.descendants()
        self.process.terminate()
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()
            self.process.wait()
            for member in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()


class Stack(Command):
    """`roughstop serve` on a free loopback port, with its data and logs in `folder`.

    It has no quick worker unless it is asked for one; `quick_workers=""` stands for the default.
    """

    def __init__(self, folder, **settings):
        self.data_dir = Path(folder) / "data"
        self.settings = {"data_dir": self.data_dir, "port": 0, "device": "cpu"}
        self.settings |= {"quick_workers": 0, **settings}
        self.url = self.http = None
        super().__init__(["serve"], folder, **self.settings)

    def __exit__(self, *_):
        if self.http is not None:
            self.http.close()
        self.stop()

    def await_ready(self):
        """Wait for the API and for its workers. Sets `url`, and `http`: a client without a key."""
        self.url = self.await_event("listening")["url"]
        self.http = httpx.Client(base_url=self.url, timeout=PATIENCE, trust_env=False)
        if workers := self.settings.get("workers", 1):
            self.await_event("worker ready", workers)
            if self.settings["quick_workers"] != 0:
                self.await_event("quick worker ready")
        return self


@contextlib.contextmanager
def running_stack(folder, **settings):
    """A `Stack` that is ready to price. `settings` are the fields of `ServiceSettings`."""
    with Stack(folder, **settings) as stack:
        yield stack.await_ready()


def refusal(tmp_path, command, **settings):
    """The one line, apart from structured logs, with which a command gives up."""
    settings = {"data_dir": tmp_path / "data", "port": 0, "workers": 0, **settings}
    with Command([command], tmp_path, **settings) as process:
        assert process.process.wait(PATIENCE) == 1
    (line,) = [line for line in process.log.splitlines() if not line.startswith("{")]
    return line


def injected(folder, code, program="worker.compute"):
    """Settings under which each process of this program first runs `code`."""
    guard = f"import sys\nif {program!r} in sys.orig_argv:\n    exec({code!r})"
    (folder / "sitecustomize.py").write_text(guard)
    return {"env": {"PYTHONPATH": f"{ROOT}:{folder}"}, "threads": 1}
