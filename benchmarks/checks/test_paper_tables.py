"""The paper's two examples through the real service, at the default accuracy."""

import pytest

import roughstop
from references import cases, published
from tests.support.library import SIGMAS
from tests.support.stack import running_stack

# Upper ends of independently computed intervals for the true values, with their errors.
FBM_CEILINGS = {0.0: 1.583027, 0.1: 1.0495, 0.7: 0.2073, 1.0: 0.394953}
ELECTRICITY_CEILINGS = {80: 4.123, 90: 10.306, 100: 18.465, 110: 27.576, 120: 37.091}


@pytest.fixture(scope="module")
def price(tmp_path_factory):
    with (
        running_stack(tmp_path_factory.mktemp("paper")) as stack,
        roughstop.Client(stack.url) as client,
    ):
        yield lambda request: client.price(request).prices


def assert_between(priced, floor, ceiling):
    assert floor <= priced.price.value <= ceiling + SIGMAS * priced.price.stderr


def test_fbm(price):
    for hurst, ceiling in FBM_CEILINGS.items():
        assert_between(*price(cases.fbm(hurst)), 0.99 * published.FBM[hurst]["deep", 3], ceiling)
    (linear,) = price(cases.fbm(0.1, policy="linear"))
    assert_between(linear, 0.98 * published.FBM[0.1]["linear", 3], FBM_CEILINGS[0.1])
    assert price(cases.fbm(0.5))[0].price.value == 0


def test_electricity(price):
    for priced in price(cases.electricity()):
        paper = published.ELECTRICITY[priced.strike][2]
        assert_between(priced, paper - 0.02, ELECTRICITY_CEILINGS[priced.strike])
