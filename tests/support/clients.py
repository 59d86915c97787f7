"""Requests and helpers that the tests of the Python client, the command and the page share."""

import contextlib
import socket
import subprocess

import numpy as np

from tests.support.stack import COMMAND, PATIENCE, clean_environment

KEY = "key-of-the-desk"
AUTHORIZED = {"Authorization": f"Bearer {KEY}"}

# Longstaff and Schwartz's first case, with strikes that are out of order on purpose.
PUT = {
    "model": {"type": "black_scholes", "spot": 36, "sigma": 0.2},
    "strikes": [40, 36, 38.5],
    "maturity": 1,
    "rate": 0.06,
    "exercise_dates": 10,
    "policy": "regression",
    "accuracy": "fast",
}
EUROPEAN_AT_40 = 3.84431  # by the Black-Scholes formula

# A schedule on dates, with a curve, a dividend and Greeks.
DATED = {
    "valuation_date": "2027-01-04",
    "model": {**PUT["model"], "dividends": [{"time": "2027-03-02", "amount": 0.3}]},
    "strikes": [38, 40],
    "maturity": "2027-10-23",
    "rate": [{"time": "2027-04-05", "value": 0.05}, {"time": 1, "value": 0.06}],
    "exercise": ["2027-03-18", 0.6],
    "policy": "regression",
    "accuracy": "fast",
    "greeks": True,
}

# Under rough volatility, where `price` and `upper` differ from the bounds on the grid.
BERGOMI = {
    **PUT,
    "model": {
        "type": "rough_bergomi",
        "spot": 36,
        "hurst": 0.1,
        "eta": 1.9,
        "rho": -0.9,
        "xi": 0.09,
    },
    "strikes": [36, 40],
    "exercise_dates": 4,
}

# Trains for far longer than any test waits.
ENDLESS = {**PUT, "strikes": [40], "policy": "deep", "settings": {"train_steps": 200_000}}

# The service accepts this request, but its one step is too long to simulate.
FAILING = {
    **PUT,
    "model": {
        "type": "rough_heston",
        "spot": 36,
        "hurst": 0.1,
        "xi": 0.04,
        "kappa": 0,
        "sigma": 3,
        "rho": 0.9,
    },
    "exercise_dates": 1,
    "settings": {"steps_per_date": 1},
}

ON_PATHS = {
    "model": {"type": "paths"},
    "strikes": [40],
    "maturity": 1,
    "rate": 0.06,
    "policy": "linear",
    "accuracy": "fast",
    "settings": {"train_steps": 20},
}


def sample_paths(count=512, steps=4):
    """Black-Scholes paths with the parameters of PUT, of shape [count, steps + 1]."""
    shocks = np.random.default_rng(1).standard_normal((count, steps))
    returns = (0.06 - 0.02) / steps + 0.2 * shocks / np.sqrt(steps)
    return 36 * np.exp(np.pad(returns.cumsum(axis=1), [(0, 0), (1, 0)]))


def environment(**variables):
    return clean_environment() | {"OMP_NUM_THREADS": "1"} | variables


def roughstop(*arguments, stdin="", **variables):
    """Run the `roughstop` command to its end, with these environment variables added."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        encoding="utf-8",
        env=environment(**variables),
        timeout=3 * PATIENCE,
    )


def imported(done):
    """The modules that a command loaded, if it ran with PYTHONPROFILEIMPORTTIME=1."""
    modules = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in modules, "the command has not listed its imports"
    return modules


@contextlib.contextmanager
def held_port(*, listening):
    """A loopback port of our own. It refuses connections, or if `listening` never answers them."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        if listening:
            holder.listen()
        yield holder.getsockname()[1]
