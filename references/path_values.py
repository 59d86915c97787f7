"""The slow reference values of path-dependent options, which path_values.jsonl keeps.

One that is missing is computed and kept. Delete the file to compute them all anew, which takes
about twenty minutes.
"""

from pathlib import Path

import numpy as np

from references import hybrid, kept, path_peer, path_solver

_FILE = Path(__file__).with_suffix(".jsonl")
HYBRID_STEPS, _PAIRS = (72, 300, 1200), 1_500_000


def remembered(source, request, compute):
    """`compute(request)`, which is JSON data, from the file if `source` has given it before."""
    key = [source, request]
    entry = kept.find(_FILE, key)
    return (entry or kept.keep(_FILE, key, {"source": source, "found": compute(request)}))["found"]


def solved(request):
    """The solver's value and its error."""
    return remembered("solver", request, lambda each: list(path_solver.converged(each)))


def _greeks(request):
    rough, fine = (path_solver.greeks(request, level) for level in (2, 3))
    return {name: [figure, abs(figure - rough[name])] for name, figure in fine.items()}


def greeks(request):
    """The solver's Greeks by name, each with its distance from that of coarser grids."""
    return remembered("solver's Greeks", request, _greeks)


def by_quantlib(request):
    """QuantLib's European and its error."""
    effort = 3 if request["model"]["type"] == "rough_heston" else 4
    return remembered("QuantLib", request, lambda each: list(path_peer.european(each, effort)))


def by_tree(request):
    """QuantLib's American with a continuous barrier, and its error."""
    return remembered("tree", request, lambda each: list(path_peer.american_barrier(each, 16_000)))


def by_hybrid(requests, steps):
    """The rough Bergomi Europeans of one market, each with its standard error."""
    source = f"hybrid scheme, {steps} steps, {_PAIRS} pairs"
    return remembered(source, requests, lambda each: hybrid.path_europeans(each, steps, _PAIRS))


def hybrid_limits(requests):
    """The same for a step h of 0, from a + b·h^(hurst + 1/2) + c·h through `HYBRID_STEPS`."""
    values, errors = np.array([by_hybrid(requests, steps) for steps in HYBRID_STEPS]).T
    orders = np.array([0, requests[0]["model"]["hurst"] + 0.5, 1])
    weights = np.linalg.inv(np.array(HYBRID_STEPS)[:, None] ** -orders)[0]
    return np.stack([values @ weights, np.sqrt(errors**2 @ weights**2)], 1).tolist()
