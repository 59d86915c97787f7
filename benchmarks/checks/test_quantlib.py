"""Contracts that take long to price, against QuantLib."""

import pytest

import roughstop
from references import books, cases, peer
from tests.roughstop.engine import test_reference_contracts as contracts
from tests.roughstop.engine.test_books import MARKET, alone
from tests.roughstop.engine.test_greeks import assert_matches
from tests.roughstop.engine.test_reference_contracts import heston, share
from tests.support.library import assert_marks, row


def test_a_heston_put_at_standard():
    contracts.test_the_american_heston_puts_of_quantlibs_test_suite("standard", [10], 1e-4, 5e-4)


def test_the_grid_does_not_cost_a_heston_put_its_premium():
    request = heston([1], 0.05, 1, v0=0.04, theta=0.04, kappa=0.5, sigma=1, rho=0.1)
    priced = row(request | {"exercise_dates": 50})
    assert_marks(priced, 0.04347, within=1e-4, slack=5e-6)
    assert priced.delta.value == pytest.approx(-0.421, abs=0.003)


def test_greeks_next_to_the_exercise_boundary():
    """This put is exercised at once from a strike of 121.7."""
    assert_matches(cases.dated("put", 120.7, "2027-07-05", rate=0.08), peer.plain_american)


def test_a_heston_book_with_dividends_has_quantlibs_values():
    model = books.HESTON | {"dividends": books.QUARTERLY}
    options = [
        {"strike": strike, "maturity": maturity, "payoff": payoff}
        for maturity in ("2027-03-19", "2027-07-16")
        for payoff, strike in (("put", 88), ("put", 103), ("call", 94))
    ]
    request = MARKET | {"model": model, "exercise": "american", "options": options}
    for option, priced in zip(options, roughstop.price(request).prices, strict=True):
        assert_marks(priced, peer.settled(alone(request, option)), within=0.015, slack=0.002)


@pytest.mark.parametrize(
    ("request_", "value", "within", "delta"),
    [
        (share(120, 0.2, 0.08, 3), 20.0839, 0.003, -0.912),
        (share(100, 0.2, 0.05, 100), 12.3197, 0.0123, None),
    ],
    ids=["next to the boundary", "a century"],
)
def test_fifty_dates_are_warned_of_and_the_remedy_gives_the_american(
    request_, value, within, delta
):
    plain = roughstop.price(request_, threads=1)
    assert len(plain.prices[0].exercise_times) == 51
    assert plain.prices[0].upper.value < value - 0.05
    (warning,) = (each for each in plain.warnings if each.code == "american_higher")
    assert '"exercise": "american"' in warning.detail
    american = row(request_ | {"exercise": "american"})
    assert_marks(american, value, within)
    assert delta is None or american.delta.value == pytest.approx(delta, abs=0.003)


def test_a_put_on_a_curve():
    contracts.test_black_scholes("put on a curve")
