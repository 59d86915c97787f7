"""Reference values of whole books, which book_values.jsonl keeps.

`python -m benchmarks.book_accuracy --recompute NAME` computes one anew: in a few minutes under
Heston, and in up to an hour under rough Bergomi, where it is roughstop's own price at `high`. The
kept entry is that of commit 676a2c2.
"""

import itertools
from pathlib import Path

from references import books, kept, rollback, terms

_FILE = Path(__file__).with_suffix(".jsonl")
# Next to the exercise boundary, a value needs the finer grids to have an error below `_ENOUGH`,
# and a Greek to have one below `_FRACTION` of its size.
_ENOUGH, _FRACTION = 0.001, 0.02

REQUESTS = {
    "bergomi": books.book(),
    "heston": books.book(books.HESTON),
    "heston_with_dividends": books.book(books.paying(books.HESTON), 11),
    "listed_heston": books.listed(books.HESTON),
}


def reference(name):
    """The lists `figures` and `errors`, with a dictionary by Greek or "value" for each option.

    A book with Greeks also has `at_the_money`: rough figures at a strike of the spot, for scale.
    """
    if (found := kept.find(_FILE, REQUESTS[name])) is None:
        raise LookupError(
            f"references/{_FILE.name} has no values of the book `{name}`; "
            f"`python -m benchmarks.book_accuracy --recompute {name}` computes them"
        )
    return found


def keep(name, found):
    kept.keep(_FILE, REQUESTS[name], {"book": name} | found)


def of_values(pairs):
    """An entry from each option's value and error."""
    values, errors = ([{"value": float(x)} for x in each] for each in zip(*pairs, strict=True))
    return {"figures": values, "errors": errors}


def _payoff(option):
    return terms.read(option).payoff(option["model"]["spot"])


def _value(option):
    for levels in (None, *rollback.FINER):
        figures, errors = rollback.converged(option, greeks=False, levels=levels)
        if errors["value"] < _ENOUGH:
            break
    return max(figures["value"], _payoff(option)), errors["value"]


def _risks(option):
    """The figures, their errors, and the figures at the money."""
    money = rollback.on_one_grid(option | {"strikes": [option["model"]["spot"]]}, 1)
    return *rollback.refined(option, money, _FRACTION), money


def by_quantlib(request):
    """The entry of a book under classical Heston."""
    options = [books.alone(request, each) for each in request["options"]]
    if request.get("greeks"):
        figures, errors, money = map(list, zip(*map(_risks, options), strict=True))
        return {"figures": figures, "errors": errors, "at_the_money": money}
    if "dividends" in request["model"]:
        return of_values(map(_value, options))
    pairs = []
    for _, group in itertools.groupby(options, lambda each: each["maturity"]):
        expiry = list(group)
        strikes = [each["strikes"][0] for each in expiry]
        pairs += zip(*rollback.across_strikes(expiry[0], strikes, rollback.FINER[-1]), strict=True)
    # The shared mesh is coarse far from the money, where a strike may lie on the boundary.
    return of_values(
        (max(value, _payoff(each)), error) if error < _ENOUGH else _value(each)
        for each, (value, error) in zip(options, pairs, strict=True)
    )
