"""Functions in float32 that vectorise inside a kernel's loop, as the C library's do not.

Each polynomial is a minimax fit of the relative error, which is below float32's rounding.
"""

import numpy as np

from roughstop.kernels.compiling import kernel

f32 = np.float32

# Coefficients, from the highest degree down.
_POWER = np.array(
    [1.5345845e-4, 1.33999503e-3, 9.61848902e-3, 0.0555032873, 0.240226469, 0.693147206, 1.0], f32
)
# fmt: off
_TAIL = np.array([
    -0.02377651485, 0.1344219365, -0.2810331388, 0.2298362978, -0.06067682949, 0.1229292153,
    0.1116746103, 0.1336751739, 0.1329492655,
], f32)
_QUANTILE = np.array([
    0.0656811435, -0.221308399, 0.25305983, -0.0120757631, -0.165628036, -0.107895478, 0.562449746,
    -0.606107645, 0.30046266, -0.443439723, 1.46164616, -2.541523, 2.49792284,
], f32)
# fmt: on
_ROOT_HALF = 0x3F3504F3  # the bits of √½


@kernel
def power_of_two(x: f32) -> f32:
    """Returns 2^x, for |x| ≤ 126."""
    whole = np.rint(x)
    fraction, total = x - whole, _POWER[0]
    for n in range(1, 7):
        total = total * fraction + _POWER[n]
    return f32(total * np.int32((np.int32(whole) + 127) << 23).view(f32))


@kernel
def scaled_tail(x: f32) -> f32:
    """Returns Φ(−x)·exp(x²/2) for 0 ≤ x ≤ 12.5, as a polynomial in 3/(3 + x)."""
    t, total = f32(3) / (f32(3) + x), _TAIL[0]
    for n in range(1, 9):
        total = total * t + _TAIL[n]
    return f32(total * t)


@kernel
def logarithm(x: f32) -> f32:
    """Returns log x = n·log 2 + 2·artanh((m − 1)/(m + 1)), for x = m·2^n with √½ ≤ m < √2."""
    bits = f32(x).view(np.int32)
    n = np.int32(np.int32(bits - _ROOT_HALF) >> 23)
    m = np.int32(bits - (n << 23)).view(f32)
    s = (m - f32(1)) / (m + f32(1))
    y = s * s
    series = f32(2) + y * (f32(2 / 3) + y * (f32(2 / 5) + y * f32(2 / 7)))
    return f32(n) * f32(0.6931471805599453) + s * series


@kernel
def normal_quantile(u: f32) -> f32:
    """Returns Φ⁻¹((1 + u)/2) for |u| ≤ 1 − 2^−23, as u × a polynomial in 1/(6 − log(1 − u²))."""
    t = f32(12) / (f32(6) - logarithm((f32(1) - u) * (f32(1) + u))) - f32(1.25)
    total = _QUANTILE[0]
    for n in range(1, 13):
        total = total * t + _QUANTILE[n]
    return f32(total * u)


@kernel
def exp_minus_one(x: f32) -> f32:
    """Returns e^x − 1, by Taylor's series near 0, where the difference would lose its digits."""
    series = f32(1 / 24) + x * (f32(1 / 120) + x * (f32(1 / 720) + x * f32(1 / 5040)))
    series = x + x * x * (f32(0.5) + x * (f32(1 / 6) + x * series))
    power = power_of_two(min(max(x * f32(1.4426950408889634), f32(-126)), f32(126)))
    return f32(series if abs(x) < f32(0.3) else power - f32(1))


@kernel
def log_one_plus(x: f32) -> f32:
    """Returns log(1 + x) for x ≥ 0. The last term makes up for the rounding of 1 + x."""
    whole = f32(1) + x
    return f32(logarithm(whole) + (x - (whole - f32(1))) / whole)


@kernel
def quarter_turn(fraction: f32) -> tuple[f32, f32]:
    """Returns the cosine and the sine of a fraction of π/2, by Taylor's series about π/4."""
    x = (fraction - f32(0.5)) * f32(np.pi / 2)
    y = x * x
    cos = f32(1) + y * (f32(-1 / 2) + y * (f32(1 / 24) + y * (f32(-1 / 720) + y * f32(1 / 40320))))
    sin = x * y * (f32(-1 / 6) + y * (f32(1 / 120) + y * (f32(-1 / 5040) + y * f32(1 / 362880))))
    return (cos - sin - x) * f32(0.5**0.5), (cos + sin + x) * f32(0.5**0.5)
