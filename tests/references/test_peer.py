"""The peer of the book's benchmark prices the contracts that it is timed on."""

import pytest
import QuantLib as ql  # noqa: N813

from references import books, peer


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
