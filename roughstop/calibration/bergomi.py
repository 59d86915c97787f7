"""Rough Bergomi smiles for all expiries from one sample, by conditional Monte Carlo.

The driver is self-similar: on [0, T] it is that on [0, 1], with eta·T^H in place of eta. The scheme
is the pricer's own, from `models/bergomi/scheme.py`.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.interpolate import BarycentricInterpolator
from torch import Tensor

from roughstop.arrays import Array
from roughstop.calibration.surface import Shape, Surface
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.kernels.black import time_values
from roughstop.kernels.compiling import arrays
from roughstop.market.curves import Curve
from roughstop.models.bergomi.scheme import driver_kernel, skew_matching, step_correlations
from roughstop.runtime.progress import Report
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream

_CPU = torch.device("cpu")
_QUICK, _QUICK_PAIRS = Grid.even(1.0, 24), 512
# Two grids extrapolate to no step at all. Finer ones were no nearer the limit, and noisier.
_FINE, _COARSE = Grid.even(1.0, 32), Grid.even(1.0, 16)
_REPLICATES, _MOST_PAIRS, _PAIRS_BY_EXPIRIES = 8, 2**13, 2**19
_DOUBT = 0.2  # of what the extrapolation adds
_FEW_EXPIRIES = 16
_BLOCK = 1024  # paths
_EXACT_BELOW = 1.5  # expiries for each node of the interpolation


class _Scheme(NamedTuple):
    """On a unit of time. With E = exp(size·Y/2) for each of `sizes`, every expiry's ∫√V·dW is
    `linear` times the E·dW, and its two variances are `square` times the E².
    """

    kernel: Tensor  # [steps, steps], of Y
    sizes: Tensor  # this and `offsets` make the base-2 logarithm of E
    offsets: Tensor  # [sizes, steps, 1]
    linear: Tensor  # [expiries, sizes·steps]
    square: Tensor  # [2·expiries, sizes·steps]


def _interpolation(sizes: Array) -> tuple[Array, Array]:
    """Chebyshev's nodes and the weights [sizes, nodes], or the sizes themselves if they are few."""
    middle, radius = (sizes.max() + sizes.min()) / 2, np.ptp(sizes) / 2
    count = math.ceil(3.5 + 5 * radius)
    if len(sizes) < _EXACT_BELOW * count:
        return sizes, np.eye(len(sizes))
    unit = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    weights = BarycentricInterpolator(unit, np.eye(count), rng=0)
    return middle + radius * unit, weights((sizes - middle) / max(radius, 1e-12))


def _scheme(shape: Shape, xi: Curve, years: Array, grid: Grid) -> _Scheme:
    H = shape["hurst"]
    kernel, wanted = driver_kernel(H, 1.0, grid), shape["eta"] * years**H
    sizes, weights = _interpolation(wanted)
    known = np.square(kernel).sum(1)
    matching = weights @ [skew_matching(H, each, each * kernel, grid) for each in sizes]
    missing = np.outer(wanted**2, grid.times[:-1] ** (2 * H) - known)
    correlation = step_correlations(shape["rho"] * matching[:, None], missing)
    edges, places = np.unique(np.outer(years, grid.times), return_inverse=True)
    variance = np.diff(np.append(0.0, np.cumsum(xi.integrals(edges)))[places]).clip(min=0)
    parts = (
        np.sqrt(variance) * correlation,
        variance * correlation**2,
        variance * (1 - correlation**2),
    )
    table = (np.array(parts)[:, :, None] * weights[:, :, None]).reshape(3 * len(years), -1)
    arrays = kernel, sizes[:, None, None] / 2, -np.outer(sizes**2, known)[:, :, None] / 4, table
    unit_kernel, halves, offsets, loadings = (torch.from_numpy(each).float() for each in arrays)
    to_base_2 = 1 / math.log(2)
    linear, square = loadings.tensor_split([len(years)])
    return _Scheme(unit_kernel, halves * to_base_2, offsets * to_base_2, linear, square)


def _conditional(scheme: _Scheme, normals: Tensor) -> tuple[Tensor, Tensor]:
    """Given each path of the driver: the forward and its log-variance, [expiries, paths]."""
    roots = torch.addcmul(scheme.offsets, scheme.sizes, scheme.kernel @ normals).exp2_()
    correlated = scheme.linear @ (roots * normals).flatten(0, 1)
    shared, free = (scheme.square @ roots.square_().flatten(0, 1)).chunk(2)
    return correlated.sub_(shared.abs_(), alpha=0.5).clamp_max_(30).exp_(), free.abs_()


class BergomiSurface(Surface):
    @property
    def cheap(self) -> bool:
        return len(self.nodes.years) <= _FEW_EXPIRIES

    @cached_property
    def _strikes(self) -> NDArray[np.float32]:
        return np.asarray(np.exp(self.nodes.k), np.float32)

    @cached_property
    def _quick_normals(self) -> Tensor:
        return self._normals(_QUICK, _QUICK_PAIRS, 0)

    def _normals(self, grid: Grid, pairs: int, number: int) -> Tensor:
        noise = Noise(self.seed, Stream.CALIBRATE, number, _CPU)
        drawn = QuasiRandomSteps(grid, _CPU).draw(noise, 1, pairs)
        return torch.cat([drawn, -drawn], 1)

    def _time_values(self, scheme: _Scheme, normals: Tensor) -> Array:
        """The forwards are scaled to their known mean, so that parity holds in the sample."""
        blocks = [_conditional(scheme, each) for each in torch.split(normals, _BLOCK, 1)]
        forward, free = (torch.cat(each, 1) for each in zip(*blocks, strict=True))
        forward /= forward.mean(1, keepdim=True)
        logs = forward.clamp_min(1e-30).log_()
        return time_values(*[*arrays(forward, logs, free), self._strikes])

    def quick(self, shape: Shape, xi: Curve) -> Array:
        self.runner.check()
        scheme = _scheme(shape, xi, self.nodes.years, _QUICK)
        return self.nodes.volatilities(self._time_values(scheme, self._quick_normals))

    def precise(self, shape: Shape, xi: Curve, report: Report) -> tuple[Array, Array]:
        years = self.nodes.years
        fine, coarse = (_scheme(shape, xi, years, grid) for grid in (_FINE, _COARSE))
        pairs = min(2 ** int(math.log2(_PAIRS_BY_EXPIRIES / len(years))), _MOST_PAIRS)

        def replicate(number: int) -> Array:
            normals = self._normals(_FINE, pairs, 1 + number)
            on_coarse = self._time_values(coarse, coarsened(normals, _FINE, _COARSE))
            report((number + 1) / _REPLICATES)
            return np.array([self._time_values(fine, normals), on_coarse])

        on_fine, on_coarse = np.stack(list(self.runner.map(replicate, range(_REPLICATES))), 1)
        values, step = 2 * on_fine - on_coarse, (on_fine - on_coarse).mean(0)
        mean, noise = values.mean(0), values.std(0, ddof=1) / math.sqrt(_REPLICATES)
        error = np.hypot(noise, _DOUBT * step)
        found, higher = self.nodes.volatilities(np.array([mean, mean + error]))
        return found, higher - found
