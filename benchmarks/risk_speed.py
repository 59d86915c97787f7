"""The speed of risk reports against their goals: `python -m benchmarks.speed --only a_report`.

Every timing is on one core and at `fast`. Each request has a seed and a model of its own.
"""

import statistics
from functools import partial

import roughstop
from benchmarks import workloads
from benchmarks.book_speed import BOOKS, PEAK_BYTES, ROUNDS, fresh
from benchmarks.timing import clock, entry, new_process, one_core, peak_bytes

GRID = [{"spot": s / 20, "volatility": v / 20} for s in range(-5, 6) for v in range(-2, 3)]
_TIMES_THE_BOOK, _TIMES_FIVE_NAMES = 8, 12

_price, _risk = (partial(each, threads=1) for each in (roughstop.price, roughstop.risk))


def _as_report(book):
    market = {name: book[name] for name in ("valuation_date", "rate", "model")}
    return {
        "markets": {"A": market},
        "positions": book["options"],
        "scenarios": GRID,
        "seed": book["seed"],
    }


def _grid(name, rounds):
    """The median seconds of a book's report with the grid, and of the book's prices alone."""
    pairs = [
        (clock(_risk, _as_report(fresh(BOOKS[name])))[0], clock(_price, fresh(BOOKS[name]))[0])
        for _ in range(1 + rounds)
    ]
    return [statistics.median(each) for each in zip(*pairs[1:], strict=True)]


def _names():
    """For a process of its own, whose peak memory is then that of 50 names."""
    with one_core():
        _risk(workloads.desk(1))
        before, many, after = (clock(_risk, workloads.desk(names))[0] for names in (5, 50, 5))
    return many, (before + after) / 2, peak_bytes()


def a_report():
    with one_core():
        for name, goal in (("bergomi", 1), ("heston", 1), ("bergomi paying", None)):
            ours, book = _grid(name, ROUNDS if goal else 1)
            work = f"11 spots by 5 volatilities ({name}), against {_TIMES_THE_BOOK} times the book"
            yield entry(work, (ours, {}), (_TIMES_THE_BOOK * book, {}), goal)
    with new_process() as pool:
        many, few, peak = pool.submit(_names).result()
    work = f"50 names in {peak / 1e9:.2f} GB, against {_TIMES_FIVE_NAMES} times five names"
    yield entry(work, (many, {}), (_TIMES_FIVE_NAMES * few, {}), 1, peak < PEAK_BYTES)
