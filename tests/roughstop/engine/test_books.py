"""Many options in one request: their rows, totals, warnings and progress."""

import math
import time

import numpy as np
import pytest

import roughstop
from models_store import ModelsStore
from references import books, cases
from roughstop.schema.result import GREEKS
from tests.support.library import (
    CASH,
    QUICK,
    assert_agrees,
    row,
)

ECHOED = {"id", "payoff", "maturity", "exercise", "quantity", "multiplier"}
MARKET = {"valuation_date": "2027-01-04", "rate": 0.05, "accuracy": "fast"}
SHARE = {"type": "black_scholes", "spot": 100, "sigma": 0.25}
OPTIONS = [
    {"id": "=hedge 1", "strike": 105, "maturity": "2027-06-18", "quantity": -10},
    {"id": "007", "strike": 95, "payoff": "call", "multiplier": 100},
    {"strike": 100, "exercise": "european", "quantity": 2.5},
    {"strike": 92, "maturity": "2027-06-18", "quantity": 0},
    {"strike": 110, "maturity": 0.25, "exercise": [0.1, "2027-03-01"]},
    {"id": "again", "strike": 105, "maturity": "2027-06-18", "quantity": 3},
]
BOOK = MARKET | {"maturity": "2027-09-17", "exercise": "american", "options": OPTIONS}


def alone(book, option):
    request = {name: value for name, value in book.items() if name != "options"}
    own = {name: option[name] for name in ("payoff", "maturity", "exercise") if name in option}
    return {"policy": "regression"} | request | own | {"strikes": [option["strike"]]}


def figures(priced):
    return priced.model_dump(exclude=ECHOED | {"cached", "sample_exercise_dates"})


@pytest.fixture(scope="module", params=[SHARE, books.BERGOMI], ids=["black_scholes", "bergomi"])
def book(request):
    dividends = [{"time": "2027-02-08", "amount": 1}, {"time": "2027-08-09", "amount": 1}]
    model = request.param | {"dividends": dividends}
    return BOOK | {"model": model, "greeks": request.param is SHARE}


@pytest.fixture(scope="module")
def result(book):
    return roughstop.price(book, threads=2)


def test_rows_come_in_order_and_repeat_their_options(book, result):
    defaults = {"id": None, "payoff": "put", "quantity": 1, "multiplier": 1}
    defaults |= {name: book[name] for name in ("maturity", "exercise")}
    for option, priced, flat in zip(OPTIONS, result.prices, result.rows(), strict=True):
        assert priced.model_dump(include=ECHOED | {"strike"}) == defaults | option
        assert (flat["id"], flat["quantity"]) == (priced.id, priced.quantity)


def test_a_row_is_what_its_option_gets_alone(book, result):
    for option, priced in list(zip(OPTIONS, result.prices, strict=True))[:3]:
        assert figures(priced) == figures(row(alone(book, option)))


def test_totals_are_weighted_sums(result):
    units = [each.quantity * each.multiplier for each in result.prices]
    for name in ("fair_value", *(GREEKS if result.totals.greeks else ())):
        total, *rows = (
            getattr(each if name == "fair_value" else each.greeks, name)
            for each in (result.totals, *result.prices)
        )
        assert total.value == pytest.approx(np.dot(units, [each.value for each in rows]))
        assert 0 < total.stderr <= np.dot(np.abs(units), [each.stderr for each in rows])


def test_stored_rows_give_the_same_totals(book, result, tmp_path):
    store = ModelsStore(str(tmp_path)).of("public")
    roughstop.price(book | {"options": OPTIONS[3:]}, store=store)
    partly, wholly = (roughstop.price(book, store=store) for _ in range(2))
    assert [each.cached for each in partly.prices] == [True, False, False, True, True, True]
    assert all(each.cached for each in wholly.prices)
    assert partly.totals == wholly.totals == result.totals
    assert partly.warnings == wholly.warnings == result.warnings


def test_a_position_and_its_opposite_leave_no_error():
    def total(*quantities):
        options = [{"strike": 100, "quantity": each} for each in quantities]
        found = roughstop.price(cases.bergomi(None, options=options, **QUICK))
        return found.prices[0].fair_value, found.totals.fair_value

    assert total(2, -2)[1] == roughstop.Estimate(value=0, stderr=0)
    one, five = total(2, 3)
    assert five.stderr == pytest.approx(5 * one.stderr)


@pytest.mark.parametrize("signs", [(1, 1, 1), (1, -2, 1)], ids=["strip", "butterfly"])
def test_the_totals_error_is_its_spread_over_seeds(signs):
    """Europeans on shared paths move together: their sum is noisier, and a butterfly far less."""
    options = [{"strike": 95 + 5 * at, "quantity": each} for at, each in enumerate(signs)]
    request = cases.bergomi(None, model={"eta": 1.0, "hurst": 0.3}, options=options, maturity=0.05)
    request |= QUICK | {"exercise_dates": None, "exercise": "european"}
    totals = [
        roughstop.price(request | {"seed": s}, threads=1).totals.fair_value for s in range(60)
    ]
    spread = np.std([each.value for each in totals], ddof=1)
    reported = math.sqrt(np.mean([each.stderr**2 for each in totals]))
    assert 0.75 * spread < reported < 3 * spread  # it also holds the grid's allowance


def test_dividends_in_years_serve_every_expiry():
    options = [{"strike": 100, "maturity": 0.4}, {"strike": 100, "maturity": 1}]
    request = {"model": SHARE | {"dividends": CASH}, "exercise": "european", "options": options}
    short, _ = roughstop.price(request).prices
    one = alone(request, options[0]) | {"model": SHARE | {"dividends": CASH[:1]}}
    assert figures(short) == figures(row(one))


def test_above_a_hundred_rows_the_lists_by_date_are_empty():
    options = [{"strike": 80 + index / 4} for index in range(101)]
    request = {"model": SHARE, "maturity": 1, "rate": 0.05, "exercise": [0.3, 0.6]} | QUICK
    long, short = (roughstop.price(request | {"options": options[:n]}).prices for n in (101, 100))
    lists = {"exercise_probabilities", "exercise_times", "sample_exercise_dates", "exercise"}
    lists.add("exercise_boundary")
    assert all(getattr(each, name) == [] for each in long for name in lists)
    assert all(getattr(each, name) for each in short for name in lists)
    assert [r.model_dump(exclude=lists) for r in long[:100]] == [
        r.model_dump(exclude=lists) for r in short
    ]


def test_a_warning_lists_the_rows_that_it_is_about():
    options = [{"strike": k, "maturity": T} for k, T in [(110, 3), (100, 12), (40, 0.1), (112, 3)]]
    found = roughstop.price({"model": SHARE, "rate": 0.08, "options": options} | QUICK).warnings
    rows = {each.code: each.rows for each in found}
    assert (rows["long_maturity"], rows["american_higher"]) == ([1], [0, 1, 3])
    assert len(rows) == len(found)


def test_curve_deltas_are_totalled():
    curve = [{"time": 0.25, "value": 100}, {"time": 1, "value": 90}]
    options = [{"strike": 100, "quantity": 2}, {"strike": 90, "maturity": 0.5, "quantity": -1}]
    request = cases.electricity(None, model={"forward_curve": curve}, options=options, greeks=True)
    found = roughstop.price(request | QUICK | {"exercise_dates": 4})
    total, first, second = (
        np.array([point.value for point in each.greeks.curve])
        for each in (found.totals, *found.prices)
    )
    assert total == pytest.approx(2 * first - second)
    assert total.sum() == pytest.approx(found.totals.greeks.delta.value)


def test_a_book_on_own_paths_has_no_fair_value():
    paths = 100 + np.random.default_rng(0).standard_normal((2000, 5)).cumsum(1)
    request = {"model": {"type": "paths"}, "maturity": 1, "settings": {"train_steps": 20}}
    options = [{"strike": 100}, {"strike": 101, "payoff": "call", "exercise": "european"}]
    found = roughstop.price(request | {"options": options}, paths=paths)
    assert found.totals.fair_value is None
    assert_agrees(found.prices[1].price, np.maximum(paths[:, -1] - 101, 0).mean())


def test_progress_follows_the_work():
    began, seen = time.process_time(), []
    request = books.book(
        strikes=5, options=books.book(strikes=5)["options"][10:30], accuracy="standard"
    )
    roughstop.price(request, threads=1, progress=lambda _, f: seen.append((time.process_time(), f)))
    times, fractions = np.array(seen).T
    assert (np.diff(fractions) >= 0).all()
    assert fractions[-1] == 1
    assert np.diff(fractions).max() < 0.1
    assert np.abs((times - began) / (times[-1] - began) - fractions).max() < 0.3


@pytest.mark.parametrize("threads", [1, 2])
def test_a_book_is_canceled_between_any_two_stages_of_its_work(threads):
    seen = []
    with pytest.raises(roughstop.Canceled):
        roughstop.price(
            books.book(accuracy="standard"),
            threads=threads,
            progress=lambda _, fraction: seen.append(fraction),
            canceled=lambda: bool(seen) and seen[-1] > 0.03,
        )
    assert seen[-1] < 0.06
