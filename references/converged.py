"""Reference figures for the random and the edge contracts: `python -m references.converged`.

They take an hour, so they are kept in converged.jsonl, under a digest of each request. This
computes those that the file lacks; delete it to compute them all.
"""

from pathlib import Path

from references import edge_contracts, kept, peer, rollback
from references.random_contracts import COUNT, SPOT, contract

CONTRACTS = [*map(contract, range(COUNT)), *edge_contracts.CONTRACTS.values()]

_FILE = Path(__file__).with_suffix(".jsonl")
# As fractions of a Greek: where QuantLib's is replaced, and the most that `rollback`'s may err.
_UNCONVERGED, _ENOUGH = 0.003, 0.005
_ASTRAY = 0.002  # the distance in money at which QuantLib's value is replaced


def _by_engines(request):
    money = peer.coarse(request | {"strikes": [SPOT]})
    return {"converged": peer.converged(request), "at_the_money": money}


def _by_rollback(request):
    money = rollback.on_one_grid(request | {"strikes": [SPOT]})
    figures, errors = rollback.refined(request, money, _ENOUGH)
    figures["error"] = errors.pop("value")
    return {"converged": figures, "at_the_money": money, "errors": errors}


def _value(request, figures):
    """Finite differences cut off the variance's tail, and so can end below the European."""
    return max(figures["value"], peer.european(request) or 0.0)


def _checked(request, entry):
    """Gives each of QuantLib's Greeks an error: its distance from `rollback`'s, plus that one's.

    Where the distance is over `_UNCONVERGED` of the Greek or of the at-the-money one, and over
    three of `rollback`'s errors, its Greek and error stand instead. So does its value, where that
    is over `_ASTRAY` and three errors away. `replaced` keeps the engines' figures, and
    tests/references/test_converged.py checks replacements by a third method.
    """
    theirs = entry["converged"]
    figures, own = rollback.refined(request, entry["at_the_money"], _ENOUGH)
    errors, replaced = {}, {}
    for name in (each for each in figures if each != "value"):
        distance = abs(figures[name] - theirs[name])
        errors[name] = distance + own[name]
        scale = max(abs(theirs[name]), abs(entry["at_the_money"][name]))
        if distance > max(_UNCONVERGED * scale, 3 * own[name]):
            replaced[name], errors[name] = theirs[name], own[name]
    better = {name: figures[name] for name in replaced}
    if abs(figures["value"] - _value(request, theirs)) > max(_ASTRAY, 3 * own["value"]):
        replaced |= {name: theirs[name] for name in ("value", "error")}
        better |= {"value": figures["value"], "error": own["value"]}
    return entry | {"converged": theirs | better, "errors": errors, "replaced": replaced}


def reference(request):
    """`converged` holds the figures of the request, with the value's `error`.

    `at_the_money` holds rough figures for scale. `errors` holds those of the Greeks; a random
    contract has them once `main` has checked it.
    """
    solver = _by_rollback if request in edge_contracts.CONTRACTS.values() else _by_engines
    entry = kept.find(_FILE, request) or kept.keep(_FILE, request, solver(request))
    if solver is _by_engines:
        entry["converged"]["value"] = _value(request, entry["converged"])
    return entry


def main():
    for number, request in enumerate(CONTRACTS):
        if "errors" not in reference(request):
            kept.keep(_FILE, request, _checked(request, kept.find(_FILE, request)))
        print(number, reference(request)["converged"], flush=True)


if __name__ == "__main__":
    main()
