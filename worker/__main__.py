"""The entry point of a worker that `roughstop serve` starts. It ends when `serve` does."""

import threading

from worker.child import Parent
from worker.connection import StartupError
from worker.rq_worker import run_worker
from worker.signals import stop_on_signals


def main() -> None:
    """Work until the parent hangs up or SIGTERM arrives."""
    stopping = threading.Event()
    parent = Parent(on_hang_up=stopping.set)
    stop_on_signals(stopping)
    try:
        run_worker(parent.config, stopping)
    except StartupError as error:
        parent.send({"fatal": str(error)})


if __name__ == "__main__":
    main()
