"""Where and how a computation runs: devices, threads, memory, progress and cancellation."""
