"""Rough Bergomi's smiles of all expiries from one Monte Carlo sample.

Given the variance's Brownian motion, the spot is lognormal, and an option's price is Black's
(McCrickerd and Pakkanen, 2018). The driver is self-similar: on [0, T], eta·Y has the law of
size·Y on [0, 1], with size = eta·T^H. So one set of paths on [0, 1] serves every expiry.

The kernel, the skew matching and the correlations are those of `models/bergomi/scheme.py`. This
file only arranges the scheme's sums over steps as matrix products for all expiries at once.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import BarycentricInterpolator
from torch import Tensor

from roughstop.arrays import Array
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.kernels.black import time_values
from roughstop.kernels.compiling import arrays
from roughstop.market.curves import Curve
from roughstop.models.bergomi.scheme import driver_kernel, skew_matching, step_correlations
from roughstop.runtime.progress import Report
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream
from roughstop.smiles.base import Parameters, SearchRange, SmileModel

_CPU = torch.device("cpu")
_QUICK, _QUICK_PAIRS = Grid.even(1.0, 24), 512  # a pair is a path and its antithetic
# The grids of Richardson extrapolation. Finer ones were no nearer the limit, and noisier.
_MAIN, _SECOND = Grid.even(1.0, 32), Grid.even(1.0, 16)
# Independent samples for the precise smiles, and the limits on each one's pairs.
_REPLICATES, _MOST_PAIRS, _MOST_PAIRS_TIMES_EXPIRIES = 8, 2**13, 2**19
_FEW_EXPIRIES, _SHAPE_PAIRS = 16, 2048
_BLOCK = 1024  # paths
_EXACT_BELOW = 1.5  # expiries per Chebyshev node, below which nothing is interpolated


class BergomiSmileModel(SmileModel):
    """Conditional Monte Carlo on quasi-random antithetic paths, the same ones in every call."""

    term_parameters = ("hurst",)

    @staticmethod
    def ranges(variance: float) -> dict[str, SearchRange]:
        return {
            "hurst": SearchRange(0.01, 0.9, 0.15, 0.15),
            "eta": SearchRange(0.01, 8.0, 1.8, 1.0),
            "rho": SearchRange(-0.99, 0.0, -0.6, 0.3),
        }

    @property
    def precise_is_cheap(self) -> bool:
        return len(self.nodes.years) <= _FEW_EXPIRIES

    def quick(self, parameters: Parameters, xi: Curve) -> Array:
        """Returns the volatilities from one small sample on one grid."""
        loadings = _loadings(parameters, xi, self.nodes.years, _QUICK)
        return self.nodes.volatilities(self._time_values(loadings, self._quick_normals))

    def shapes(self, parameters: Parameters, xi: Curve) -> Array:
        """Returns the volatilities 2·main − second, from one small sample."""
        normals, years = self._normals(_MAIN, _SHAPE_PAIRS, 0), self.nodes.years
        values = [
            self._time_values(_loadings(parameters, xi, years, grid), own)
            for grid, own in ((_MAIN, normals), (_SECOND, coarsened(normals, _MAIN, _SECOND)))
        ]
        main, second = self.nodes.volatilities(np.array(values))
        return np.asarray(main * (2 - second / main).clip(0.5, 2))

    def precise(self, parameters: Parameters, xi: Curve, report: Report) -> tuple[Array, Array]:
        """Returns the volatilities of the values 2·main − second, and their standard errors.

        The sampling error comes from the spread of independent replicates.
        """
        years = self.nodes.years
        main, second = (_loadings(parameters, xi, years, grid) for grid in (_MAIN, _SECOND))
        pairs = min(2 ** int(math.log2(_MOST_PAIRS_TIMES_EXPIRIES / len(years))), _MOST_PAIRS)

        def replicate(number: int) -> Array:
            normals = self._normals(_MAIN, pairs, 1 + number)
            on_second = self._time_values(second, coarsened(normals, _MAIN, _SECOND))
            report((number + 1) / _REPLICATES)
            return np.array([self._time_values(main, normals), on_second])

        on_main, on_second = np.stack(list(self.runner.map(replicate, range(_REPLICATES))), 1)
        values = 2 * on_main - on_second
        sampling = values.std(0, ddof=1) / math.sqrt(_REPLICATES)
        stderr = np.hypot(sampling, ALLOWANCES.calibrated_smile * (on_main - on_second).mean(0))
        return self.nodes.volatilities_with_errors(values.mean(0), stderr)

    @cached_property
    def _quick_normals(self) -> Tensor:
        return self._normals(_QUICK, _QUICK_PAIRS, 0)

    def _normals(self, grid: Grid, pairs: int, number: int) -> Tensor:
        """Returns the normals [steps, 2·pairs] of the sample with this number."""
        noise = Noise(self.seed, Stream.CALIBRATE, number, _CPU)
        drawn = QuasiRandomSteps(grid, _CPU).draw(noise, 1, pairs)
        return torch.cat([drawn, -drawn], 1)

    def _time_values(self, loadings: "_Loadings", normals: Tensor) -> Array:
        """Returns the mean over paths of Black's time value, [smiles, nodes].

        The conditional forwards are scaled to a mean of 1, so that parity holds in the sample.
        """
        blocks = [_conditional_law(loadings, each) for each in torch.split(normals, _BLOCK, 1)]
        forwards, variances = (torch.cat(each, 1) for each in zip(*blocks, strict=True))
        forwards /= forwards.mean(1, keepdim=True)
        logs, strikes = forwards.clamp_min(1e-30).log_(), np.exp(self.nodes.k).astype(np.float32)
        return time_values(*[*arrays(forwards, logs, variances), strikes])


class _Loadings(NamedTuple):
    """The scheme on [0, 1], as linear maps from a few volatility paths to every expiry.

    For normals N, the volatility over its root mean square is E = exp(size·Y/2 − size²·Var Y/4),
    with Y = kernel·N. With u_i = ∫xi over step i, and c_i the step's correlation, `linear` maps
    E·N to Σ c_i·√u_i·E_i·N_i. `square` maps E² to Σ c_i²·u_i·E_i² and to Σ (1 − c_i²)·u_i·E_i².
    """

    kernel: Tensor  # [steps, steps]
    slopes: Tensor  # [sizes, 1, 1]: log₂ E = slopes·Y + offsets
    offsets: Tensor  # [sizes, steps, 1]
    linear: Tensor  # [expiries, sizes·steps]
    square: Tensor  # [2·expiries, sizes·steps]


def _loadings(parameters: Parameters, xi: Curve, years: Array, grid: Grid) -> _Loadings:
    """Returns the loadings for the maturities `years`, each on `grid` stretched to its length."""
    H = parameters["hurst"]
    kernel, expiry_sizes = driver_kernel(H, 1.0, grid), parameters["eta"] * years**H
    sizes, weights = _interpolation(expiry_sizes)
    driver_variance = np.square(kernel).sum(1)
    matching = weights @ [skew_matching(H, size, size * kernel, grid) for size in sizes]
    missing = np.outer(expiry_sizes**2, grid.times[:-1] ** (2 * H) - driver_variance)
    c = step_correlations(parameters["rho"] * matching[:, None], missing)
    edges, places = np.unique(np.outer(years, grid.times), return_inverse=True)
    u = np.diff(np.append(0.0, np.cumsum(xi.integrals(edges)))[places]).clip(min=0)
    by_step = np.array([np.sqrt(u) * c, u * c**2, u * (1 - c**2)])
    maps = (by_step[:, :, None] * weights[:, :, None]).reshape(3 * len(years), -1)
    compensator = np.outer(sizes**2, driver_variance)[:, :, None] / 4
    unit_kernel, slopes, offsets, table = (
        torch.from_numpy(each).float()
        for each in (kernel, sizes[:, None, None] / 2, -compensator, maps)
    )
    to_base_2, (linear, square) = 1 / math.log(2), table.tensor_split([len(years)])
    return _Loadings(unit_kernel, slopes * to_base_2, offsets * to_base_2, linear, square)


def _interpolation(sizes: Array) -> tuple[Array, Array]:
    """Returns the sizes to simulate, and the weights [expiries, those sizes] that interpolate E.

    They are Chebyshev nodes over the range of `sizes`, or `sizes` itself if it is hardly longer.
    """
    middle, radius = (sizes.max() + sizes.min()) / 2, np.ptp(sizes) / 2
    count = math.ceil(3.5 + 5 * radius)
    if len(sizes) < _EXACT_BELOW * count:
        return sizes, np.eye(len(sizes))
    unit = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    weights = BarycentricInterpolator(unit, np.eye(count), rng=0)
    return middle + radius * unit, weights((sizes - middle) / max(radius, 1e-12))


def _conditional_law(loadings: _Loadings, normals: Tensor) -> tuple[Tensor, Tensor]:
    """Returns the spot's mean and log-variance given the driver, each [expiries, paths]."""
    E = torch.addcmul(loadings.offsets, loadings.slopes, loadings.kernel @ normals).exp2_()
    martingale = loadings.linear @ (E * normals).flatten(0, 1)
    correlated, independent = (loadings.square @ E.square_().flatten(0, 1)).chunk(2)
    return martingale.sub_(correlated.abs_(), alpha=0.5).clamp_max_(30).exp_(), independent.abs_()
