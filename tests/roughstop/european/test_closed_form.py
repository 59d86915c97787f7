"""Black-Scholes Europeans with cash dividends, against adaptive quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, special

import roughstop
from roughstop.models.equity.atoms import Atoms
from roughstop.models.laws import Lognormals

TODAY = Atoms(np.ones(1), np.ones(1), np.ones(1))


def put_after(drops, deviations, strike, spot=1.0):
    """The put by nested adaptive quadrature, with one more deviation than dividends."""
    s, *later = deviations
    if spot <= 0:
        return strike
    if not drops:
        d = math.log(strike / spot) / s - s / 2
        return strike * special.ndtr(d + s) - spot * special.ndtr(d)

    def integrand(z):
        left = spot * math.exp(s * z - s * s / 2) - drops[0]
        return put_after(drops[1:], later, strike, left) * math.exp(-z * z / 2)

    ruin, kink = (math.log(x / spot) / s + s / 2 for x in (drops[0], strike + sum(drops)))
    low = min(max(ruin, -9), 9)
    found = integrate.quad(integrand, low, 9, points=[np.clip(kink, low, 9)], epsabs=1e-11)[0]
    return strike * special.ndtr(ruin) + found / math.sqrt(2 * math.pi)


def law_after(drops, deviations):
    atoms = TODAY
    for drop, deviation, following in zip(drops, deviations, deviations[1:], strict=False):
        atoms = atoms.after(0.0, deviation, drop, following)
    return Lognormals(atoms.spots, deviations[-1] ** 2, atoms.weights, atoms.tangents)


@pytest.mark.parametrize(
    ("drops", "deviations", "tolerance"),
    [
        ([0.01], [0.1, 0.1], 1e-9),
        ([0.05], [0.3, 0.01], 1e-9),
        ([0.9], [0.4, 0.2], 1e-9),
        ([9.0], [0.1, 0.1], 1e-9),
        ([0.02, 0.03], [0.1, 0.01, 0.2], 1e-9),
        ([0.3, 0.3], [1.5, 0.8, 1.0], 1e-9),
        ([0.02, 0.03], [0.2, 1e-4, 0.2], 1e-7),  # minutes apart, which takes the bins
    ],
)
def test_puts_after_dividends_match_quadrature(drops, deviations, tolerance):
    strikes = np.array([0.3, 0.95, 1.4])
    values, deltas = law_after(drops, deviations).options(-1, strikes)
    down, exact, up = (
        np.array([put_after(drops, deviations, K, spot) for K in strikes])
        for spot in (1 - 1e-4, 1, 1 + 1e-4)
    )
    np.testing.assert_allclose(values, exact, rtol=0, atol=tolerance)
    np.testing.assert_allclose(deltas, (up - down) / 2e-4, rtol=0, atol=2e-6)


def test_many_dividends_keep_the_mass_and_the_moments():
    drop, deviation, mean, square = 0.002, 0.05, 1.0, 1.0
    for _ in range(40):
        mean, square = mean - drop, square * math.exp(deviation**2) - 2 * drop * mean + drop**2
    law = law_after([drop] * 40, [deviation] * 41)
    found = [law.polynomial(coefficients)[0] for coefficients in np.eye(3)]
    np.testing.assert_allclose(found, [1, mean, square * math.exp(deviation**2)], rtol=1e-9)


def test_a_strike_does_not_depend_on_the_others():
    law, strikes = law_after([0.05], [0.3, 0.01]), np.linspace(0.5, 1.5, 301)
    together = law.options(1, strikes)
    for row in (0, 150, 300):
        assert law.option(1, strikes[row]) == tuple(together[:, row])


def test_a_request_with_a_rate_and_dividends():
    """With the rate r, the discounted share pays the discounted dividends."""
    dividends = [{"time": 0.25, "amount": 2}, {"time": 0.75, "amount": 3}]
    model = {"type": "black_scholes", "spot": 100, "sigma": 0.3, "dividends": dividends}
    request = {"model": model, "strikes": [80, 110], "maturity": 1, "rate": 0.05}
    drops = [each["amount"] / 100 * math.exp(-0.05 * each["time"]) for each in dividends]
    for row in roughstop.price(request | {"exercise": "european"}, threads=1).prices:
        strike = row.strike / 100 * math.exp(-0.05)
        exact = 100 * put_after(drops, 0.3 * np.sqrt([0.25, 0.5, 0.25]), strike)
        assert row.european.value == pytest.approx(exact, abs=1e-7)
