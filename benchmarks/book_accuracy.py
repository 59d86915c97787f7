"""A book's fair values at `fast`: `python -m benchmarks.book_accuracy` (about an hour).

Writes docs/validation/books.md. Given a folder, it keeps its reference values there.
"""

import hashlib
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import roughstop
from benchmarks.report import hardware, table, write_page
from references import books, peer

SEEDS = range(10)
_REFERENCE_SEED = 1000
_OTHER = {"hurst": 0.07, "eta": 1.9, "rho": -0.9, "xi": 0.05}


def fair_values(request):
    return [row.fair_value.value for row in roughstop.price(request, threads=1).prices]


def at_high(request, pool):
    expiries = sorted({each["maturity"] for each in request["options"]})
    request = request | {"accuracy": "high", "seed": _REFERENCE_SEED}
    parts = [
        request | {"options": [each for each in request["options"] if each["maturity"] == expiry]}
        for expiry in expiries
    ]
    return [value for part in list(pool.map(fair_values, parts[::-1]))[::-1] for value in part]


def _quantlib(request, option):
    return peer.converged(books.alone(request, option), greeks=False)["value"]


def by_quantlib(request, pool):
    return list(pool.map(partial(_quantlib, request), request["options"]))


BOOKS = [
    ("the rough Bergomi book", "`high`", books.book(), at_high),
    (
        "hurst 0.07, eta 1.9, rho −0.9, xi 0.05, rate 0.03, 11 strikes",
        "`high`",
        books.book(books.BERGOMI | _OTHER, 11, rate=0.03),
        at_high,
    ),
    (
        "Heston with 0.6 paid each quarter, 11 strikes",
        "QuantLib, converged",
        books.book(books.HESTON | {"dividends": books.QUARTERLY}, 11),
        by_quantlib,
    ),
]


def line(name, against, request, reference, pool, folder):
    file = folder / f"{hashlib.sha256(json.dumps(request).encode()).hexdigest()[:16]}.json"
    if not file.exists():
        file.write_text(json.dumps(reference(request, pool)))
    found = pool.map(fair_values, [request | {"seed": seed} for seed in SEEDS])
    errors = np.array(list(found)) - json.loads(file.read_text())
    most, rms = np.abs(errors).max(1), np.sqrt(np.mean(errors**2, 1))
    spans = (f"{each[0]:.4f}; {each.max():.4f}" for each in (most, rms))
    return [name, errors.shape[1], against, *spans]


def main(folder):
    with ProcessPoolExecutor() as pool:
        lines = [line(*each, pool, folder) for each in BOOKS]
    introduction = (
        f"Written by `python -m benchmarks.book_accuracy` on {hardware()}: the errors of "
        "`fair_value` at `fast`, per 100 of spot, for [the timed book](speed.md#a-book) and two "
        "like it. Each cell has the error with seed 0, and then the worst over "
        f"{len(SEEDS)} seeds."
    )
    header = ["book", "options", "against", "largest", "root mean square"]
    write_page("books.md", ["# Accuracy of a book", introduction, table(header, lines)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
