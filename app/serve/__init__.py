"""The processes that `roughstop serve` starts and keeps alive."""
