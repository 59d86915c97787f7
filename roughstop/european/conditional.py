"""European options under rough volatility by conditional Monte Carlo (Romano and Touzi).

Given the variance path the spot is lognormal, so Black's formula integrates out its own noise.
The variance paths are quasi-random, and each replicate of them is one observation.
"""

import math
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.european.base import Effort
from roughstop.european.closed_form import closed_form
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.european.simulated import simulated_european
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import Steps, VarianceScheme
from roughstop.models.laws import Lognormals
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.estimates import European
from roughstop.simulation.grid import Grid
from roughstop.simulation.moments import BATCHES, Moments
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

_CHUNK_NUMBERS = 2**18
_SECONDS_PER_STEP = 4e-8
_ROUNDING = 3e-6  # in the mean of a control, which replicates can know better than that
_LEAST_POINTS, _MOST_POINTS = 64, 2**12  # of a replicate


def _budget(model: EquityModel, effort: Effort, points: int) -> Budget:
    """In replicates of so many points; more of them if a tolerance calls for it."""
    steps = model.grid.steps
    numbers = _CHUNK_NUMBERS * (1 if model.device.type == "cpu" else 32)
    size = 1 << max(numbers // (steps * points), 256 // points, 1).bit_length() - 1
    count = max(_paths(model, effort) // points, BATCHES)
    most = int(effort.seconds / (_SECONDS_PER_STEP * steps * points))
    # A price inherits this error through its control variate, so it must stay below the whole.
    tolerance = effort.tolerance and 0.7 * effort.tolerance
    return Budget(effort.seed, Stream.EUROPEAN, size, count, most, tolerance)


def _paths(model: EquityModel, effort: Effort) -> int:
    """The effort's, but fewer on a fine grid."""
    return int(effort.paths * min(1.0, 192 / model.grid.steps))


def polynomial_europeans(
    model: RoughVolatilityModel, claim: Claim, effort: Effort
) -> list[European]:
    """For the payoffs that have no strike."""
    if claim.growth <= 1 and not model.drops:  # only the mean matters
        growth = np.exp(model.drift)[:, None]
        return [
            closed_form(
                claim, lambda i: Lognormals(model.start * growth[i], 0.0, tangents=growth[i])
            )
        ]
    return simulated_european(model, claim, _budget(model, effort, 1), effort)


class Like(NamedTuple):
    """Puts on a share that pays no cash, struck at `levels` forwards, which move like options.

    `weight` of them, on a unit forward and undiscounted, match an option in size.
    """

    levels: Array
    weight: float

    @classmethod
    def of(cls, model: EquityModel, option: Option) -> Self:
        forward = max(model.start, 1e-12) * math.exp(model.drift[-1])
        levels = 1 + (option.scaled_strikes - model.forward()) / forward
        return cls(levels.clip(min=1e-12), forward * float(option.discount[-1]))


def black_put(forward: Tensor, levels: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """The undiscounted put and its derivative in the forward. The arguments broadcast."""
    root = (2 * variance).clamp_min_(1e-24).sqrt_()
    d = (forward.clamp_min(1e-30).log_() - levels.log()).div_(root)
    below, slope = (d - root / 4).erfc_(), d.add_(root / 4).erfc_().mul_(-0.5)
    return below.mul_(levels / 2).add_(slope * forward), slope


def conditional_forward(steps: Steps, start: int = 0) -> tuple[Tensor, Tensor]:
    """The spot's mean growth from step `start` on, net of drift, and its log-variance."""
    free = steps.free[start:].sum(0)
    mean = steps.correlated[start:].sum(0) - (steps.variance[start:].sum(0) - free) / 2
    return mean.exp_(), free


class SecondGrid(NamedTuple):
    """The scheme on another grid, against which a grid's bias is measured, at first order."""

    grid: Grid
    scheme: VarianceScheme


class _Sampler:
    """Replicates of antithetic pairs. Tensors are [rows if any, pair, replicates·points]."""

    def __init__(
        self, model: RoughVolatilityModel, option: Option, other: SecondGrid | None, points: int
    ) -> None:
        self._model, self._option, self._other, self._points = model, option, other, points
        self._finest = max([model.grid, other.grid if other else model.grid], key=lambda g: g.steps)
        self._steps = QuasiRandomSteps(self._finest, model.device)
        self._like = Like.of(model, option).levels

    def __call__(self, chunk: Chunk, rows: list[int], known: Array | None) -> list[Moments]:
        model, noise = self._model, chunk.noise(self._model.device)
        levels, like = (
            model.tensor(each[rows, None, None])
            for each in (self._option.scaled_strikes, self._like)
        )
        normals = self._steps.draw(noise, chunk.size, self._points)
        steps = self._run(model.scheme, model.grid, normals)
        forward, free, martingale = self._forward(steps, noise)
        growth = math.exp(model.drift[-1])
        size = max(model.start, 1e-12) * growth
        value, slope = black_put(forward, levels, free)
        tangent = martingale * growth * forward.sign()
        samples = {"value": self._mean(value), "delta": self._mean(slope.mul_(tangent))}
        # ∫V dt has a known mean too, but so heavy a tail that it would bias the estimate.
        samples["martingale"] = self._mean(martingale) - 1
        samples["correlated"] = self._mean(steps.correlated.sum(0))
        whole = conditional_forward(steps)
        if model.drops:
            alike = self._mean(black_put(whole[0], like, whole[1])[0])
            # This takes out the noise of the spot's own moves up to the last dividend.
            samples["own"] = self._mean(black_put(martingale, like, free)[0]) - alike
        else:
            alike = samples["value"] / size
        if known is not None:
            samples["like"] = alike - alike.new_tensor(known[rows, None])
        if self._other:
            there = conditional_forward(self._run(self._other.scheme, self._other.grid, normals))
            samples["forward"] = self._mean(there[0] - whole[0])
            if model.drops:
                other = self._mean(black_put(there[0], like, there[1])[0])
            else:  # by the very arithmetic of the value, so that its rounding cancels
                start = torch.full_like(free, model.start)
                forward_there = model.advance(start, 0, model.grid.steps, there[0].log())
                other = self._mean(black_put(forward_there, levels, there[1])[0]) / size
            samples["change"] = other - alike
        if self._option.sign > 0:  # by parity, so that a call's unbounded tail is not sampled
            rest = self._mean(forward - model.start * growth * (martingale - 1))
            samples["value"] += rest - levels[:, 0]
            samples["delta"] += self._mean(tangent)
        return Moments.by_row(samples, chunk.start)

    def _run(self, scheme: VarianceScheme, grid: Grid, normals: Tensor) -> Steps:
        own = normals if grid is self._finest else coarsened(normals, self._finest, grid)
        return scheme.run(0, None, own[:, None], paired=True)

    def _forward(self, steps: Steps, noise: Noise) -> tuple[Tensor, Tensor, Tensor]:
        """Given all up to the last dividend: the forward, its log-variance, and its martingale."""
        model = self._model
        *earlier, last = pairwise(sorted({0, *model.drops, model.grid.steps}))
        returns = [steps.returns(a, b, noise.normal(*steps.free.shape[1:])) for a, b in earlier]
        last_growth, free = conditional_forward(steps, last[0])
        returns.append(last_growth.log())
        forward = torch.full_like(free, model.start)
        for (start, end), log_return in zip([*earlier, last], returns, strict=True):
            forward = model.advance(forward, start, end, log_return)
        return forward, free, torch.stack(returns).sum(0).exp_()

    def _mean(self, values: Tensor) -> Tensor:
        """[1 or rows, replicates]."""
        shape = -1, 2, values.shape[-1] // self._points, self._points
        return values.view(shape).mean(3).double().mean(1)


def conditional_european(
    model: RoughVolatilityModel,
    option: Option,
    effort: Effort,
    known: Array | None = None,
    other: SecondGrid | None = None,
) -> list[European]:
    """With controls of known mean; on the model's grid, unless `other` takes out its bias.

    `known` holds the exact values of the `Like` puts on this grid.
    """
    points = 1 << max(_paths(model, effort) // (2 * BATCHES), _LEAST_POINTS).bit_length() - 1
    points, like = min(points, _MOST_POINTS), Like.of(model, option)
    sampler = _Sampler(model, option, other, points)
    discount, own = float(option.discount[-1]), model.grid.typical_step
    bias = like.weight * own / (other.grid.typical_step - own) if other else 0.0

    def weights(total: Moments, name: str, size: float) -> dict[str, float]:
        controls = [each for each in total.names[2:] if each not in ("change", "forward")]
        found = total.controlled(
            name, *(["forward"] if name == "change" else controls), doubt=_ROUNDING
        )
        return {each: size * weight for each, weight in found.items()}

    def european(total: Moments) -> European:
        value, delta = (weights(total, name, discount) for name in ("value", "delta"))
        removed = weights(total, "change", bias) if other else {}
        value |= {name: -weight for name, weight in removed.items()}
        mean, stderr = total.estimate(**value)
        return European(
            max(mean, 0.0),
            stderr,
            total.estimate(**delta),
            total.estimate(**removed) if other else None,
            simulated=True,
            noise=total.noise(**value),
            delta_noise=total.noise(**delta),
        )

    totals = sample(
        effort.runner,
        _budget(model, effort, points),
        range(len(option)),
        lambda chunk, rows: sampler(chunk, rows, known),
        lambda _, total: option.unit * european(total).stderr,
        effort.report,
    )
    return list(map(european, totals))
