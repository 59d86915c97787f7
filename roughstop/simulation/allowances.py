"""The hand-set constants of the allowances for bias, each with what checks it.

A figure's `stderr` is √(sampling error² + allowance²). The sampling error is measured. The
allowance is not: it is one of these fractions of something that is measured, such as the size of
an extrapolation. They were set so that the 95% intervals hold in the benchmarks that are named.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Allowances:
    """The fractions. Each is documented below its field."""

    dates: float = 0.1
    """Of what Richardson extrapolation adds, where only the exercise dates are refined (an
    American under Black-Scholes). `benchmarks.contracts` checks this and the next two."""

    steps: float = 0.2
    """Of what it adds where a scheme's steps are refined, as under rough volatility."""

    slow_steps: float = 0.4
    """Of what it adds where the scheme converges slowly: Heston's variance, often near zero."""

    policy: float = 0.4
    """Of the most that the dual shows the policy to have lost. Two standard errors then span
    most of that loss. `benchmarks.contracts` checks it."""

    bergomi_european: float = 0.25
    """Of a rough Bergomi European's grid bias, which is of first order only once the steps are
    short. `benchmarks.accuracy` compares finer grids."""

    heston_european: float = 0.2
    """Of the grid bias of a similar put without dividends, where that stands in for the bias of
    a Heston European with cash dividends. `benchmarks.contracts` checks it."""

    bergomi_correction: float = 0.1
    """The uncertainty in `bergomi_slopes`. `benchmarks.bergomi_steps` measures both."""

    bergomi_slopes: tuple[tuple[float, float], ...] = ((0.0, -0.13), (0.5, 0.37))
    """No allowance, but the fitted correction that it goes with: the points (sign·rho, slope) of
    the line in `BergomiModel.bias_correction`, which is flat outside them."""

    bump: float = 3e-4
    """Of a Greek, for the finite size of its bump. `benchmarks.contracts` checks it."""

    boundary_gamma: float = 0.3
    """Of an American's gamma at the exercise boundary, where gamma jumps to 0, and dates and bumps
    blur the jump. It falls linearly to 0 over `boundary_width`. `benchmarks.contracts` checks
    both."""

    boundary_width: float = 0.025
    """That distance from the boundary, as a fraction of the model's `spot_range`."""

    swing_delta: float = 1e-3
    """Of a swing's delta, for its bump. tests/roughstop/engine/test_swing.py checks this and the
    next two against dynamic programming."""

    swing_gamma: float = 0.01
    """Of a swing's gamma, for its bump."""

    swing_theta: float = 0.1
    """Of a swing's duality gap, in its change over a day: each day's policy has its own loss."""

    calibrated_smile: float = 0.2
    """In a calibration, of what extrapolation adds to a rough Bergomi implied volatility.
    `benchmarks.recovery` checks this and the next, against quotes from independent code."""

    calibrated_premium: float = 0.03
    """In a calibration, of an early exercise premium, for its steps and its regression."""

    rounding: float = 3e-7
    """Of any simulated figure: the least standard error that float32 can claim."""

    swing_rounding: float = 1e-6
    """The same floor for a swing, whose value is a sum over many dates."""


ALLOWANCES = Allowances()
