"""The peer of the book's benchmark prices the contracts that it is timed on."""

import pytest
import QuantLib as ql  # noqa: N813

from references import book_values, books, peer


def test_one_solve_for_an_expiry_gives_what_a_solve_for_each_strike_does():
    request = books.book(strikes=5)
    request["options"] = request["options"][20:25]
    process = peer.process_of(request | {"model": books.HESTON})
    engine = ql.FdHestonVanillaEngine(ql.HestonModel(process), 100, 100, 50)
    today = ql.Settings.instance().evaluationDate
    for each, shared in zip(request["options"], books.quantlib_puts(request), strict=True):
        exercise = ql.AmericanExercise(today, peer.ql_date(each["maturity"]))
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, each["strike"]), exercise)
        option.setPricingEngine(engine)
        assert shared == pytest.approx(option.NPV(), abs=0.01)


def test_the_solves_for_each_option_give_the_kept_figures_of_the_listed_book():
    request, known = books.listed(), book_values.reference("listed_heston")
    rows = [24, 25, 26]
    request["options"] = [request["options"][row] for row in rows]
    assert {each["payoff"] for each in request["options"]} == {"put", "call"}
    risks = books.quantlib_risks(request)
    assert (books.quantlib_each(request) == risks[:, :3]).all()
    for row, found in zip(rows, risks, strict=True):
        # The peer's grid is coarse, so its errors go with the figures at the money.
        for name, figure in zip(("value", "delta", "gamma", "vega", "rho"), found, strict=True):
            scale = abs(known["at_the_money"][row][name])
            assert figure == pytest.approx(known["figures"][row][name], abs=0.02 * scale)


def test_the_kept_values_of_the_plain_book_are_those_of_a_solve_for_each_strike():
    request, known = book_values.REQUESTS["heston"], book_values.reference("heston")
    found = peer.settled(books.alone(request, request["options"][228]))
    assert known["figures"][228]["value"] == pytest.approx(found, abs=0.002)
