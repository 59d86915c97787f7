"""Turn Ctrl-C and SIGTERM into an event."""

import signal
import threading


def stop_on_signals(stopping: threading.Event) -> None:
    """Set `stopping` on SIGINT or SIGTERM. Call this from the main thread."""

    def stop(*_: object) -> None:
        # The handler may interrupt `stopping.wait` while that holds the event's lock.
        threading.Thread(target=stopping.set, daemon=True).start()

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
