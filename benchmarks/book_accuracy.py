"""A book's fair values and Greeks at `fast`: `python -m benchmarks.book_accuracy` (a few minutes).

Writes docs/validation/books.md, or with `--only` prints those books and their worst options. The
references are kept in references/book_values.jsonl, and `--recompute` computes one anew. A book
that has none is left out, with a message and an exit status of 1.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date

import numpy as np

import roughstop
from benchmarks import release
from benchmarks.report import hardware, print_tables, table, write_page
from references import book_values, books
from roughstop.schema.result import GREEKS

_HIGH = f"`high` of commit {release.VALUE_FUNCTIONS}"
VALUES = {
    "bergomi": ("the rough Bergomi book", _HIGH),
    "heston": ("the book under classical Heston", "QuantLib"),
    "heston_with_dividends": ("the same with 0.6 paid each quarter, 11 strikes", "QuantLib"),
    "listed_heston": ("60 listed puts and calls under classical Heston", "QuantLib"),
}
# The goals: of fair values per 100 of spot, and of gamma and theta where delta is not small.
_LARGEST, _RMS, _GREEK, _DELTA = 0.015, 0.005, 0.1, 0.1
_AT_HIGH = """
import json, sys
import roughstop
rows = roughstop.price(json.load(sys.stdin), device="cpu", threads=1).prices
values = [[row.fair_value.value, row.fair_value.stderr] for row in rows]
print(json.dumps({"values": values, "code": roughstop.__file__}))
"""


def _at_high(request):
    request = request | {"accuracy": "high", "seed": 1000}
    return release.run_at(release.VALUE_FUNCTIONS, _AT_HIGH, request)["values"]


def recompute(name, pool):
    request = book_values.REQUESTS[name]
    if VALUES[name][1] != _HIGH:
        return book_values.keep(name, book_values.by_quantlib(request))
    parts = [
        request | {"options": [each for each in request["options"] if each["maturity"] == expiry]}
        for expiry in sorted({each["maturity"] for each in request["options"]})
    ]
    pairs = [pair for part in pool.map(_at_high, parts) for pair in part]
    return book_values.keep(name, book_values.of_values(pairs))


def _estimates(request):
    rows = roughstop.price(request, threads=1).prices
    found = {"value": [row.fair_value for row in rows]}
    if request.get("greeks"):
        found |= {name: [getattr(row.greeks, name) for row in rows] for name in GREEKS}
    return {name: [(x.value, x.stderr) for x in each] for name, each in found.items()}


def measure(request, seeds, pool):
    """The values and the standard errors [seeds, options], each by Greek or "value"."""
    runs = list(pool.map(_estimates, [request | {"seed": seed} for seed in range(seeds)]))
    found = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    return [{name: each[..., part] for name, each in found.items()} for part in (0, 1)]


def _columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _worst(title, request, errors, form):
    """Prints the options with the largest errors [seeds, options]."""
    print(f"{title}: the mean error and the largest")
    largest = np.abs(errors).max(0)
    for at in np.argsort(-largest)[:5]:
        print(
            f"  {at:3} {request['options'][at]} {errors[:, at].mean():+{form}} {largest[at]:{form}}"
        )


def _sizes(errors):
    """The largest and the root mean square [seeds] of errors [seeds, options]."""
    return np.abs(errors).max(1), np.sqrt(np.mean(errors**2, 1))


def expiry_lines(name, errors):
    """The same columns for each expiry of a book, and the mean error, which shows a bias."""
    expiries = np.array([each["maturity"] for each in book_values.REQUESTS[name]["options"]])
    for expiry in np.unique(expiries):
        own = errors[:, expiries == expiry]
        days = (date.fromisoformat(expiry) - books.VALUATION).days
        sizes = (f"{each[0]:.4f}; {each.max():.4f}" for each in _sizes(own))
        yield [f"`{name}`", days, *sizes, f"{own.mean():+.4f}"]


def values_line(name, errors):
    most, rms = _sizes(errors)
    own = _columns(book_values.reference(name)["errors"])["value"]
    return [
        f"`{name}`: {VALUES[name][0]}",
        errors.shape[1],
        VALUES[name][1],
        f"{own.max():.4f}; {np.sqrt(np.mean(own**2)):.4f}",
        *(f"{each[0]:.4f}; {each.max():.4f}" for each in (most, rms)),
        f"{np.sum((most <= _LARGEST) & (rms <= _RMS))} of {len(most)}",
    ]


def _greeks_line(title, request, errors, centre, money):
    """`errors` are [seeds, options] by Greek, and the other two [options]."""
    counted = np.abs(centre["delta"]) > _DELTA
    shares = {
        name: counted * errors[name] / np.maximum(np.abs(centre[name]), np.abs(money[name]))
        for name in GREEKS
    }
    for name in ("gamma", "theta"):
        _worst(f"{title}, {name}", request, shares[name], ".1%")
    missed = (np.maximum(np.abs(shares["gamma"]), np.abs(shares["theta"])) > _GREEK).any(0)
    worst = (f"{np.abs(shares[name]).max():.1%}" for name in GREEKS)
    return [title, *worst, f"{missed.sum()} of {counted.sum()}"]


def heston_greeks(values, stderrs):
    request, known = book_values.REQUESTS["listed_heston"], book_values.reference("listed_heston")
    truth, money, own = (_columns(known[part]) for part in ("figures", "at_the_money", "errors"))
    for title, errors in (
        (
            "Heston: the error against QuantLib",
            {name: values[name] - truth[name] for name in GREEKS},
        ),
        ("Heston: the reported `stderr`", stderrs),
        ("Heston: QuantLib's own error", {name: own[name][None] for name in GREEKS}),
    ):
        yield _greeks_line(title, request, errors, truth, money)


def bergomi_greeks(seeds, pool):
    """With no peer, the mean over the seeds stands for the Greek."""
    request = books.listed()
    options = request["options"]
    twins = [each | {"strike": request["model"]["spot"]} for each in options]
    values, stderrs = measure(request | {"options": options + twins}, seeds, pool)
    own, twin = slice(len(options)), slice(len(options), None)
    centre, money = ({name: values[name][:, at].mean(0) for name in GREEKS} for at in (own, twin))
    for title, error in (
        ("the reported `stderr`", lambda name: stderrs[name][:, own]),
        (
            "the standard deviation over seeds",
            lambda name: values[name][:, own].std(0, ddof=1)[None],
        ),
        ("the distance from the seeds' mean", lambda name: values[name][:, own] - centre[name]),
    ):
        errors = {name: error(name) for name in GREEKS}
        yield _greeks_line(f"rough Bergomi: {title}", request, errors, centre, money)


def sections(names, seeds, pool):
    lines, expiries, greeks = [], [], []
    for name in names:
        if name == "listed_bergomi":
            greeks += bergomi_greeks(seeds, pool)
            continue
        values, stderrs = measure(book_values.REQUESTS[name], seeds, pool)
        errors = values["value"] - _columns(book_values.reference(name)["figures"])["value"]
        _worst(name, book_values.REQUESTS[name], errors, ".4f")
        lines.append(values_line(name, errors))
        if name == "listed_heston":
            greeks += heston_greeks(values, stderrs)
        else:
            expiries += expiry_lines(name, errors)
    header = ["book", "options", "against", "its own error", "largest", "root mean square"]
    return [
        "# Accuracy of a book",
        f"Written by `python -m benchmarks.book_accuracy` on {hardware()}, for [the timed "
        f"books](speed.md#a-book) and others like them, at `fast` and with {seeds} seeds.",
        "## Fair values",
        "Errors are per 100 of spot: first with seed 0, and then the worst over the seeds. The "
        f"goal is at most {_LARGEST}, and {_RMS} in root mean square. A reference's own error is "
        "given as the largest and the root mean square. For `high` it is the standard error. "
        "QuantLib's finite differences run on three grids, and their error is the distance "
        "between the extrapolations of the finer and the coarser pair (`references/rollback.py`).",
        table([*header, "seeds that meet the goal"], lines),
        "Here are the same errors by expiry, with their mean over the strikes and the seeds:",
        table(["book", "days", *header[-2:], "mean"], expiries),
        "## Greeks",
        "The book has 60 listed puts and calls on 20 expiries, with quarterly dividends. The table "
        f"has the worst over the seeds, and over the options whose delta is above {_DELTA} in "
        "size. Each is relative to the Greek, or to the at-the-money one where that is larger. "
        f"The goal is that no gamma or theta is off by over {_GREEK:.0%}.",
        table(["", *GREEKS, "options that miss the goal"], greeks),
    ]


def _lacking(names):
    """For each book whose reference is not kept, a sentence that says so."""
    found = {}
    for name in filter(VALUES.__contains__, names):
        try:
            book_values.reference(name)
        except LookupError as error:
            found[name] = f"Not measured: {error}."
    return found


def main():
    every = [*VALUES, "listed_bergomi"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=every, action="append", help="print just this book")
    parser.add_argument("--seeds", type=int, default=10, help="how many, from seed 0")
    parser.add_argument("--processes", type=int, help="by default one for each core")
    parser.add_argument("--recompute", choices=VALUES, help="compute this book's reference anew")
    arguments = parser.parse_args()
    names = arguments.only or every
    if arguments.seeds < (2 if "listed_bergomi" in names else 1):
        parser.error("--seeds must be at least 1, and 2 for the spread of listed_bergomi")
    with ProcessPoolExecutor(arguments.processes) as pool:
        if arguments.recompute:
            recompute(arguments.recompute, pool)
            return
        lacking = _lacking(names)
        found = sections([name for name in names if name not in lacking], arguments.seeds, pool)
    if arguments.only:
        print_tables(found)
    else:
        write_page("books.md", [*found, *lacking.values()])
    if lacking:
        sys.exit("\n".join(lacking.values()))


if __name__ == "__main__":
    main()
