"""Rough Heston Europeans against QuantLib, closed forms and a simulation of the scheme."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from scipy import special, stats
from scipy.linalg import solve_triangular, toeplitz

from roughstop.errors import PricingError
from roughstop.european import heston_fourier
from roughstop.models.heston import scheme
from roughstop.models.heston.law import HestonLaw, mean_variance
from roughstop.simulation.grid import Grid


@dataclass(frozen=True)
class Heston:
    """The model in the parameters that QuantLib and the literature use."""

    hurst: float
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float
    maturity: float

    @property
    def alpha(self):
        return self.hurst + 0.5

    def law(self):
        xi = mean_variance(self.hurst, self.v0, self.kappa, self.theta, self.maturity)
        return HestonLaw(self.hurst, self.kappa, self.sigma, self.rho, xi, self.maturity)


def forward_puts(model, strikes, steps=None):
    return heston_fourier.forward_puts(
        model.law(), strikes, steps and Grid.even(model.maturity, steps)
    )


def scheme_coefficients(model, steps):
    """u, and r by lag."""
    u, r = scheme.scheme_coefficients(model.law(), Grid.even(model.maturity, steps))
    return u, r[:, 0]


LAW = Heston(hurst=0.1, v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, maturity=1.0)
STRIKES = np.array([0.7, 0.9, 1.0, 1.1, 1.4])

# QuantLib, test-suite/roughhestonmodel.cpp: calls on LAW at spot 100 and rate 0.03.
PUBLISHED_STRIKES = np.array([75.0, 100.0, 130.0])
PUBLISHED_CALLS = {
    0.25: [25.762400, 3.793313, 0.001586],
    1.0: [28.394103, 8.336634, 0.202295],
    2.0: [31.520600, 12.722717, 1.285820],
}


def quantlib_puts(law, strikes):
    """On a unit forward; the maturity must be a whole number of days."""
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    process = ql.HestonProcess(flat, flat, spot, law.v0, law.kappa, law.theta, law.sigma, law.rho)
    if law.hurst == 0.5:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 1_000_000)
    else:
        steps = 2048 if law.hurst < 0.1 else 512  # QuantLib converges slowly at a small hurst
        engine = ql.AnalyticRoughHestonEngine(ql.RoughHestonModel(process, law.hurst), 128, steps)
    expiry = ql.EuropeanExercise(today + round(365 * law.maturity))
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, K), expiry) for K in strikes]
    for option in options:
        option.setPricingEngine(engine)
    return [option.NPV() for option in options]


@pytest.mark.parametrize("maturity", PUBLISHED_CALLS)
def test_published_calls(maturity):
    strikes = PUBLISHED_STRIKES / 100 * math.exp(-0.03 * maturity)
    puts, _ = forward_puts(replace(LAW, maturity=maturity), strikes)
    np.testing.assert_allclose(100 * (puts + 1 - strikes), PUBLISHED_CALLS[maturity], atol=5e-5)


@pytest.mark.parametrize(
    "law",
    [
        Heston(0.1, 0.02, 0.3, 0.02 / 0.3, 0.3, -0.7, 1.0),
        Heston(0.3, 0.09, 2.0, 0.04, 0.5, 0.4, 73 / 365),
        Heston(0.02, 0.04, 1.0, 0.09, 0.2, 0.0, 2.0),
    ],
)
def test_matches_quantlib(law):
    np.testing.assert_allclose(
        forward_puts(law, STRIKES)[0], quantlib_puts(law, STRIKES), atol=2e-6
    )


@pytest.mark.parametrize(
    "law",
    [
        Heston(0.5, 0.0625, 5.0, 0.16, 0.9, 0.1, 91 / 365),
        Heston(0.5, 0.04, 0.5, 0.04, 3.0, -0.9, 30.0),
        Heston(0.5, 0.04, 0.01, 0.04, 3.0, 0.9, 5.0),
        Heston(0.5, 1e-8, 20.0, 0.09, 1.0, -0.5, 1 / 365),
        Heston(0.5, 1.0, 20.0, 1e-8, 2.0, -0.99, 30.0),
    ],
)
def test_hurst_one_half_is_heston(law):
    strikes = [0.2, 0.9, 0.999, 1.0, 1.1, 3.0]
    np.testing.assert_allclose(
        forward_puts(law, strikes)[0], quantlib_puts(law, strikes), atol=1e-6
    )


@pytest.mark.parametrize("maturity", [0.002, 1.0, 30.0])
def test_a_case_of_perfect_correlation_in_closed_form(maturity):
    """With rho = 1 and sigma = 2·kappa, log S_T is affine in the noncentral χ² variable V_T."""
    law = Heston(0.5, v0=0.04, kappa=0.5, theta=0.3, sigma=1.0, rho=1.0, maturity=maturity)
    scale = -math.expm1(-law.kappa * maturity) / (4 * law.kappa)
    centre = law.v0 * math.exp(-law.kappa * maturity) / scale
    degrees, shift = 4 * law.kappa * law.theta, law.v0 + law.kappa * law.theta * maturity
    edge, tilt = (np.log(STRIKES) + shift) / scale, 1 - 2 * scale
    deltas = -stats.ncx2.cdf(edge * tilt, degrees, centre / tilt)
    values = STRIKES * stats.ncx2.cdf(edge, degrees, centre) + deltas
    result = forward_puts(law, STRIKES)
    np.testing.assert_allclose(result[0], values, atol=1e-6)
    np.testing.assert_allclose(result[1], deltas, atol=1e-4)


@pytest.mark.parametrize("steps", [None, 1, 50])
@pytest.mark.parametrize("hurst", [0.01, 0.3, 0.5])
def test_no_volatility_of_variance_is_black_scholes(hurst, steps):
    law = Heston(hurst, v0=0.09, kappa=1.5, theta=0.01, sigma=0.0, rho=-0.7, maturity=1.0)
    orders = np.arange(80)
    mittag_leffler = ((-law.kappa) ** orders * special.rgamma(law.alpha * orders + 2)).sum()
    deviation = math.sqrt(law.theta + (law.v0 - law.theta) * mittag_leffler)
    d = np.log(STRIKES) / deviation - deviation / 2
    values, deltas = forward_puts(law, STRIKES, steps)
    expected = STRIKES * special.ndtr(d + deviation) - special.ndtr(d)
    np.testing.assert_allclose(values, expected, atol=1e-7)
    np.testing.assert_allclose(deltas, -special.ndtr(d), atol=1e-6)


@pytest.mark.parametrize("steps", [None, 20])
def test_delta_is_the_derivative_in_the_forward(steps):
    up, down = (F * forward_puts(LAW, STRIKES / F, steps)[0] for F in (1.001, 0.999))
    np.testing.assert_allclose(forward_puts(LAW, STRIKES, steps)[1], (up - down) / 0.002, atol=5e-5)


@pytest.mark.parametrize("steps", [None, 20])
def test_certain_outcomes_and_far_strikes(steps):
    values, deltas = forward_puts(replace(LAW, v0=0.0, theta=0.0), [0.5, 1.5], steps)
    assert (values.tolist(), deltas.tolist()) == ([0, 0.5], [0, -1])
    values, deltas = forward_puts(replace(LAW, maturity=0.002), [0, 1e-9, 0.05, 20, 1e9], steps)
    assert (values.tolist(), deltas.tolist()) == ([0, 0, 0, 19, 1e9 - 1], [0, 0, 0, -1, -1])


def test_a_strike_does_not_depend_on_the_others():
    law = replace(LAW, sigma=2.0, maturity=3.0)
    alone = forward_puts(law, [1.1])
    heston_fourier._riccati_inversion.cache_clear()
    together = forward_puts(law, [0.01, 1.1, 50.0])
    assert (alone[0][0], alone[1][0]) == (together[0][1], together[1][1])


@pytest.mark.parametrize("seed", range(12))
def test_two_methods_agree_in_the_corners(seed):
    """The scheme's recursion, extrapolated in its step, shares no solver with the Riccati one."""
    choose = np.random.default_rng(seed).choice
    ranges = [0.01, 0.2, 0.5], [0, 0.04, 1], [0.3, 3], [0.04, 0.5], [0.4, 3], [-1, 0, 1], [0.002, 2]
    law = Heston(*(float(choose(values)) for values in ranges))
    coarse, fine = (forward_puts(law, STRIKES, steps)[0] for steps in (128, 512))
    error = np.abs(forward_puts(law, STRIKES)[0] - (4 * fine - coarse) / 3).max()
    assert error <= 1e-6 + np.abs(fine - coarse).max() / 10


def test_the_scheme_converges_at_first_order():
    exact = forward_puts(LAW, [1.0])[0][0]
    errors = np.array([forward_puts(LAW, [1.0], steps)[0][0] - exact for steps in (25, 100, 400)])
    np.testing.assert_allclose(errors[:-1] / errors[1:], 4, rtol=0.05)


@pytest.mark.parametrize(("maturity", "steps"), [(0.02, 3), (1.0, 8), (5.0, 70)])
def test_the_scheme_s_price_matches_its_simulation(maturity, steps):
    law, paths = replace(LAW, sigma=0.8, kappa=2.0, theta=0.09, maturity=maturity), 100_000
    u, r = scheme_coefficients(law, steps)
    random = np.random.default_rng(0)
    Z, total = np.zeros((steps, paths)), np.zeros(paths)
    for i in range(steps):
        mean = u[i] + r[i:0:-1] @ Z[:i]
        U = random.wald(mean, (mean / r[0]) ** 2)
        Z[i], total = (U - mean) / r[0], total + U
    noise = np.sqrt((1 - law.rho**2) * total) * random.normal(size=paths)
    spots = np.exp(law.rho * Z.sum(axis=0) - total / 2 + noise)
    strikes = np.exp(0.3 * math.sqrt(maturity) * np.array([-1, 0, 1]))[:, None]
    samples = np.maximum(strikes - spots, 0), -spots * (spots < strikes)
    for sample, exact in zip(samples, forward_puts(law, strikes[:, 0], steps), strict=True):
        assert (np.abs(sample.mean(axis=1) - exact) < 4 * stats.sem(sample, axis=1)).all()


@pytest.mark.parametrize("kappa", [0.01, 20.0])
def test_coefficients_under_heston_in_closed_form(kappa):
    law = Heston(0.5, v0=0.3, kappa=kappa, theta=0.02, sigma=0.5, rho=-0.5, maturity=30.0)
    decay = -np.diff(np.exp(-kappa * np.linspace(0, 30, 11))) / kappa
    u, r = scheme_coefficients(law, 10)
    # The mean variance is tabulated, to seven digits of v0 − theta.
    np.testing.assert_allclose(u / 3, law.theta + (law.v0 - law.theta) * decay / 3, atol=1e-7 * 0.3)
    np.testing.assert_allclose(r, law.sigma * decay, atol=1e-11)


def test_coefficients_without_mean_reversion_are_the_kernel_s():
    u, r = scheme_coefficients(replace(LAW, kappa=0.0, maturity=5.0), 100)
    np.testing.assert_allclose(u, LAW.v0 * 0.05, rtol=1e-9)
    kernel = np.diff(np.linspace(0, 5, 101) ** LAW.alpha) / math.gamma(LAW.alpha + 1)
    np.testing.assert_allclose(r, LAW.sigma * kernel, rtol=1e-9)


@pytest.mark.parametrize("hurst", [0.01, 0.25, 0.5])
@pytest.mark.parametrize("kappa", [0.3, 20.0])
@pytest.mark.parametrize(("v0", "theta"), [(1.0, 0.0), (0.0, 1.0)])
def test_conditional_means_cannot_turn_negative(hurst, kappa, v0, theta):
    """With L the inverse of r/r_0, m = L∗u + (δ − L)∗U, and both terms must be non-negative."""
    u, r = scheme_coefficients(Heston(hurst, v0, kappa, theta, 1.0, 0.0, 10.0), 60)
    inverse = solve_triangular(toeplitz(r / r[0]), np.eye(60), lower=True)
    # The coefficients are interpolated to eight digits; the simulation has seven.
    assert (inverse @ u).min() > -1e-8
    assert inverse[1:, 0].max() < 1e-8


def test_a_scheme_that_is_no_martingale_is_refused():
    with pytest.raises(PricingError, match="steps_per_date"):
        scheme_coefficients(replace(LAW, sigma=3.0, rho=1.0), 2)


def test_no_convergence_is_an_error(monkeypatch):
    monkeypatch.setattr(heston_fourier, "_REFINEMENTS", (1, 2, 4, 8))
    monkeypatch.setattr(heston_fourier, "_DELTA_TOLERANCE", 1e-15)
    with pytest.raises(PricingError, match="Lower sigma"):
        forward_puts(LAW, [1.0])


def test_bad_arguments():
    with pytest.raises(ValueError, match="hurst"):
        replace(LAW, hurst=0.7).law()
    with pytest.raises(ValueError, match="finite"):
        forward_puts(LAW, [math.nan])
