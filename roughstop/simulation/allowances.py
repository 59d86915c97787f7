"""The hand-set constants of the allowances for bias, each with what checks it.

A figure's `stderr` is √(sampling error² + allowance²). The sampling error is measured. The
allowance is not: it is one of these fractions of something that is measured, such as the size of
an extrapolation. They were set so that the 95% intervals hold in the benchmarks that are named.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Allowances:
    """Each field is a fraction, and the text below it says of what."""

    dates: float = 0.1
    """The fraction of what Richardson extrapolation adds, where only the exercise dates are
    refined: an American under Black-Scholes. `benchmarks.contracts` checks it."""

    steps: float = 0.2
    """The fraction of what extrapolation adds, where a scheme's steps are refined: under rough
    volatility. `benchmarks.contracts` checks it."""

    slow_steps: float = 0.4
    """The fraction of what extrapolation adds, where the scheme converges slowly: under a Heston
    variance that is often near zero, and at a continuous barrier under rough volatility.
    `benchmarks.contracts` and `benchmarks.path_options` check it."""

    policy: float = 0.4
    """The fraction of the most that the dual shows the policy to have lost. Two standard errors
    then span most of that loss. `benchmarks.contracts` checks it."""

    bergomi_european: float = 0.25
    """The fraction of a rough Bergomi European's grid bias, which is of first order only once the
    steps are short. `benchmarks.accuracy` compares finer grids."""

    heston_european: float = 0.2
    """The fraction of a similar put's grid bias, where that stands in for the bias of a Heston
    European with cash dividends. `benchmarks.contracts` checks it."""

    bergomi_slopes: tuple[tuple[float, float], ...] = ((0.0, -0.13), (0.5, 0.37))
    """The points (sign·rho, slope) of the line in `BergomiModel.bias_correction`, which is flat
    outside them. It is a correction, and no allowance. `benchmarks.bergomi_steps` set it."""

    bergomi_correction: float = 0.1
    """The uncertainty of that line's slope, which `benchmarks.bergomi_steps` measures too."""

    interpolation: float = 0.5
    """The fraction of the distance between a cubic and a line through the strike nodes, by which a
    value table's correction may be off between them. `benchmarks.book_accuracy` checks it."""

    table_nodes: float = 0.02
    """The fraction of a value table's fourth difference by which its cubic may be off.
    `benchmarks.book_accuracy` checks it."""

    table_changes: float = 0.1
    """The same fraction for a scenario's change to a table, which is rough next to the exercise
    boundary. `benchmarks.book_accuracy` checks it."""

    table_greeks: float = 1.0
    """The multiple of a value table's error, times the fraction by which a scenario moves the
    underlying's spread, by which the change in that scenario may be off. `benchmarks.contracts`
    checks it."""

    table_european: tuple[float, float] = (0.007, 0.03)
    """The fractions by which a value table's own vega or rho of the European, and its theta, may be
    off. They weigh it against a simulated pricer's. `benchmarks.book_accuracy` checks them."""

    table_sums: float = 4e-6
    """The fraction of a time value that float32 leaves uncertain in the sum of a table's residuals
    over all steps. `benchmarks.contracts` checks it."""

    table_rounding: float = 5e-7
    """The same fraction for a scenario's change to a table, where most of it cancels."""

    table_steepness: float = 2.0
    """How many times a value table's error is likely to change by its own size, within a standard
    deviation of the spot. `benchmarks.book_accuracy` checks it."""

    table_delta: float = 3e-3
    """The multiple of |delta|·(1 − |delta|) by which a regressed value table's delta may be off.
    `benchmarks.contracts` checks it."""

    table_gamma: float = 0.007
    """The fraction of a regressed value table's gamma by which it may be off.
    `benchmarks.contracts` checks it."""

    table_step: float = 2e-3
    """The fraction of a Greek that a one-sided difference of value tables, or gamma's step, may
    cost. `benchmarks.contracts` checks it."""

    bump: float = 3e-4
    """The fraction of a Greek that the finite size of its bump may cost. `benchmarks.contracts`
    checks it."""

    boundary_gamma: float = 0.3
    """The fraction of an American's gamma at the exercise boundary, where gamma jumps to 0, and
    dates and bumps blur the jump. `benchmarks.contracts` checks it."""

    boundary_width: float = 0.025
    """The distance from the boundary over which `boundary_gamma` falls linearly to 0, as a fraction
    of the model's `spot_range`."""

    path_rho: float = 0.005
    """The fraction of a path-dependent option's rho that its policy may cost. Where exercise and
    waiting are worth almost the same, their rhos are not. `benchmarks.path_options` set it."""

    swing_delta: float = 1e-3
    """The fraction of a swing's delta that its bump may cost. tests/roughstop/engine/test_swing.py
    checks a swing's Greeks against dynamic programming."""

    swing_gamma: float = 0.01
    """The fraction of a swing's gamma that its bump may cost."""

    swing_theta: float = 0.1
    """The fraction of a swing's duality gap by which its change over a day may be off, since each
    day's policy has a loss of its own."""

    calibrated_smile: float = 0.2
    """The fraction of what extrapolation adds to a rough Bergomi implied volatility, in a
    calibration. `benchmarks.recovery` checks it against quotes from independent code."""

    calibrated_premium: float = 0.03
    """The fraction of an early exercise premium that its steps and its regression may cost, in a
    calibration. `benchmarks.recovery` checks it."""

    mark_level: float = 0.1
    """The fraction of an early exercise premium's change, from the model's level of volatility to
    the surface's, by which a mark may be off. `benchmarks.marks` checks it."""

    mark_grid: float = 1e-3
    """The fraction of that premium by which the finite differences of a mark may be off.
    `benchmarks.marks` checks it."""

    mark_greeks: float = 0.05
    """The fraction of the early exercise premium's Greek by which a mark's Greek may be off.
    `benchmarks.risk_accuracy` checks it."""

    critical_spot: float = 0.005
    """The fraction of a critical spot's distance from the strike by which value tables may miss it.
    `benchmarks.risk_accuracy` checks it."""

    rounding: float = 3e-7
    """The least relative standard error that a simulated figure can claim in float32."""

    swing_rounding: float = 1e-6
    """The least relative standard error of a swing, whose value is a sum over many dates."""


ALLOWANCES = Allowances()
