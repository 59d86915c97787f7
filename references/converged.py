"""QuantLib's figures for the random contracts: `python -m references.converged`.

They take an hour, so they are kept in converged.jsonl, under a digest of each request. This
computes those that the file lacks; delete it to compute them all.
"""

import hashlib
import json
from pathlib import Path

from references import peer
from references.random_contracts import COUNT, SPOT, contract

_FILE = Path(__file__).with_suffix(".jsonl")


def _digest(request):
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()[:16]


def _rounded(figures):
    return {name: float(f"{value:.9g}") for name, value in figures.items()}


def reference(request):
    """`converged` holds the figures of the request, and `at_the_money` rough ones for scale."""
    lines = _FILE.read_text().splitlines() if _FILE.exists() else []
    kept = {entry["request"]: entry for entry in map(json.loads, lines)}
    if (digest := _digest(request)) not in kept:
        kept[digest] = {
            "request": digest,
            "converged": _rounded(peer.converged(request)),
            "at_the_money": _rounded(peer.coarse(request | {"strikes": [SPOT]})),
        }
        with _FILE.open("a") as file:
            file.write(json.dumps(kept[digest]) + "\n")
    # Finite differences cut off the variance's tail, and so can end below the European.
    figures = kept[digest]["converged"]
    figures["value"] = max(figures["value"], peer.european(request) or 0.0)
    return kept[digest]


if __name__ == "__main__":
    for number in range(COUNT):
        print(number, reference(contract(number))["converged"], flush=True)
