"""A share whose variance follows a `VarianceScheme`."""

import math

import numpy as np
import torch
from scipy.fft import idct
from scipy.signal import lfilter
from torch import Tensor

from roughstop.arrays import Array
from roughstop.errors import InvalidRequest
from roughstop.grid import Grid
from roughstop.market.market import Market
from roughstop.models.conditioning.branching import BranchingModel, Continuations
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.models.filters import apply_causal, average_weights, forward_averages
from roughstop.schema.models import EquityParameters
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths

# Continuations are drawn in blocks that stay in cache, yet are wide enough for a step by step
# scheme to outweigh the interpreter.
_BLOCK_NUMBERS, _LEAST_DRAWS = 2**18, 2**12
_HORIZON = 0.25  # of the volatility channel, as a share of the maturity


class RoughVolatilityModel(EquityModel, BranchingModel):
    """The state is the log-spot and three averages of the forward variance.

    The signature's volatility channel is such an average too. The spot variance itself is so
    rough that it says little of the variance to come.
    """

    def __init__(
        self,
        parameters: EquityParameters,
        market: Market,
        grid: Grid,
        device: torch.device,
        scheme: VarianceScheme,
    ) -> None:
        super().__init__(parameters, market, grid, device)
        self.scheme = scheme
        self.log_variance, self.explosive = float(scheme.expected.sum()), bool(scheme.kernel.any())
        dates, stride = grid.dates, grid.stride
        self._averages = forward_averages(scheme.matrix.view(dates, stride, -1).mean(1))
        by_period = scheme.expected.reshape(dates, stride).mean(1)
        self._expected = average_weights(dates, device) @ self.tensor(by_period[:, None])
        self._period_deviation = np.maximum(np.sqrt(by_period * stride), 1e-3)
        # Cosines, so that a period's first few normals carry most of its effect.
        self._basis = self.tensor(idct(np.eye(stride), axis=0, norm="ortho"))

        points = np.arange(grid.steps + 1)
        ends = np.minimum(points + math.ceil(_HORIZON * grid.steps), grid.steps)
        lengths = np.maximum(ends - points, 1)[:, None]
        sums = torch.cat([torch.zeros_like(scheme.matrix[:1]), scheme.matrix]).cumsum(0)
        self._channel = (sums[torch.as_tensor(ends, device=device)] - sums).tril_(-1)
        self._channel /= self.tensor(lengths)
        total = np.append(0.0, np.cumsum(scheme.expected))
        self._channel_expected = self.tensor((total[ends] - total)[:, None] / lengths)

    def simulate(self, count: int, noise: Noise) -> Paths:
        steps = self.scheme.run(
            0, None, noise.normal(self.grid.steps, 1, count), noise, paired=False
        )
        returns = steps.each_return(noise.normal(self.grid.steps, 1, count))
        return self._paths(*self.spot_paths(returns[:, 0]), steps.driver[:, 0])

    def observe(self, values: Array) -> Paths:
        if (negative := np.flatnonzero(values[:, 1] < 0)).size:
            raise InvalidRequest.at(f"/path/{negative[0]}/1", "a variance is never negative")
        spot = self.tensor(self.observed_underlying(values)[:, None])
        kernel, driver = self.scheme.kernel, np.zeros((self.grid.steps, 1))
        if len(kernel) > 1 and kernel[1] > 1e-12 * kernel.max():
            curve = self.scheme.curve_of(values[:-1, 1] * self.step)
            driver[:-1, 0] = lfilter([1.0], kernel[1:], curve[1:])
        return self._paths(spot, None, self.tensor(driver))

    def _paths(self, spot: Tensor, tangent: Tensor | None, driver: Tensor) -> Paths:
        stride, log_spot = self.grid.stride, self.log_spot(spot)
        factors = self.scheme.gauge(self._expected, apply_causal(self._averages, driver))
        state = torch.cat([log_spot[::stride, None], factors], 1)

        def signal() -> Tensor:
            curve = apply_causal(self._channel, driver)
            volatility = self.scheme.gauge(self._channel_expected, curve)
            return torch.stack([log_spot / self.log_size, volatility], 1)

        return Paths(self.grid, spot, signal, state, self.underlying_of, tangent, driver)

    def continuations(self, paths: Paths, date: int, count: int, noise: Noise) -> Continuations:
        stride = self.grid.stride
        start = (date - 1) * stride
        block = max(_BLOCK_NUMBERS // stride, _LEAST_DRAWS) // count or 1
        pasts = torch.split(paths.innovations(0, start), block, 1)
        parts = [
            self._continue(spot, past, date, count, noise)
            for spot, past in zip(torch.split(paths.underlying[start], block), pasts, strict=True)
        ]
        return Continuations(*(torch.cat(each, -1) for each in zip(*parts, strict=True)))

    def _continue(
        self, spot: Tensor, past: Tensor, date: int, count: int, noise: Noise
    ) -> Continuations:
        stride, paths = self.grid.stride, len(spot)
        start, end = (date - 1) * stride, date * stride
        segments = self.segments(start, end)
        # The second normal moves the spot alone, and the last ones do so after each dividend.
        normals = noise.spread_normal(stride + len(segments), count // 2, paths)
        own = torch.cat([normals[1:2], normals[stride + 1 :]])
        shared = torch.cat([normals[:1], normals[2 : stride + 1]])
        shared = (self._basis @ shared.flatten(1)).view_as(shared)
        curve = (self.scheme.matrix[start:end, :start] @ past)[:, None]
        steps = self.scheme.run(start, curve, shared, noise, paired=True)
        returns = [
            steps.returns(a - start, b - start, torch.cat([normal, -normal]))
            for (a, b, _), normal in zip(segments, own, strict=True)
        ]
        loadings, expected = self._averages[date], self._expected[date, :, None]
        ahead = (loadings[:, :start] @ past)[:, None]
        moved = (loadings[:, start:end] @ steps.driver.flatten(1)).view(-1, count, paths)
        log_spot = self.log_spot(self.advance(spot, segments, returns))
        states = torch.cat([log_spot[None], self.scheme.gauge(expected, moved.add_(ahead))])

        deviation = float(self._period_deviation[date - 1])
        shifts = self.tensor([[-deviation], [deviation]]).expand(2, paths) / len(segments)
        probed = self.log_spot(self.advance(spot, segments, [shifts] * len(segments)))
        probes = torch.cat([probed[None], self.scheme.gauge(expected, ahead).expand(-1, 2, -1)])
        surprise = torch.stack(returns).sum(0).exp_().mean(0).sub_(1)
        return Continuations(states, probes, surprise / (2 * math.sinh(deviation)))
