"""A book that is cut into pieces has the result of the whole."""

import pytest

import roughstop
from benchmarks import workloads
from models_store import ModelsStore
from references import books
from roughstop.engine.pieces import BookJob
from roughstop.planning.cutting import cut_book
from roughstop.planning.parsing import plan_request, read_fields
from tests.support.library import QUICK

SHARE = workloads.SHARE | {"dividends": [{"time": 0.07, "amount": 1}]}
SURFACE = [{"time": 0.1, "moneyness": [0.9, 1, 1.1], "volatilities": [0.3, 0.26, 0.24]}]
OPTIONS = [
    {"strike": 101, "maturity": 0.05, "bid": 2, "ask": 3},
    {"strike": 300, "maturity": 0.1, "quantity": -3},
    {"strike": 99, "maturity": 0.1, "payoff": "call"},
    {"strike": 99, "maturity": 0.02, "exercise": "european"},
]


def pieces_of(request):
    return cut_book(plan_request(read_fields(request), None))


def test_only_a_book_that_can_gain_is_cut():
    assert not pieces_of(books.book())
    assert not pieces_of(workloads.put(policy="deep", accuracy="high"))
    assert not pieces_of(books.book(accuracy="high", options=OPTIONS[1:3]))  # of one expiry


def test_each_expiry_lies_in_one_piece_and_the_longest_piece_is_first():
    book = plan_request(read_fields(books.listed()), None)
    pieces = cut_book(book)
    assert sorted(each for piece in pieces for each in piece.plans) == list(range(len(book.plans)))
    expiries = [{book.plans[each].grid.maturity for each in piece.plans} for piece in pieces]
    assert len(pieces) > 4
    assert sum(map(len, expiries)) == len(books.FRIDAYS) > len(pieces)
    assert pieces == sorted(pieces, key=lambda each: -each.seconds)


@pytest.mark.parametrize(
    "body",
    [
        books.book(SHARE, options=OPTIONS, greeks=True, upper_bound=True, surface=SURFACE),
        workloads.swings()
        | QUICK
        | {"exercise_dates": 4, "swing": {"per_date": [0, 1], "total": [0, 2]}}
        | {"options": [{"strike": 60, "maturity": years} for years in (0.01, 0.02)]},
    ],
    ids=["marks", "swings"],
)
def test_the_result_is_that_of_the_whole_with_an_empty_store_and_a_full_one(tmp_path, body):
    request, store = read_fields(body), ModelsStore(str(tmp_path))
    count = len(plan_request(request, None).plans)
    for _ in range(2):
        whole = roughstop.price(body, store=store.of("whole"), threads=1, device="cpu")
        jobs = (BookJob(request, store.of("cut"), "cpu") for _ in range(3))
        pieces = [next(jobs).part(range(first, count, 2), threads=1) for first in (1, 0)]
        found = next(jobs).assemble(pieces, threads=1)
        assert found.model_dump_json(exclude={"seconds"}) == whole.model_dump_json(
            exclude={"seconds"}
        )
