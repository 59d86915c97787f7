"""A part and its result are plain data, so another process can price it."""

import gc
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import roughstop
from references import books, cases
from references.swings import gas
from roughstop.engine.assembly import rows_of, warnings_of
from roughstop.engine.marks import marks_of
from roughstop.engine.part import parts_of
from roughstop.engine.scenarios import Scenarios
from roughstop.engine.totals import totals_of
from roughstop.planning.parsing import plan_request, read_fields
from roughstop.runtime.threads import Runner
from tests.support.library import QUICK, price_alone

SHARE = cases.black_scholes(100)["model"] | {"dividends": [{"time": 0.07, "amount": 1}]}


def test_a_book_priced_part_by_part_elsewhere_is_the_same():
    options = [{"strike": 101, "maturity": years} for years in (0.05, 0.1)]
    request = books.book(SHARE, options=[*options, options[1] | {"payoff": "call"}], greeks=True)
    book = plan_request(read_fields(request), None)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = list(pool.map(price_alone, parts_of(book)))
    whole = roughstop.price(request, threads=1)
    marks = marks_of(book, results, Runner())
    assert list(rows_of(book, results, marks)) == whole.prices
    assert (totals_of(book, results, marks), warnings_of(book, results)) == (
        whole.totals,
        whole.warnings,
    )


def test_a_part_travels_without_the_rest_of_its_book():
    def size(others):
        options = [{"strike": 50 + row / 100, "maturity": 0.2} for row in range(others)]
        request = books.book(SHARE, options=[{"strike": 100, "maturity": 0.1}, *options])
        return len(pickle.dumps(parts_of(plan_request(read_fields(request), None))[0]))

    assert size(4000) == size(200)


def test_a_finished_bucket_lets_go_of_its_scenarios():
    alive = []

    def count(stage, _):
        if stage == "greeks":
            gc.collect()
            alive.append(sum(type(each) is Scenarios for each in gc.get_objects()))

    request = cases.electricity([10, 100, 400], maturity=0.1, exercise_dates=2, **QUICK)
    roughstop.price(request | {"greeks": True}, threads=1, progress=count)
    assert len(alive) >= 3
    assert max(alive) == 1


def test_a_swings_progress_moves_while_its_scenarios_are_fitted():
    told = []
    request = gas(12, [20, 45]) | QUICK | {"greeks": True}
    roughstop.price(request, threads=1, progress=lambda *each: told.append(each))
    assert sum(stage == "greeks" for stage, _ in told) > 3 * 10
