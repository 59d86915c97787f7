"""The compiled parts of the Fourier pricer, against SciPy's functions and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from roughstop.kernels.filon import DEGREES, spherical_bessels
from roughstop.kernels.riccati import fractional_weights, variance_weights
from roughstop.market.curves import Curve

TIMES = np.linspace(0, 1, 200) ** 4


def test_spherical_bessel_functions():
    sizes = [0, 1e-200, *np.geomspace(1e-9, 1e9, 99), *np.linspace(0, 20, 401), math.pi, 4.493409]
    waves = np.append(sizes, np.negative(sizes))
    found = np.empty((len(waves), DEGREES))
    for wave, row in zip(waves, found, strict=True):
        spherical_bessels(wave, row)
    expected = special.spherical_jn(np.arange(DEGREES), waves[:, None])
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("alpha", [0.501, 0.8, 1.0])
def test_the_fractional_integral_of_a_line_is_exact(alpha):
    weights = fractional_weights(TIMES, alpha)
    for degree in (0, 1):
        exact = TIMES ** (alpha + degree) / math.gamma(alpha + degree + 1)
        np.testing.assert_allclose(weights @ TIMES**degree, exact, rtol=1e-11)


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("maturity", [0.3, 1.0])
def test_the_weights_of_a_variance_curve(maturity, stepped):
    knots, values, times = np.array([0.1, 0.25, 0.8]), np.array([1.0, 3.0, 0.5]), TIMES[::40]
    xi, times = Curve(tuple(knots), tuple(values), stepped), np.append(times, 1.0)
    f = np.cos(9 * times)
    exact = integrate.quad(
        lambda t: xi.at(np.array([maturity - t]))[0] * np.interp(t, times, f),
        0,
        maturity,
        points=np.append(times, maturity - knots).clip(0, maturity),
    )[0]
    found = variance_weights(knots, values, stepped, np.array([maturity]), times) @ f
    assert found[0] == pytest.approx(exact, abs=1e-12)
